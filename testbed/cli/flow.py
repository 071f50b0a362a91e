"""``testbed flow``: solves a grid's base case."""

from __future__ import annotations

from typing import Annotated

import typer

from testbed.cli import arguments, output


def command(
    grid: arguments.GridArgument,
    q_limits: Annotated[
        bool | None,
        typer.Option(help="Keep to reactive limits; by default only if the network asks for it."),
    ] = None,
    as_json: output.AsJson = False,
) -> None:
    """Solve a grid's power flow. A bus without supply shows 0 pu."""
    from testbed.grid import load_grid, solve_base_case
    from testbed.grid.conversion.runpp_options import asks_for_q_limits

    loaded = load_grid(grid)
    output.notify(loaded.notices)
    if q_limits is None:
        q_limits = bool(asks_for_q_limits(loaded.source.net))
    state = solve_base_case(loaded, q_limits=q_limits)
    columns = loaded.buses.tolist(), state.vm.tolist(), state.va.tolist(), loaded.bus_names
    rows = list(zip(*columns, strict=True))
    if as_json:
        buses = [{"bus": bus, "vm": vm, "va": va, "name": name} for bus, vm, va, name in rows]
        output.print_json({"grid": loaded.name, "buses": buses, "dead": state.dead}, loaded.notices)
        return
    print(f"{'Bus':>8}  {'V (pu)':>9}  {'Angle (°)':>10}")
    for bus, vm, va, name in rows:
        values = f"{vm:9.6f}  {va:10.4f}" if vm else f"{'dead':>9}  {'':10}"
        print(f"{bus:>8}  {values}  {output.printable(name) * (name != str(bus))}".rstrip())
