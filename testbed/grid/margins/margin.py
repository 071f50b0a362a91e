"""How much more load a grid can carry before its voltages collapse, and its PV curves."""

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
from testbed.grid.margins.growth import GrowingLoads, LoadGrowth
from testbed.grid.network import Network, Settings, State
from testbed.grid.solver_choice import Solver, solver_for
from testbed.grid.solvers.power_flow import Collapse, PowerFlow
from testbed.grid_names import DEFAULT_PICKUP

TOLERANCE = 1e-6
"""The share of the maximum loading to which the continuation finds it."""
STARTING_LOADINGS = (1.0, 0.9, 0.75, 0.5, 0.25, 0.1, 0.01)
"""The search starts from the first of these loadings that has a solution."""
WEAKEST_BUSES = 5
"""How many of the weakest buses a `Margin` names."""
CURVE_POINTS = 40
"""How many points a `PvCurve` has before its nose."""
_GENERATOR = re.compile(
    r"\s*(?:(?:g|gen|generator)\s*(?=\d)|(?:gen|generator)\s+)(.*)", re.IGNORECASE
)


@dataclass(frozen=True)
class Margin:
    """The distance to voltage collapse.

    Attributes:
        max_loading: The highest loading with a power-flow solution, as a factor on the growing
            loads. The base case is at 1.
        margin_mw: The load that can be added to the base case, in MW. It is negative if the base
            case is already beyond the nose.
        state: The voltages at the maximum.
        weakest: The numbers of up to five buses whose voltages fall fastest there, fastest first.
    """

    max_loading: float
    margin_mw: float
    state: State
    weakest: list[int]


@dataclass(frozen=True, eq=False)
class PvCurve:
    """The upper half of every bus's PV curve, up to the nose.

    Attributes:
        loading: The factor on the growing loads at each point, in rising order.
        load_mw: The total load that has supply at each point, in MW.
        vm: The voltage magnitudes in pu. There is a row for each point, and the columns are in the
            order of ``grid.buses``.
        margin: The margin at the nose, which is the last point.
    """

    loading: Floats
    load_mw: Floats
    vm: Floats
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
    grow: GrowingLoads = None,
    pickup: str = DEFAULT_PICKUP,
) -> Margin:
    """Find how far the loads can grow before the power flow has no solution.

    Args:
        grid: A `Grid`, or anything else that `load_grid` takes.
        q_limits: Whether generators keep to their reactive limits. The slack has no limits.
        outages: What is out of service: branches as ``"15-16"``, plants as
            ``"gen 30"``, or several joined by ``+``.
        grow: The buses whose loads grow, each at its power factor; by default all. A mapping gives
            each bus a weight w, and its load is then 1 + w (λ − 1) times its base at the loading λ.
        pickup: How the generators share the added load: ``"proportional"`` to their base output,
            by ``"capacity"`` until each is full, or all by the ``"slack"``.

    Returns:
        The maximum loading, the margin in MW, the voltages there, and the weakest buses.

    Raises:
        InputError: The grid, an outage, a bus or the pickup is unknown; no growing load has
            supply or can cause a collapse; or the power flow has no solution at any load.
    """
    grid = load_grid(grid)
    network = with_outages(Network(grid), outages)
    growth = LoadGrowth(network, grow, pickup)
    margin = margin_along(network, growth, q_limits)
    if not growth.load[margin.state.vm > 0].any():
        buses = name_buses(grid.buses[growth.load != 0].tolist())
        cause = f"only the load at {buses} grows, and it has no supply"
        raise InputError(cause, "Grow a load that is supplied, or take less out.")
    return margin


def margin_along(network: Network, growth: LoadGrowth, q_limits: bool) -> Margin:
    """Return the margin of a network as it is switched, in one direction of growth."""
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
    fastest_first = np.argsort(-fall, kind="stable")
    weakest = fastest_first[fall[fastest_first] > 0][:WEAKEST_BUSES]
    return Margin(loading, float((loading - 1) * served), state, grid.buses[weakest].tolist())


def pv_curve(
    grid: GridSource,
    *,
    q_limits: bool = True,
    outages: Iterable[str] = (),
    grow: GrowingLoads = None,
    pickup: str = DEFAULT_PICKUP,
) -> PvCurve:
    """Trace the voltages on the way to the maximum that `find_margin` finds.

    Args:
        grid: A `Grid`, or anything else that `load_grid` takes.
        q_limits: Whether generators keep to their reactive limits. The slack has no limits.
        outages: What is out of service: branches as ``"15-16"``, plants as
            ``"gen 30"``, or several joined by ``+``.
        grow: The buses whose loads grow, each at its power factor; by default all. A mapping gives
            each bus a weight w, and its load is then 1 + w (λ − 1) times its base at the loading λ.
        pickup: How the generators share the added load: ``"proportional"`` to their base output,
            by ``"capacity"`` until each is full, or all by the ``"slack"``.

    Returns:
        The curves, with their points closest together near the nose. They start at the base case,
        or at a lighter load if that has no solution.

    Raises:
        InputError: For the same reasons as `find_margin`.
    """
    margin = find_margin(grid, q_limits=q_limits, outages=outages, grow=grow, pickup=pickup)
    network, points = margin.state.network, []
    growth = LoadGrowth(network, grow, pickup)
    solver, first, _ = _solvable_start(network, growth, q_limits)
    # Near the nose a voltage goes with the square root of the loading that is left.
    for left in np.linspace(1, 0, CURVE_POINTS, endpoint=False) ** 2:
        with suppress(Collapse):
            loading = margin.max_loading - left * (margin.max_loading - first)
            points.append((loading, solver.solve(network, growth.dispatch(loading)).vm))
    loadings, vm = map(np.array, zip(*points, (margin.max_loading, margin.state.vm), strict=True))
    served = [growth.dispatch(loading).load.real[margin.state.vm > 0].sum() for loading in loadings]
    return PvCurve(loadings, np.array(served) * network.grid.base_mva, vm, margin)


def _solvable_start(
    network: Network, growth: LoadGrowth, q_limits: bool
) -> tuple[Solver, float, State]:
    """Solve at the base load or, where an outage has put that out of reach, at a lighter one."""
    for loading in STARTING_LOADINGS:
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
    flow: PowerFlow, growth: LoadGrowth, loading: float, network: Network
) -> tuple[float, State, Floats]:
    """Return the maximum loading, the state there, and how fast each bus's voltage falls.

    The direction of growth changes wherever a generator reaches its capacity. Ordinary power flows
    pass as many of those corners as they can, and the continuation follows the last straight piece.
    """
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
    solver: Solver, growth: LoadGrowth, loading: float, state: State
) -> tuple[float, State]:
    """Find the maximum loading to about 0.01 % by trial, with a solver that has no continuation."""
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
