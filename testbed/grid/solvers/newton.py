"""Newton's method on one network, with kept factors and generators' reactive limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.network import Network
from testbed.grid.solvers.bordered import BorderedJacobian
from testbed.grid.solvers.conditions import STEADY, Conditions
from testbed.grid.solvers.trend import Trend
from testbed.grid.supply import Supply

MOST_ITERATIONS = 40
MOST_FACTORISATIONS = 10
MOST_LIMIT_ROUNDS = 30
SLOW = 0.2
"""Old factors are renewed when an iteration leaves more than this share of the mismatch."""
LIMIT_SLACK = 1e-7


@dataclass(frozen=True, eq=False)
class Point:
    """A solution, or a guess at one."""

    x: Complexes
    """ln|V| + jθ for each node."""
    at_limit: Ints
    """For each node: 1 at its upper reactive limit, −1 at its lower one, else 0."""
    loading: float = 0.0
    """How far along a direction of load growth it lies."""


@dataclass(frozen=True, eq=False)
class Continuation:
    """Frees the loading along a direction, and keeps corrections at right angles to a normal."""

    direction: Complexes
    normal: Complexes
    tolerance: float = 0.0
    """A point on the way need not be as exact as the last."""


class Newton:
    def __init__(self, network: Network, supply: Supply, q_limits: bool, tolerance: float) -> None:
        grid, units = network.grid, network.grid.generators
        self.network, self.supply = network, supply
        self._admittance = network.admittance
        # Rounding alone leaves this much mismatch beside a very short line.
        rounding = 50 * np.finfo(float).eps * np.abs(self._admittance.data).max()
        self.tolerance = max(tolerance * grid.power_scale, rounding)

        holding = network.running & (units.setpoint > 0) & supply.live[units.node]
        nodes = units.node[holding]
        self.log_setpoint = np.zeros(grid.size)
        self.log_setpoint[nodes] = np.log(network.settings.setpoint[holding])
        self.regulated = np.bincount(nodes, minlength=grid.size) > 0
        self._free_angle = supply.live.copy()
        self._free_angle[units.node[supply.references]] = False

        self._limited = np.flatnonzero(self.regulated & self._free_angle & q_limits)
        self._steady_q_min = np.bincount(nodes, units.q_min[holding], grid.size)[self._limited]
        self._q_min: Floats = self._steady_q_min.astype(float)
        self._steady_q_max = np.bincount(nodes, units.q_max[holding], grid.size)[self._limited]
        self._q_max: Floats = self._steady_q_max.astype(float)
        self._conditions = STEADY
        self._evaluated: tuple[Complexes, Complexes, Complexes] | None = None
        self._at_limit: Ints = np.zeros(grid.size, np.int8)
        self._hold(self._at_limit)
        self._jacobian = BorderedJacobian(grid.pattern, self._free_magnitude(), self._free_angle)
        self._trend = Trend()

    def use(self, conditions: Conditions) -> None:
        before, self._conditions = self._conditions, conditions
        headroom, shift = conditions.headroom, conditions.curve_shift
        if headroom is not before.headroom or shift is not before.curve_shift:
            lower, upper = (0.0, 0.0) if shift is None else shift[self._limited].T
            self._q_min = self._steady_q_min + lower
            self._q_max = self._steady_q_max + upper
            self._q_max += 0.0 if headroom is None else headroom[self._limited]
            self._hold(self._at_limit)

    def solve(
        self, guess: Point, injection: Complexes, along: Continuation | None = None
    ) -> Point | None:
        """Return the solution near a guess, or None.

        A generator beyond a reactive limit is held at it, and released again once its voltage is
        back across the set-point.
        """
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
            point = self.on_setpoints(Point(point.x, at_limit, point.loading))
        return None

    def on_setpoints(self, point: Point) -> Point:
        """Put the generators that are not at a limit on their set-points."""
        at_limit = np.zeros_like(point.at_limit)
        at_limit[self._limited] = point.at_limit[self._limited]
        magnitude = np.where(self.regulated & (at_limit == 0), self.log_setpoint, point.x.real)
        return Point(magnitude + 1j * point.x.imag, at_limit, point.loading)

    def injection_at(self, point: Point, wanted: Complexes) -> Complexes:
        """Return the injection nearest to the wanted one that the point is a solution for."""
        power = self._power(point.x)[1]
        generated = np.where(self.regulated, (power - wanted).imag, 0.0)
        side = point.at_limit[self._limited]
        free = np.clip(generated[self._limited], self._q_min, self._q_max)
        generated[self._limited] = np.select([side > 0, side < 0], [self._q_max, self._q_min], free)
        injection: Complexes = power - 1j * generated
        return injection

    def tangent(self, point: Point, direction: Complexes) -> Complexes | None:
        """Return the change of the state for each unit of loading; None at a singular point."""
        self._use_limits(point.at_limit)
        if not self._jacobian.is_equation.any():
            return np.zeros_like(point.x)
        if not self._jacobian.factorise(self._admittance, self.voltage(point)):
            return None
        return self._jacobian.response(direction).view(complex)

    def room(
        self, point: Point, tangent: Complexes, injection: Complexes, direction: Complexes
    ) -> float:
        """Return about how much more loading takes the next generator to its upper limit."""
        nodes, nudge = self._limited, 1e-6 / np.abs(tangent.view(float)).max()
        before, after = (self._power(x)[1][nodes] for x in (point.x, point.x + nudge * tangent))
        output = (before - injection[nodes] - point.loading * direction[nodes]).imag
        rise = ((after - before) / nudge - direction[nodes]).imag
        nears = (point.at_limit[nodes] == 0) & (rise > 0)
        return float(((self._q_max - output)[nears] / rise[nears]).min(initial=np.inf))

    def weakness(self, point: Point, tangent: Complexes) -> Complexes:
        """Return how far more load at each node moves the state along a tangent.

        Near the nose it is the Jacobian's left null vector, and tells where load costs margin.
        """
        if self.tangent(point, tangent) is None or not self._jacobian.factorised:
            return np.zeros_like(point.x)
        return -self._jacobian.solve_transposed(tangent.view(float)).view(complex)

    def voltage(self, point: Point) -> Complexes:
        return self._power(point.x)[0]

    def _power(self, x: Complexes) -> tuple[Complexes, Complexes]:
        """Return a state's voltages and the injections that they need.

        The last are kept, as each solve starts where the one before has ended.
        """
        if self._evaluated is None or self._evaluated[0] is not x:
            voltage = np.exp(x)
            self._evaluated = x, voltage, voltage * np.conj(self._admittance @ voltage)
        (_, voltage, power), loads = self._evaluated, self._conditions.loads
        return voltage, power + loads.drawn(np.abs(voltage)) if loads else power

    def _use_limits(self, at_limit: Ints) -> None:
        before, self._at_limit = self._at_limit, at_limit
        if at_limit is not before and not np.array_equal(at_limit, before):
            self._hold(at_limit)
            self._jacobian.set_free(self._free_magnitude())
            self._trend = Trend()

    def _free_magnitude(self) -> Bools:
        free: Bools = self.supply.live & (~self.regulated | (self._at_limit != 0))
        return free

    def _hold(self, at_limit: Ints) -> None:
        side, self._held_output = at_limit[self._limited], np.zeros(len(at_limit), complex)
        held = np.where(side > 0, self._q_max, np.where(side < 0, self._q_min, 0.0))
        self._held_output.imag[self._limited] = held

    def _iterate(
        self, guess: Point, injection: Complexes, along: Continuation | None
    ) -> tuple[Point, Floats] | None:
        """Solve with the limits as they are. Also return the reactive mismatch of every node."""
        jacobian, x, loading = self._jacobian, guess.x, guess.loading
        target, scale = injection + self._held_output, self.network.grid.power_scale
        previous, factorisations, fresh, first = np.inf, 0, False, None
        tolerance = max(self.tolerance, along.tolerance * scale if along else 0)
        patience = 0 if along else 2  # A continuation just tries a shorter step.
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
                return Point(x, guess.at_limit, loading), mismatch.imag
            if not np.isfinite(error) or (fresh and factorisations > patience and error > previous):
                return None
            fresh = error > SLOW * previous or not jacobian.factorised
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

    def _review_limits(self, point: Point, reactive: Floats) -> Ints:
        """Return the limits that should hold: the same array if those of the point do."""
        nodes = self._limited
        side, output = point.at_limit[nodes], reactive[nodes]
        rise = point.x.real[nodes] - self.log_setpoint[nodes]
        release = side * rise > LIMIT_SLACK
        above = (side == 0) & (output > self._q_max + LIMIT_SLACK)
        below = (side == 0) & (output < self._q_min - LIMIT_SLACK)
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
