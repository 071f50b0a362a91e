"""The notices that say where we treat a pandapower network otherwise than ``runpp`` does."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from testbed.errors import listing, name_buses
from testbed.grid.arrays import Complexes
from testbed.grid.conversion.admittances import PandapowerSource
from testbed.grid.conversion.capability_curves import units_without_their_curve
from testbed.grid.conversion.runpp_options import option_notices
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network
from testbed.grid.resources import resources_in
from testbed.grid.solvers.power_flow import Collapse, PowerFlow
from testbed.grid.stated_solution import solution_notices

SAME_VOLTAGE_PU = 1e-7
"""Voltages this near are the same, as far as a power flow's tolerance can tell."""


def conversion_notices(grid: Grid, source: PandapowerSource) -> Iterator[str]:
    """Yield a sentence or two for each difference that applies to a grid."""
    net, name = source.net, grid.name
    if source.unmodelled:
        yield (
            f"{name} has equipment that the fast solver does not model "
            f"({listing(source.unmodelled)}), so every step runs through pandapower.runpp. "
            "Estimators and monitors see it only as injections."
        )
    if "controller" in net and len(net.controller):
        yield f"The pandapower controllers of {name} are not run."
    if source.lost_characteristics:
        yield (
            f"The objects in the table 'characteristic' of {name} are not read, so impedances do "
            "not depend on the taps. Use 'trafo_characteristic_table' instead."
        )
    if bundles := sum(int((net[table].parallel > 1).sum()) for table in ("line", "trafo")):
        yield (
            f"{bundles} of the branches of {name} have 'parallel' above 1. Each is metered and "
            "tripped as a whole; to switch one circuit, give it a row of its own."
        )
    if unusable := [f"{kind} {row}" for kind, rows in source.unusable.items() for row in rows]:
        yield f"These are out of service and lack data, so they stay out: {listing(unusable)}."
    yield from option_notices(net, name)
    yield from _generator_notices(grid, source)
    # A network with 'bus_number' comes from our own readers. They compare solutions themselves, and
    # their users do not expect runpp's.
    if "bus_number" not in net.bus and not source.needs_runpp:
        yield from solution_notices(grid)
        yield from _released_limits(grid)


def _generator_notices(grid: Grid, source: PandapowerSource) -> Iterator[str]:
    units, net = grid.generators, source.net
    if lacking := units_without_their_curve(net):
        yield (
            f"The capability curves of {listing(lacking)} are not in the table "
            "'q_capability_characteristic', so min_q_mvar and max_q_mvar stand in."
        )
    if guessed := [
        f"{kind} {row}"
        for kind in ("gen", "sgen")
        for row, found in zip(net[kind].index, resources_in(kind, net[kind]), strict=True)
        if all(found)  # It has a resource, and that is a guess.
    ]:
        yield (
            "By a name or by a machine's type, these are taken as wind or PV plants, which do not "
            f"follow the load: {listing(guessed)}. If they are none, give them another 'type'."
        )
    if units.with_curves:
        yield (
            "Reactive limits follow the capability curves in each power flow. Margins and "
            "over-excitation limiters keep the limits of the base case's output."
        )
    if units.slack_weight.any():
        yield (
            "The slack is distributed in each power flow. In a margin, the reference alone takes "
            "the growth of the losses; with the frequency simulated, the governors share it."
        )
    if np.isfinite(units.p_range).any():
        yield "Active limits hold in the base case and in a run, but not in a margin."
    slacks = units.slack & units.running
    if len(set(units.node[slacks].tolist())) == grid.size and units.slack_angle[slacks].any():
        yield "Every bus is a slack, and keeps its stated angle here. runpp would set all to 0°."
    holding = np.flatnonzero(units.running & units.regulates)
    highest = np.zeros(grid.size)
    np.maximum.at(highest, units.node[holding], units.setpoint[holding])
    is_lower = units.setpoint[holding] < highest[units.node[holding]] - SAME_VOLTAGE_PU
    if is_lower.any():
        buses = name_buses(np.unique(units.bus[holding[is_lower]]))
        yield f"The units at {buses} have different set-points for one voltage. The last holds."


def _released_limits(grid: Grid) -> Iterator[str]:
    """Yield a notice if it matters that runpp never releases a generator from a reactive limit."""
    units = grid.generators
    limited = units.running & units.regulates & ~units.slack
    limited &= np.isfinite(units.q_min) | np.isfinite(units.q_max)
    if len(set(units.node[limited].tolist())) < 2:
        return
    with suppress(Collapse):
        ours, theirs = PowerFlow(grid).solve().voltage, _holding_limits(grid)
        if (gap := np.abs(ours - theirs).max()) > SAME_VOLTAGE_PU:
            yield (
                f"With reactive limits, our solution is up to {gap:.2g} pu from runpp's. runpp "
                "keeps a generator at a limit once it is there; ours regulates again when it can."
            )


def _holding_limits(grid: Grid) -> Complexes:
    """Solve as runpp does: fix the output of each plant beyond a limit, and solve again."""
    units, voltage = grid.generators, np.zeros(0, complex)
    units = replace(units, q_beyond_limits=np.zeros(len(units)), curves=(None,) * len(units))
    while True:
        flow = PowerFlow(fixed := replace(grid, generators=units), q_limits=False)
        if len(voltage):
            flow.start_from(voltage)
        state = flow.solve(network := Network(fixed))
        voltage, holding = state.voltage, units.running & units.regulates
        output = (state.injection - Dispatch.base(fixed).injection(network)).imag
        lowest = np.bincount(units.node[holding], units.q_min[holding], grid.size)
        highest = np.bincount(units.node[holding], units.q_max[holding], grid.size)
        holding &= ~np.isin(units.node, units.node[units.slack & units.running])
        holding &= voltage[units.node] != 0
        above, below = (holding & side[units.node] for side in (output > highest, output < lowest))
        if not (above | below).any():
            return voltage
        units = replace(
            units,
            q=np.select([above, below], [units.q_max, units.q_min], units.q),
            setpoint=np.where(above | below, 0.0, units.setpoint),
        )
