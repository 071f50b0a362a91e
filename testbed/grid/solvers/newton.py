"""Newton's method on one network, with kept factors and generators' reactive limits.

**Kept factors.** The state is x = ln|V| + jθ, and S(x) = V · conj(Y V) is the power that it needs
at each node. An iteration computes the mismatch r and corrects the state:

    r = S(x) − S_scheduled        x ← x − J⁻¹ r

Only P counts where the angle is free, and only Q where the magnitude is. Factorising the Jacobian J
costs far more than solving with its factors, so they are kept from one iteration to the next and
from one power flow to the next. Old factors only slow the convergence: r is always exact, so the
solution is too. They are renewed when an iteration no longer shrinks the mismatch enough.

**Reactive limits.** The regulating generators of a node act as one, with their limits added up. An
island's slack has no limits. Any other such node must be in one of three conditions:

    regulating:          |V| = V_set    and    Q_min ≤ Q ≤ Q_max
    at its upper limit:  Q = Q_max      and    |V| ≤ V_set
    at its lower limit:  Q = Q_min      and    |V| ≥ V_set

The equalities are solved first. Every node that breaks its inequality then changes its condition,
and the equations are solved again, until none does. If a set of conditions comes up twice, the
limits are going round in a circle, and there is no solution near the guess.

**Continuation.** The loading λ along a direction b of injections may be one more unknown, so that
r = S(x) − S_scheduled − λ b. The equation that it needs is that each correction is at right angles
to a given vector n. With d = J⁻¹ r and t = J⁻¹ b:

    Δλ = (n · d) / (n · t)        x ← x − d + Δλ t
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, largest_part
from testbed.grid.network import Network
from testbed.grid.solvers.bordered import BorderedJacobian
from testbed.grid.solvers.conditions import STEADY, Conditions
from testbed.grid.solvers.trend import Trend
from testbed.grid.supply import Supply

MOST_ITERATIONS = 40
"""For one set of limits. Iterations with old factors converge only linearly, but are cheap."""
MOST_FACTORISATIONS = 10
"""For one set of limits. With fresh factors, a solution that is near takes far fewer."""
MOST_LIMIT_ROUNDS = 30
"""How often the generators at their limits may change within one solution."""
SLOW_CONVERGENCE = 0.2
"""Old factors are renewed when an iteration leaves more than this share of the mismatch."""
LIMIT_TOLERANCE_PU = 1e-7
"""A limit or a set-point must be passed by this much, so that rounding switches no generator."""


@dataclass(frozen=True, eq=False)
class Iterate:
    """A solution of the power flow, or a guess at one."""

    x: Complexes
    """ln|V| + jθ for each node."""
    at_limit: Ints
    """For each node: 1 at its upper reactive limit, −1 at its lower one, else 0."""
    loading: float = 0.0
    """How far along a direction of load growth it lies."""


@dataclass(frozen=True, eq=False)
class Continuation:
    """Makes the loading an unknown, along the ``direction`` b and with the ``normal`` n."""

    direction: Complexes
    normal: Complexes
    tolerance: float = 0.0
    """The mismatch in pu that is enough, as a point on the way to the nose need not be exact."""


class Newton:
    """The power-flow equations of one network with one set of live islands.

    Attributes:
        network: The network. Switching it needs a new `Newton`.
        supply: The live nodes, and the slack of each island.
        tolerance: The largest mismatch of a solution, in pu.
    """

    def __init__(self, network: Network, supply: Supply, q_limits: bool, tolerance: float) -> None:
        grid, units = network.grid, network.grid.generators
        self.network, self.supply = network, supply
        self._admittance = network.admittance
        # Rounding alone leaves this much mismatch beside a very short line.
        rounding = 50 * np.finfo(float).eps * np.abs(self._admittance.data).max()
        self.tolerance = max(tolerance * grid.power_scale, rounding)

        holding = network.running & units.regulates & supply.live[units.node]
        nodes = units.node[holding]
        self._log_setpoint = np.zeros(grid.size)
        self._log_setpoint[nodes] = np.log(network.settings.setpoint[holding])
        self._regulated = np.bincount(nodes, minlength=grid.size) > 0
        self._free_angle = supply.live.copy()
        self._free_angle[units.node[supply.island_slacks]] = False

        # The nodes whose limits apply. The arrays of limits have an entry for each of them.
        self._limited = np.flatnonzero(self._regulated & self._free_angle & q_limits)
        self._steady_q_min = np.bincount(nodes, units.q_min[holding], grid.size)[self._limited]
        self._steady_q_max = np.bincount(nodes, units.q_max[holding], grid.size)[self._limited]
        self._q_min: Floats = self._steady_q_min.astype(float)
        self._q_max: Floats = self._steady_q_max.astype(float)
        self._conditions = STEADY
        self._evaluated: tuple[Complexes, Complexes, Complexes] | None = None
        self._at_limit: Ints = np.zeros(grid.size, np.int8)
        self._hold(self._at_limit)
        self._jacobian = BorderedJacobian(grid.pattern, self._free_magnitude(), self._free_angle)
        self._trend = Trend()

    def use(self, conditions: Conditions) -> None:
        """Apply these conditions to the solutions that follow. The factors are kept."""
        before, self._conditions = self._conditions, conditions
        headroom, shift = conditions.headroom, conditions.curve_shift
        if headroom is not before.headroom or shift is not before.curve_shift:
            lower, upper = (0.0, 0.0) if shift is None else shift[self._limited].T
            self._q_min = self._steady_q_min + lower
            self._q_max = self._steady_q_max + upper
            self._q_max += 0.0 if headroom is None else headroom[self._limited]
            self._hold(self._at_limit)

    def solve(
        self, guess: Iterate, injection: Complexes, along: Continuation | None = None
    ) -> Iterate | None:
        """Return the solution near a guess, within the reactive limits, or None."""
        point, tried = guess, set()
        for _ in range(MOST_LIMIT_ROUNDS):
            self._use_limits(point.at_limit)
            with np.errstate(all="ignore"):
                solved = self._iterate(point, injection, along)
            if solved is None:
                return None
            point, reactive = solved
            at_limit = self._review_limits(point, reactive)
            if at_limit is point.at_limit:
                return point
            tried.add(point.at_limit.tobytes())
            if at_limit.tobytes() in tried:
                return None
            point = self.on_setpoints(Iterate(point.x, at_limit, point.loading))
        return None

    def on_setpoints(self, point: Iterate) -> Iterate:
        """Put the generators that are not at a limit on their set-points."""
        at_limit = np.zeros_like(point.at_limit)
        at_limit[self._limited] = point.at_limit[self._limited]
        magnitude = np.where(self._regulated & (at_limit == 0), self._log_setpoint, point.x.real)
        return Iterate(magnitude + 1j * point.x.imag, at_limit, point.loading)

    def injection_at(self, point: Iterate, wanted: Complexes) -> Complexes:
        """Return the scheduled injection that a point solves exactly.

        Regulating generators give what they can of the reactive power, so that the schedule is as
        near to the wanted one as their limits allow.
        """
        power = self._power(point.x)[1]
        generated = np.where(self._regulated, (power - wanted).imag, 0.0)
        side = point.at_limit[self._limited]
        free = np.clip(generated[self._limited], self._q_min, self._q_max)
        generated[self._limited] = np.select([side > 0, side < 0], [self._q_max, self._q_min], free)
        injection: Complexes = power - 1j * generated
        return injection

    def tangent(self, point: Iterate, direction: Complexes) -> Complexes | None:
        """Return dx/dλ = J⁻¹ b from fresh factors, or None where J is singular."""
        self._use_limits(point.at_limit)
        if not self._jacobian.is_equation.any():
            return np.zeros_like(point.x)
        if not self._jacobian.factorise(self._admittance, self.voltage(point)):
            return None
        return self._jacobian.response(direction).view(complex)

    def loading_to_next_limit(
        self, point: Iterate, tangent: Complexes, injection: Complexes, direction: Complexes
    ) -> float:
        """Return about how much more loading takes the next generator to its upper limit.

        Each reactive output is extrapolated in a straight line, by a finite difference.
        """
        nodes, nudge = self._limited, 1e-6 / largest_part(tangent)
        before, after = (self._power(x)[1][nodes] for x in (point.x, point.x + nudge * tangent))
        output = (before - injection[nodes] - point.loading * direction[nodes]).imag
        rise = ((after - before) / nudge - direction[nodes]).imag
        nears = (point.at_limit[nodes] == 0) & (rise > 0)
        return float(((self._q_max - output)[nears] / rise[nears]).min(initial=np.inf))

    def weakness(self, point: Iterate, tangent: Complexes) -> Complexes:
        """Return how far one pu more load at each node moves the state along a tangent.

        The real part is for active load, and the imaginary one for reactive load. Near the nose
        this is the Jacobian's left null vector, which tells where load costs the most margin.
        """
        if self.tangent(point, tangent) is None or not self._jacobian.factorised:
            return np.zeros_like(point.x)
        return -self._jacobian.solve_transposed(tangent.view(float)).view(complex)

    def voltage(self, point: Iterate) -> Complexes:
        """Return each node's voltage at a point, in pu. Dead nodes are not set to zero."""
        return self._power(point.x)[0]

    def _power(self, x: Complexes) -> tuple[Complexes, Complexes]:
        """Return a state's voltages and the injections that they need.

        The last result is kept, as each solution starts where the one before has ended.
        """
        if self._evaluated is None or self._evaluated[0] is not x:
            voltage = np.exp(x)
            self._evaluated = x, voltage, voltage * np.conj(self._admittance @ voltage)
        (_, voltage, power), loads = self._evaluated, self._conditions.loads
        return voltage, power + loads.drawn(np.abs(voltage)) if loads else power

    def _use_limits(self, at_limit: Ints) -> None:
        """Change the equations to those with these nodes at their limits."""
        before, self._at_limit = self._at_limit, at_limit
        if at_limit is not before and not np.array_equal(at_limit, before):
            self._hold(at_limit)
            self._jacobian.set_free(self._free_magnitude())
            self._trend = Trend()

    def _free_magnitude(self) -> Bools:
        free: Bools = self.supply.live & (~self._regulated | (self._at_limit != 0))
        return free

    def _hold(self, at_limit: Ints) -> None:
        """Schedule the reactive output of the nodes that are at a limit."""
        side, self._held_output = at_limit[self._limited], np.zeros(len(at_limit), complex)
        held = np.where(side > 0, self._q_max, np.where(side < 0, self._q_min, 0.0))
        self._held_output.imag[self._limited] = held

    def _iterate(
        self, guess: Iterate, injection: Complexes, along: Continuation | None
    ) -> tuple[Iterate, Floats] | None:
        """Solve with the limits as they are. Also return the reactive mismatch of every node."""
        jacobian, x, loading = self._jacobian, guess.x, guess.loading
        target, scale = injection + self._held_output, self.network.grid.power_scale
        previous, factorisations, fresh, first = np.inf, 0, False, None
        tolerance = max(self.tolerance, along.tolerance * scale if along else 0)
        # A poor guess can make the mismatch rise, which is allowed for two factorisations.
        # A continuation gives up at once, and tries a shorter step.
        patience = 0 if along else 2
        for _ in range(MOST_ITERATIONS):
            voltage, power = self._power(x)
            mismatch = power - target
            if along:
                mismatch -= loading * along.direction
            residual = np.where(jacobian.is_equation, mismatch.view(float), 0)
            error = max(residual.max(), -residual.min())
            if error < tolerance:
                if first is not None:
                    self._trend.learn(first - residual, (guess.x - x).view(float))
                return Iterate(x, guess.at_limit, loading), mismatch.imag
            if not np.isfinite(error) or (fresh and factorisations > patience and error > previous):
                return None
            fresh = error > SLOW_CONVERGENCE * previous or not jacobian.factorised
            if fresh:
                factorisations += 1
                if factorisations > MOST_FACTORISATIONS:
                    return None
                if not jacobian.factorise(self._admittance, voltage, self._conditions.loads):
                    return None
            if first is None and not along:
                first, step = residual, self._trend.step(residual, error, jacobian.solve)
            else:
                step = jacobian.solve(residual)
            if along:
                response, normal = jacobian.response(along.direction), along.normal.view(float)
                growth = float(normal @ step / (normal @ response))
                step -= growth * response
                loading += growth
            x, previous = x - step.view(complex), error
        return None

    def _review_limits(self, point: Iterate, reactive: Floats) -> Ints:
        """Return which nodes should be at a limit. If none changes, it is the point's array."""
        nodes = self._limited
        side, output = point.at_limit[nodes], reactive[nodes]
        rise = point.x.real[nodes] - self._log_setpoint[nodes]
        release = side * rise > LIMIT_TOLERANCE_PU
        above = (side == 0) & (output > self._q_max + LIMIT_TOLERANCE_PU)
        below = (side == 0) & (output < self._q_min - LIMIT_TOLERANCE_PU)
        if not (release | above | below).any():
            return point.at_limit
        at_limit = point.at_limit.copy()
        at_limit[nodes[release]] = 0
        at_limit[nodes[above]] = 1
        at_limit[nodes[below]] = -1
        return at_limit

    def discard_factors(self) -> None:
        """Forget factors that a failed solve left at a point far from any solution."""
        self._jacobian.discard()
