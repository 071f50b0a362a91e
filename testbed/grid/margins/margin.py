"""How much more load a grid can carry."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from testbed.errors import InputError, name_buses
from testbed.grid.arrays import Floats
from testbed.grid.changes import Trip
from testbed.grid.loading import GridSource, load_grid
from testbed.grid.margins.continuation import find_nose
from testbed.grid.margins.growth import Growing, Growth
from testbed.grid.network import Network, Settings, State
from testbed.grid.solvers.choice import Solver, solver_for
from testbed.grid.solvers.power_flow import Collapse, PowerFlow

TOLERANCE = 1e-6
LIGHTER_LOADS = (1.0, 0.9, 0.75, 0.5, 0.25, 0.1, 0.01)
WEAKEST, CURVE_POINTS = 5, 40
_GENERATOR = re.compile(
    r"\s*(?:(?:g|gen|generator)\s*(?=\d)|(?:gen|generator)\s+)(.*)", re.IGNORECASE
)


@dataclass(frozen=True)
class Margin:
    max_loading: float
    """The factor on the growing loads at which the power flow ends."""
    margin_mw: float
    """The load that can be added to the base case; negative if that is already too much."""
    state: State
    """The voltages at the maximum."""
    weakest: list[int]
    """The buses whose voltages fall fastest there."""


@dataclass(frozen=True, eq=False)
class PvCurve:
    """The upper half of the curve, up to its nose."""

    loading: Floats
    load_mw: Floats
    vm: Floats
    """A row for each loading, in the order of ``grid.buses``."""
    margin: Margin


def with_outages(network: Network, outages: Iterable[str]) -> Network:
    """Take out branches and generators, named like ``15-16``, ``gen 30`` or ``15-16 + gen 30``."""
    for name in (part for outage in outages for part in str(outage).split("+")):
        unit = None if network.grid.names.is_branch(name) else _GENERATOR.fullmatch(name)
        network = (Trip(generator=unit[1]) if unit else Trip(branch=name)).applied_to(network)
    return network


def find_margin(
    grid: GridSource,
    *,
    q_limits: bool = True,
    outages: Iterable[str] = (),
    grow: Growing = None,
    pickup: str = "proportional",
) -> Margin:
    """Grow all loads, or those of some buses, with some equipment out, until the end."""
    grid = load_grid(grid)
    network = with_outages(Network(grid), outages)
    growth = Growth(network, grow, pickup)
    margin = margin_along(network, growth, q_limits)
    if not growth.load[margin.state.vm > 0].any():
        buses = name_buses(grid.buses[growth.load != 0].tolist())
        cause = f"only the load at {buses} grows, and it has no supply"
        raise InputError(cause, "Grow a load that is supplied, or take less out.")
    return margin


def margin_along(network: Network, growth: Growth, q_limits: bool) -> Margin:
    grid = network.grid
    solver, loading, state = _solvable_start(network, growth, q_limits)
    if isinstance(solver, PowerFlow):
        loading, state, fall = _continue(solver, growth, loading, network)
    else:
        start, (loading, state) = state, _bisect_loading(solver, growth, loading, state)
        fall = start.vm - state.vm
    if np.isinf(loading):
        raise InputError(f"{grid.name} has no load that could bring it to collapse")
    served = growth.load.real[state.vm > 0].sum() * grid.base_mva
    weakest = np.argsort(-fall, kind="stable")[: min(WEAKEST, np.count_nonzero(fall > 0))]
    return Margin(loading, float((loading - 1) * served), state, grid.buses[weakest].tolist())


def pv_curve(
    grid: GridSource,
    *,
    q_limits: bool = True,
    outages: Iterable[str] = (),
    grow: Growing = None,
    pickup: str = "proportional",
) -> PvCurve:
    """Return the voltages on the way to `find_margin`'s maximum, most densely near it."""
    grid = load_grid(grid)
    margin = find_margin(grid, q_limits=q_limits, outages=outages, grow=grow, pickup=pickup)
    network, points = margin.state.network, []
    growth = Growth(network, grow, pickup)
    solver, first, _ = _solvable_start(network, growth, q_limits)
    for left in np.linspace(1, 0, CURVE_POINTS, endpoint=False) ** 2:
        with suppress(Collapse):
            loading = margin.max_loading - left * (margin.max_loading - first)
            points.append((loading, solver.solve(network, growth.dispatch(loading)).vm))
    loadings, vm = map(np.array, zip(*points, (margin.max_loading, margin.state.vm), strict=True))
    served = [growth.dispatch(loading).load.real[margin.state.vm > 0].sum() for loading in loadings]
    return PvCurve(loadings, np.array(served) * grid.base_mva, vm, margin)


def _solvable_start(
    network: Network, growth: Growth, q_limits: bool
) -> tuple[Solver, float, State]:
    """Solve at the base load or, where an outage has put that out of reach, at a lighter one."""
    for loading in LIGHTER_LOADS:
        solver, dispatch = solver_for(network.grid, q_limits), growth.dispatch(loading)
        try:
            # Islands that an outage splits off live on only if they were alive before it.
            if not np.array_equal(network.settings.vector, Settings.base(network.grid).vector):
                solver.solve(Network(network.grid), dispatch)
            return solver, loading, solver.solve(network, dispatch)
        except Collapse:
            continue
    raise InputError(
        f"the power flow of {network.grid.name} has no solution at any load",
        "Check the units of its impedances and its generators' set-points and reactive limits."
        + " --no-q-limits, or q_limits=False in Python, ignores those limits." * q_limits,
    )


def _continue(
    flow: PowerFlow, growth: Growth, loading: float, network: Network
) -> tuple[float, State, Floats]:
    """Pass the corners of the direction that can be reached, then follow it to the nose."""
    ahead = loading + 1
    for corner in sorted({1.0, *growth.corners}) if growth.corners else ():
        if corner > loading + TOLERANCE:
            try:
                flow.solve(network, growth.dispatch(corner))
            except Collapse:
                ahead = corner
                break
            loading, ahead = corner, corner + 1
    assert flow.newton
    injection, further = (flow.injection(network, growth.dispatch(at)) for at in (loading, ahead))
    direction = (further - injection) / (ahead - loading)
    nose = find_nose(flow.newton, flow.point, injection, direction, TOLERANCE)
    fall = -nose.tangent.real[network.grid.node_of_bus]
    return float(loading + nose.growth), State(network, nose.voltage), fall


def _bisect_loading(
    solver: Solver, growth: Growth, loading: float, state: State
) -> tuple[float, State]:
    network, step = state.network, 0.5
    if not np.any(growth.load):
        return np.inf, state
    for _ in range(200):
        if step < 1e-4 * loading:
            break
        try:
            state = solver.solve(network, growth.dispatch(loading + step))
            loading, step = loading + step, 1.5 * step
        except Collapse:
            step /= 4
    return loading, state
