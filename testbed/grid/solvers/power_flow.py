"""A power flow that follows a grid from one moment to the next.

**Kept factors.** A `Network` never changes. As long as `PowerFlow` is given the same object, it
keeps the same `Newton`, with its factors and its trend, and starts from the last solution. Another
network gets new equations. Its nodes start from their last voltages, or from a DC power flow if
they were dead.

**Steps that fail.** Newton's method may diverge on a long step, or land on the low-voltage
solution. Any starting state x₀ is the exact solution of the network for some injection S₀, even
just after a trip. The solver therefore follows the solutions for

    S(μ) = S₀ + μ (S − S₀),    with μ from 0 to 1

It halves a step in μ that fails, and doubles one that succeeds. Only when the step has become tiny
is there no solution. A split-off island may then black out so that the rest goes on. Otherwise the
grid has collapsed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.solvers.conditions import STEADY, Conditions
from testbed.grid.solvers.first_guess import spread_angles, stated_solution, stated_voltages
from testbed.grid.solvers.newton import Iterate, Newton
from testbed.grid.solvers.output_limits import curve_shift, slack_shares, static_output_change
from testbed.grid.supply import Supply, find_supply

ROUGH_TOLERANCE_PU = 1e-3
"""The mismatch of a solution that only serves as the start of another."""
SMALLEST_STEP = 2.0**-12
"""A step in μ that fails at this size is a collapse, which is thus located to about 0.02 %."""
MOST_SHARING_ROUNDS = 200
"""How often a distributed slack may be shared out anew. A few rounds are usual."""
LARGEST_VOLTAGE_MOVE = 0.15
"""A step that moves any ln|V| further is split, as it may have reached a low-voltage solution."""


class Collapse(ArithmeticError):
    """The power flow has no solution.

    Args:
        reason: The message.
        reached: See the attribute.

    Attributes:
        reached: The share, from 0 to 1, of the step from the last solution that still had one.
    """

    def __init__(self, reason: str, reached: float = 0.0) -> None:
        super().__init__(reason)
        self.reached = reached


class PowerFlow:
    """An AC power flow that solves each state from the last one, and keeps its factors.

    A step that fails is split into shorter ones. If those fail too, `Collapse` is raised, and the
    solver stays at the last state that it returned. It ignores what only pandapower models, which
    the grid's notices name; `solve_base_case` and `find_margin` take that into account.

    Args:
        grid: The grid.
        q_limits: Whether generators keep to their reactive limits. The slack has no limits.
        tolerance: The largest power mismatch at any node, in pu. It is multiplied by
            `Grid.power_scale`, and is never finer than rounding allows.

    Attributes:
        point: The last solution, in the solver's own terms.
        newton: The equations of the last network, or None before the first solution.
    """

    def __init__(self, grid: Grid, *, q_limits: bool = True, tolerance: float = 1e-8) -> None:
        self._base = Network(grid)
        self._q_limits, self._tolerance = q_limits, tolerance
        self._live: Bools = np.zeros(grid.size, bool)
        self.point = Iterate(np.zeros(grid.size, complex), np.zeros(grid.size, np.int8))
        self.newton: Newton | None = None
        self._injection: Complexes | None = None
        self._conditions = STEADY
        self._shared: Floats = np.zeros(grid.size)
        units = grid.generators
        self._static_output_varies = bool(units.with_curves or units.q_beyond_limits.any())

    @property
    def island_slacks(self) -> Ints:
        """The indices of the generators that balanced their islands in the last solution."""
        return self.newton.supply.island_slacks if self.newton else np.zeros(0, int)

    leaders = island_slacks
    """Another name for `island_slacks`."""

    def start_from(self, voltage: Complexes) -> None:
        """Start the next solution from given voltages, and forget the factors.

        Args:
            voltage: The complex voltage of each node in pu: 0 where dead, NaN where unknown.
        """
        self._live = np.abs(voltage) > 0
        self.point = Iterate(np.log(np.where(self._live, voltage, 1.0)), self.point.at_limit)
        self.newton = self._injection = None

    def solve(
        self,
        network: Network | None = None,
        dispatch: Dispatch | None = None,
        conditions: Conditions = STEADY,
    ) -> State:
        """Solve a network under a dispatch.

        Args:
            network: The grid as it is switched; by default as in the base case. Give the same
                object again to keep the factors.
            dispatch: The loads and the generation; by default those of the base case.
            conditions: What the slow dynamics add, such as loads that depend on their voltage.

        Returns:
            The solved voltages.

        Raises:
            Collapse: There is no solution, or no generator is left.
        """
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
        """Return the injection that `solve` would solve for.

        Args:
            network: The grid as it is switched.
            dispatch: The loads and the generation.

        Returns:
            The scheduled complex power into each node, in pu. A distributed slack is included as
            it was last shared out.
        """
        return np.asarray(self._scheduled(network, dispatch) + self._shared)

    def _scheduled(self, network: Network, dispatch: Dispatch) -> Complexes:
        injection = dispatch.injection(network)
        if self._static_output_varies:
            injection += 1j * static_output_change(network, dispatch, self._q_limits)
        return injection

    def _solve_distributed(self, network: Network, injection: Complexes, load: Complexes) -> State:
        """Solve with a distributed slack, by sharing out each island's imbalance again and again.

        After a round, the slack is left with only the change of the losses. That is a few per cent
        of what the round shared out.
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
        """Solve a network for given injections, under the conditions of the last `solve`.

        Args:
            network: The grid as it is switched.
            injection: The scheduled complex power into each node, in pu, without the reactive
                power of regulating generators.
            load: The load of each bus, in pu. It only decides which islands can carry their load.

        Returns:
            The solved voltages.

        Raises:
            Collapse: There is no solution, or no generator is left.
        """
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
            newton, point = self._black_out_islands(newton, injection, collapse)
        self.newton, self.point, self._live = newton, point, newton.supply.live
        self._injection = injection
        return State(network, newton.voltage(point) * self._live)

    def refined(self, state: State, tolerance: float) -> State:
        """Solve the last power flow again, more exactly. The solver's own state does not change.

        Args:
            state: The state that the solver last returned.
            tolerance: The largest power mismatch, in pu.

        Returns:
            The more exact state, or ``state`` itself if that tolerance cannot be reached.
        """
        if self.newton is None or self._injection is None:
            return state
        newton = Newton(state.network, self.newton.supply, self._q_limits, tolerance)
        newton.use(self._conditions)
        point = newton.solve(self.point, self._injection)
        return State(state.network, np.exp(point.x) * self._live) if point else state

    def _reach(self, newton: Newton, guess: Iterate, injection: Complexes) -> Iterate:
        """Solve from the last state if there is one, and from a cold start if need be."""
        if newton is self.newton:
            return _bisect(newton, guess, injection, self._injection)
        if not self._live.any():
            return self._cold_start(newton, injection, guess)
        try:
            return _bisect(newton, guess, injection, self._injection)
        except Collapse:
            # The last state can be a poor guess, as when two islands are joined out of step.
            nowhere = np.zeros_like(self._live)
            _, guess = self._prepare(newton.network, newton.supply, injection, nowhere)
            return self._cold_start(newton, injection, guess)

    def _cold_start(self, newton: Newton, injection: Complexes, guess: Iterate) -> Iterate:
        """Solve without limits from DC angles, then bring the limits in.

        A power flow may have several solutions. Where the grid's file holds one, that is the start.
        """
        unlimited = Newton(newton.network, newton.supply, False, ROUGH_TOLERANCE_PU)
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
    ) -> tuple[Newton, Iterate]:
        """Set up the equations of a new network, and carry the known voltages over to it."""
        newton = Newton(network, supply, self._q_limits, self._tolerance)
        newton.use(self._conditions)
        units, island_slacks = network.grid.generators, supply.island_slacks
        known = known & supply.live
        angle = self.point.x.imag.copy()
        slacks = island_slacks[units.slack[island_slacks]]
        for node, held in zip(units.node[slacks], units.slack_angle[slacks], strict=True):
            if known[node]:  # A slack that is back in service rotates its whole island.
                angle[network.islands == network.islands[node]] += held - angle[node]
        angle[units.node[slacks]] = units.slack_angle[slacks]
        unknown = supply.live & ~known
        unknown[units.node[island_slacks]] = False
        angle = spread_angles(network, angle, unknown, _less_shunts(network, injection))
        x = np.where(known, self.point.x.real, 0.0) + 1j * angle
        return newton, newton.on_setpoints(Iterate(x, self.point.at_limit))

    def _black_out_islands(
        self, newton: Newton, injection: Complexes, collapse: Collapse
    ) -> tuple[Newton, Iterate]:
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


