"""Works out what a command would do to a state, before the command is sent."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from testbed.grid import Collapse, PowerFlow, State
from testbed.grid.changes import BlockTaps, Change, Redispatch, Shed, Switching, unhandled
from testbed.security.margin_finder import MarginFinder
from testbed.security.operating_point import OperatingPoint


@dataclass(frozen=True)
class Outlook:
    """The steady state that a grid is heading for, its margin, and the load that it serves."""

    state: State | None
    """The state once loads have recovered and limiters have acted, or None if there is none."""
    margin: float
    served_mw: float


def preview(state: State, change: Change, q_limits: bool) -> tuple[Outlook, Outlook] | None:
    """Return the outlook without the command and with it; None if too little is known."""
    if not (point := OperatingPoint.of(state)):
        return None
    return _outlook(point, q_limits), _outlook(_after(point, change), q_limits)


def _after(point: OperatingPoint, change: Change) -> OperatingPoint:
    grid = point.network.grid
    if isinstance(change, Switching):
        return point.on(change.applied_to(point.network))
    nodes = np.unique(change.nodes(grid))
    if isinstance(change, Shed):
        return point.shedding(change.fraction * point.load * np.isin(np.arange(grid.size), nodes))
    if isinstance(change, Redispatch) and not change.shortfall(point.network):
        injection, more = point.injection.copy(), change.by_mw / grid.base_mva
        if change.to_mw is not None:
            output = point.injection + point.load - grid.fixed_injection
            more += change.to_mw / grid.base_mva - output.real[nodes].sum()
        injection[nodes] += more / len(nodes)
        return replace(point, injection=injection)
    if isinstance(change, BlockTaps | Redispatch):
        return point
    raise unhandled(change)


def _outlook(point: OperatingPoint, q_limits: bool) -> Outlook:
    grid, state = point.network.grid, None
    flow = PowerFlow(grid, q_limits=q_limits, tolerance=1e-6)
    flow.start_from(point.voltage)
    with suppress(Collapse):
        state = flow.solve_injection(point.network, point.injection, point.level * grid.load)
    # A bus that the command brings back draws its share of the base load.
    load = np.where(point.voltage == 0, point.level * grid.at_nodes(grid.load), point.load).real
    served = load @ ((state or point).voltage != 0) * grid.base_mva
    return Outlook(state, MarginFinder(grid, q_limits).margin(point), float(served))
