"""A power flow that follows a grid from one moment to the next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.solvers.conditions import STEADY, Conditions
from testbed.grid.solvers.first_guess import spread_angles, stated_solution, stated_voltages
from testbed.grid.solvers.newton import Newton, Point
from testbed.grid.solvers.output_limits import curve_shift, slack_shares, static_output_change
from testbed.grid.supply import Supply, find_supply

ROUGH_TOLERANCE = 1e-3
"""Of a solution that only serves as a start."""
SMALLEST_STEP = 2.0**-12
MOST_SHARING_ROUNDS = 200
LARGEST_MOVE = 0.15
"""A step that moves ln|V| further is split, lest it land on the low-voltage solution."""


class Collapse(ArithmeticError):
    """The power flow has no solution. ``reached`` is the share of the step that still had one."""

    def __init__(self, reason: str, reached: float = 0.0) -> None:
        super().__init__(reason)
        self.reached = reached


class PowerFlow:
    """Solves one state after another, each from the last and with its factors.

    The slack has no limits. A step that fails is bisected; only if that ends short is it a
    `Collapse`, which leaves the solver at the last state that it returned.
    """

    def __init__(self, grid: Grid, *, q_limits: bool = True, tolerance: float = 1e-8) -> None:
        self._base = Network(grid)
        self._q_limits, self._tolerance = q_limits, tolerance
        self._live: Bools = np.zeros(grid.size, bool)
        self.point = Point(np.zeros(grid.size, complex), np.zeros(grid.size, np.int8))
        self.newton: Newton | None = None
        self._injection: Complexes | None = None
        self._conditions = STEADY
        self._shared: Floats = np.zeros(grid.size)
        units = grid.generators
        self._static_output_varies = bool(units.with_curves or units.q_beyond_limits.any())

    @property
    def island_slacks(self) -> Ints:
        """The generators that balanced their islands in the last solution."""
        return self.newton.supply.references if self.newton else np.zeros(0, int)

    def start_from(self, voltage: Complexes) -> None:
        """Take voltages as the next solve's guess: 0 where dead, NaN where unknown."""
        self._live = np.abs(voltage) > 0
        self.point = Point(np.log(np.where(self._live, voltage, 1.0)), self.point.at_limit)
        self.newton = self._injection = None

    def solve(
        self,
        network: Network | None = None,
        dispatch: Dispatch | None = None,
        conditions: Conditions = STEADY,
    ) -> State:
        """Solve a network under a dispatch; both default to the base case."""
        network = network or self._base
        dispatch = dispatch or Dispatch.base(network.grid)
        self._conditions = conditions
        if self._q_limits and network.grid.generators.with_curves:
            self._conditions = replace(conditions, curve_shift=curve_shift(network, dispatch))
        injection = self._scheduled(network, dispatch)
        # Where the frequency is simulated, the governors share the imbalance.
        if network.grid.generators.slack_weight.any() and not conditions.rides_through:
            return self._solve_distributed(network, injection, dispatch.load)
        return self.solve_injection(network, injection, dispatch.load)

    def injection(self, network: Network, dispatch: Dispatch) -> Complexes:
        """Return what it would solve for, with a distributed slack as it was last shared."""
        return np.asarray(self._scheduled(network, dispatch) + self._shared)

    def _scheduled(self, network: Network, dispatch: Dispatch) -> Complexes:
        injection = dispatch.injection(network)
        if self._static_output_varies:
            injection += 1j * static_output_change(network, dispatch, self._q_limits)
        return injection

    def _solve_distributed(self, network: Network, injection: Complexes, load: Complexes) -> State:
        """Hand what the slack takes beyond its share to the others, until nothing is left.

        Each round leaves only the change of the losses, a few per cent of the round before.
        """
        shares, drawn = slack_shares(network), self._conditions.loads
        self._shared = shares * np.bincount(network.islands, self._shared)[network.islands]
        for _ in range(MOST_SHARING_ROUNDS):
            state = self.solve_injection(network, injection + self._shared, load)
            given = state.injection + (drawn.drawn(np.abs(state.voltage)) if drawn else 0)
            beyond = (given - injection).real * (state.voltage != 0)
            wanted = shares * np.bincount(network.islands, beyond)[network.islands]
            moved, self._shared = np.abs(wanted - self._shared).max(), wanted
            if self.newton and moved < self.newton.tolerance * len(beyond):
                return state
        raise Collapse("the distributed slack does not settle")

    def solve_injection(self, network: Network, injection: Complexes, load: Complexes) -> State:
        if self.newton and self.newton.network is network:
            newton, guess = self.newton, self.point
            newton.use(self._conditions)
        else:
            supply = find_supply(network, load, self._live, self._conditions.rides_through)
            newton, guess = self._prepare(network, supply, injection, self._live)
        if not newton.supply.live.any():
            raise Collapse("no generator is left to supply the grid")
        try:
            point = self._reach(newton, guess, injection)
        except Collapse as collapse:
            newton, point = self._abandon_islands(newton, injection, collapse)
        self.newton, self.point, self._live = newton, point, newton.supply.live
        self._injection = injection
        return State(network, newton.voltage(point) * self._live)

    def refined(self, state: State, tolerance: float) -> State:
        """Return the last solution at a finer tolerance, if rounding allows one."""
        if self.newton is None or self._injection is None:
            return state
        newton = Newton(state.network, self.newton.supply, self._q_limits, tolerance)
        newton.use(self._conditions)
        point = newton.solve(self.point, self._injection)
        return State(state.network, np.exp(point.x) * self._live) if point else state

    def _reach(self, newton: Newton, guess: Point, injection: Complexes) -> Point:
        if newton is self.newton:
            return _bisect(newton, guess, injection, self._injection)
        if not self._live.any():
            return self._from_nothing(newton, injection, guess)
        try:
            return _bisect(newton, guess, injection, self._injection)
        except Collapse:
            # The last state can be a poor guess, as when two islands are joined out of step.
            nowhere = np.zeros_like(self._live)
            _, guess = self._prepare(newton.network, newton.supply, injection, nowhere)
            return self._from_nothing(newton, injection, guess)

    def _from_nothing(self, newton: Newton, injection: Complexes, guess: Point) -> Point:
        """Solve without limits from DC angles, then bring the limits in.

        A power flow may have several solutions. Where the grid's file holds one, that is the start.
        """
        unlimited = Newton(newton.network, newton.supply, False, ROUGH_TOLERANCE)
        unlimited.use(self._conditions)
        guess = unlimited.on_setpoints(guess)
        has_solution = stated_solution(newton.network.grid) is not None
        point = (
            (_from_stated(unlimited, guess, injection) if has_solution else None)
            or unlimited.solve(guess, injection)
            or _from_stated(unlimited, guess, injection)
            or _bisect(unlimited, guess, injection)
        )
        return _bisect(newton, point, injection)

    def _prepare(
        self, network: Network, supply: Supply, injection: Complexes, known: Bools
    ) -> tuple[Newton, Point]:
        """Set up the equations of a new network, and carry the known voltages over to it."""
        newton = Newton(network, supply, self._q_limits, self._tolerance)
        newton.use(self._conditions)
        units, island_slacks = network.grid.generators, supply.references
        known = known & supply.live
        angle = self.point.x.imag.copy()
        slacks = island_slacks[units.slack[island_slacks]]
        for node, held in zip(units.node[slacks], units.slack_angle[slacks], strict=True):
            if known[node]:  # A slack that is back in service turns its whole island.
                angle[network.islands == network.islands[node]] += held - angle[node]
        angle[units.node[slacks]] = units.slack_angle[slacks]
        unknown = supply.live & ~known
        unknown[units.node[island_slacks]] = False
        angle = spread_angles(network, angle, unknown, _less_losses(network, injection))
        x = np.where(known, self.point.x.real, 0.0) + 1j * angle
        return newton, newton.on_setpoints(Point(x, self.point.at_limit))

    def _abandon_islands(
        self, newton: Newton, injection: Complexes, collapse: Collapse
    ) -> tuple[Newton, Point]:
        """Look for a split-off island whose blackout lets the rest go on."""
        islands = list(newton.supply.expendable)
        if len(islands) > 1:
            islands.append(np.any(islands, axis=0))
        for island in islands:
            smaller, guess = self._prepare(
                newton.network, newton.supply.without(island), injection, self._live
            )
            try:
                return smaller, _bisect(smaller, guess, injection, self._injection)
            except Collapse:
                continue
        raise collapse