def _from_stated(newton: Newton, guess: Iterate, injection: Complexes) -> Iterate | None:
    """Solve from the voltages in the grid's file, as some large grids converge from no others.

    Each island is first rotated so that its slack has the angle that the guess gives it.
    """
    if (stated := stated_voltages(newton.network)) is None:
        return None
    x = np.log(np.where((stated != 0) & newton.supply.live, stated, 1.0))
    islands = newton.network.islands
    held = newton.network.grid.generators.node[newton.supply.island_slacks]
    for node in held:
        x.imag[islands == islands[node]] += guess.x.imag[node] - x.imag[node]
    x.imag[held] = guess.x.imag[held]
    newton.discard_factors()
    point = newton.solve(newton.on_setpoints(Iterate(x, guess.at_limit)), injection)
    newton.discard_factors()
    return point


def _less_shunts(network: Network, injection: Complexes) -> Floats:
    """Return the active injections, less what the shunts draw at 1 pu."""
    drawn = network.grid.shunts.fixed + network.grid.at_nodes(network.settings.shunt[:, 0])
    return np.asarray(injection.real - drawn.real)


def _bisect(
    newton: Newton, start: Iterate, injection: Complexes, before: Complexes | None = None
) -> Iterate:
    """Go from a point to the solution for an injection, in as many steps as it takes.

    The whole step is tried first. ``before`` is the injection of the last solution, if any.
    """
    point, origin, reached, step = start, None, 0.0, 1.0
    while reached < 1:
        share = min(reached + step, 1.0)
        target = injection if origin is None else origin + share * (injection - origin)
        solved = newton.solve(point, target)
        if solved and np.abs(solved.x.real - point.x.real).max() < LARGEST_VOLTAGE_MOVE:
            point, reached, step = solved, share, 2 * (share - reached)
            continue
        newton.discard_factors()
        step = (share - reached) / 2
        if step < SMALLEST_STEP:
            raise Collapse("the power flow has no solution", reached)
        if origin is None:
            origin = newton.injection_at(start, injection if before is None else before)
    return point
