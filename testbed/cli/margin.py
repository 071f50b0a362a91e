"""``testbed margin``: finds the margin to voltage collapse, and ranks outages by it."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli import arguments, output
from testbed.errors import InputError
from testbed.files.targets import check_file
from testbed.grid_names import DEFAULT_AMONG, DEFAULT_PICKUP, PICKUPS


def command(
    grid: arguments.GridArgument,
    q_limits: Annotated[bool, typer.Option(help="Keep to reactive limits.")] = True,
    outage: Annotated[
        list[str] | None,
        typer.Option(
            metavar="BRANCH", help="Take out a branch (21-22) or a plant ('gen 30'). Repeatable."
        ),
    ] = None,
    grow: Annotated[
        str | None,
        typer.Option(
            metavar="BUSES", help="Grow only these loads: 4,7,8, or with weights 4:2,7:1."
        ),
    ] = None,
    pickup: Annotated[
        str, typer.Option(metavar="HOW", help=f"{', '.join(PICKUPS)}.")
    ] = DEFAULT_PICKUP,
    rank: Annotated[
        int | None, typer.Option(min=1, max=2, metavar="1|2", help="Rank single outages, or pairs.")
    ] = None,
    generators: Annotated[
        bool, typer.Option("--generators", help="Rank plants' outages too.")
    ] = False,
    among: Annotated[
        int | None,
        typer.Option(
            min=2, help=f"Pair so many of the worst single outages; {DEFAULT_AMONG} by default."
        ),
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="Print so many; --json has all.")] = 15,
    curves: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the PV curves, as .html or .csv.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Find how far the load can grow before the voltage collapses."""
    check_file(curves, overwrite, ".html", ".csv")
    if generators and not rank:
        raise InputError("--generators is for a ranking", "Add --rank 1, or leave it out.")
    if among and rank != 2:
        raise InputError("--among is for a ranking of pairs", "Give --rank 2, or leave it out.")
    weights = None if grow is None else arguments.weighted_buses(arguments.numbered(grow, grid))
    options: dict[str, Any] = {"q_limits": q_limits, "outages": outage or []}
    options |= {"pickup": pickup.lower(), "grow": weights}

    from testbed.analysis.margin_caveats import cuts_off_the_growth, margin_caveats, ranking_caveats
    from testbed.analysis.pv_curves import margin_lines, ranking_table, write_curves
    from testbed.grid import find_margin, load_grid, rank_outages

    loaded, ranking = load_grid(grid), []
    output.notify(loaded.notices)
    margin = find_margin(loaded, **options)
    caveats = margin_caveats(margin, options)
    if rank:
        with output.progress_bar() as progress:
            how: dict[str, Any] = {"generators": generators, "among": among or DEFAULT_AMONG}
            counted = output.counting(progress, "Outages")
            ranking = rank_outages(loaded, rank, progress=counted, **how, **options)
        caveats += ranking_caveats(margin.state.network, ranking, generators)
        ranking = [row for row in ranking if not cuts_off_the_growth(row)]
    output.notify(caveats)
    if curves:
        write_curves(loaded, curves, options, ranking)
    if as_json:
        figures = {"max_loading": margin.max_loading, "margin_mw": margin.margin_mw}
        places = {"dead": margin.state.dead, "weakest": margin.weakest}
        lists = {"outages": ranking, "notices": [*loaded.notices, *caveats]}
        output.print_json({"grid": loaded.name, **figures, **places, **lists})
        return
    print("\n".join(margin_lines(margin)))
    if ranking:
        print(f"\nThe worst of {len(ranking)} outages:")
        output.print_table(ranking_table(ranking[:top]))
    if curves:
        print(f"Wrote {curves}")