def _from_stated(newton: Newton, guess: Point, injection: Complexes) -> Point | None:
    """Some large grids converge only from the voltages in their file."""
    if (stated := stated_voltages(newton.network)) is None:
        return None
    units, island_slacks = newton.network.grid.generators, newton.supply.references
    x = np.log(np.where((stated != 0) & newton.supply.live, stated, 1.0))
    islands, held = newton.network.islands, units.node[island_slacks]
    for node in held:
        x.imag[islands == islands[node]] += guess.x.imag[node] - x.imag[node]
    x.imag[held] = guess.x.imag[held]
    newton.discard_factors()
    point = newton.solve(newton.on_setpoints(Point(x, guess.at_limit)), injection)
    newton.discard_factors()
    return point


def _less_losses(network: Network, injection: Complexes) -> Floats:
    """Return the active injections, without what the shunts draw."""
    drawn = network.grid.shunts.fixed + network.grid.at_nodes(network.settings.shunt[:, 0])
    return np.asarray(injection.real - drawn.real)


def _bisect(
    newton: Newton, start: Point, injection: Complexes, before: Complexes | None = None
) -> Point:
    """Go from a point to the solution for an injection, in as many steps as it takes.

    Any point solves the network for some injection, so one path serves a ramp and a trip alike.
    """
    point, origin, reached, step = start, None, 0.0, 1.0
    while reached < 1:
        share = min(reached + step, 1.0)
        target = injection if origin is None else origin + share * (injection - origin)
        solved = newton.solve(point, target)
        if solved and np.abs(solved.x.real - point.x.real).max() < LARGEST_MOVE:
            point, reached, step = solved, share, 2 * (share - reached)
            continue
        newton.discard_factors()
        step = (share - reached) / 2
        if step < SMALLEST_STEP:
            raise Collapse("the power flow has no solution", reached)
        if origin is None:
            origin = newton.injection_at(start, injection if before is None else before)
    return point
