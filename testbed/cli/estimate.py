"""``testbed estimate``: estimates the state from one snapshot of measurements."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.analysis import DEFAULT_ESTIMATOR
from testbed.cli import arguments, output
from testbed.errors import listing, name_buses


def command(
    grid: arguments.GridArgument,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]",
            help="CSV with kind,bus,to_bus,value,sigma. Or else the network's own table.",
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="M", help="See 'testbed list'.")
    ] = DEFAULT_ESTIMATOR,
    bad_data: Annotated[bool, typer.Option(help="Reject bad data, and correct breakers.")] = True,
    outage: Annotated[
        list[str] | None,
        typer.Option(metavar="BRANCH", help="A branch that shows open. Repeatable."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the method, as in pseudo=true."),
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Estimate a grid's state from one snapshot, and say what is wrong with the measurements."""
    from testbed.analysis.snapshots import estimate_with

    options = arguments.overrides_of(overrides) | ({} if bad_data else {"bad_data": False})
    with redirect_stdout(sys.stderr):
        found = estimate_with(grid, file, {"method": method, **options}, outage or ())
    output.notify(found["notices"])
    if as_json:
        output.print_json(found)
        return
    if failure := found["failure"]:
        place = f", around {name_buses(failure['buses'])}" if failure["buses"] else ""
        typer.secho(f"No estimate: {failure['reason']}{place}.", fg="red", bold=True)
    else:
        _print_estimate(found)
    for finding in found["findings"]:
        typer.secho(output.printable(f"{finding}."), fg="yellow")
    if found["health"] and not found["alarm"]:
        print("No bad data were found.")


def _print_estimate(found: dict[str, Any]) -> None:
    from testbed.estimation import Meter

    print(f"{'Bus':>8}  {'V (pu)':>9}  {'Angle (°)':>10}  {'σ (pu)':>9}  {'σ (°)':>7}")
    for row in found["buses"]:
        text = f"{'unknown' if row['vm'] is None else 'dead':>9}"
        if row["vm"]:
            text = f"{row['vm']:9.6f}  {row['va']:10.4f}"
        if row["vm_sigma"] is not None:
            text += f"  {row['vm_sigma']:9.6f}  {row['va_sigma']:7.4f}"
        print(f"{row['bus']:>8}  {text}")
    if health := found["health"]:
        print(f"\nIterations: {found['iterations']}")
        print(f"Objective: {health['objective']:.4g}, on {health['freedom']} degrees of freedom")
        if health["condition"]:
            print(f"Condition number: {health['condition']:.3g}")
            print(f"Smallest singular value: {health['smallest_singular']:.3g}")
    if critical := [Meter(**named) for named in found["critical"]]:
        print(f"Critical, so that their errors cannot be seen: {listing(critical)}.")
