"""``testbed train``: trains a model, and writes it with its report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import arguments, output
from testbed.declarations.optional import given
from testbed.files.targets import check_file


def command(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="tree, regression-tree, critical or neural.")
    ],
    grid: arguments.GridArgument,
    pmus: Annotated[
        str | None, typer.Option(metavar="BUSES", help="A tree's PMUs, as in 4,8,16.")
    ] = None,
    add: Annotated[
        int | None, typer.Option(help="Choose so many more PMUs; with --pmus, none by default.")
    ] = None,
    cases: Annotated[int | None, typer.Option(help="How many operating points to try.")] = None,
    seed: Annotated[int | None, typer.Option(help="For all that is random.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of 'train', as in attributes=vars."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="KIND.json by default. A report goes beside it."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Train a security tree, a set of critical locations, or the neural estimator."""
    file = out or Path(f"{Path(kind).name.lower()}.json")
    check_file(file, overwrite, ".json")
    check_file(page := file.with_suffix(".html"), overwrite, ".html")
    buses = pmus and arguments.distinct_buses(arguments.numbered(pmus, grid))
    flags = {"pmus": buses, "add": add, "cases": cases, "seed": seed}
    keys = given(**flags | arguments.overrides_of(overrides))

    from testbed.analysis.training import train_with, write_model_report
    from testbed.grid import load_grid
    from testbed.results.report.model_summary import ModelSummary

    loaded = load_grid(grid)
    output.notify(loaded.notices)
    with output.progress_bar() as progress:
        model = train_with(kind, loaded, keys, output.counting(progress, "Cases", "Fitting"))
    model.save(file)
    write_model_report(model, page)
    if as_json:
        heading = {"kind": model.kind, "grid": model.grid["name"], "file": str(file)}
        output.print_json(heading | model.scores, loaded.notices)
        return
    summary = ModelSummary(model)
    print("\n".join(summary.facts), end="\n\n")
    for rows in summary.tables:
        output.print_table(rows)
    print(f"Wrote {file} and {page}")
