"""Weighted least squares by Gauss-Newton (Nuqui §5.1; Chen §2.1)."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, Linearisation, Problem
from testbed.estimation.least_squares.starting import starting_point
from testbed.estimation.measurement_model import Model
from testbed.estimation.observability_analysis.numerical import Viewer, visibility
from testbed.estimation.rows import Readings, Rows
from testbed.grid.arrays import Complexes, Floats
from testbed.grid.network import Network

SLOW = 0.25
"""The gain matrix is renewed when a step is longer than this share of the one before."""
NEAR, MOST_SECANTS, SLOW_WITH_SECANTS = 1e-3, 6, 0.7
"""Steps this short correct the next ones, and for a while need not shrink as fast."""
SHARES_OF_STEP = tuple(0.5**halvings for halvings in range(12))
PATIENCE, NEGLIGIBLE = 15, 0.05
"""A crawl ends once a step promises the objective no more than this: a fraction of a sigma."""
WIDEST_WEIGHTS = 1e6
"""A row that weighs so many times as much as the lighter ones is in effect a constraint."""
FINE_TOLERANCE, SETTLED_OBJECTIVE = 1e-8, 1.0
"""At that tolerance or a finer one, a last step may also lower the objective by no more than this.
Otherwise readings with a σ under the tolerance would be left with false residuals."""
DIVERGED, NO_CONVERGENCE = "the iteration diverged", "no convergence in {} iterations"


@dataclass(frozen=True)
class Iteration:
    """The iteration's options, which `IterativeEstimator` declares and explains."""

    tolerance: float
    max_iterations: int
    step_control: bool
    flat_start: bool = False


class GaussNewton:
    """Keeps the gain matrix while it serves.

    The gradient is always exact, so an old gain matrix changes the path but not the answer.
    """

    def __init__(self, rows: Rows, network: Network, options: Iteration) -> None:
        self.model, self._options = Model(rows, network), options
        self._viewer, self._gain = Viewer(rows, visibility), self.model.new_gain()
        self._serves: object = None
        """The view and the rejected rows that the factors are for."""
        self._linearised: tuple[Fit, Linearisation] | None = None

    def pose(self, network: Network, readings: Readings) -> Problem:
        view, direction = self._viewer.view(network, readings), readings.directions()
        equations = self.model.equations(network, direction)
        value, weight = readings.framed(direction, view.usable), readings.weight(view.usable)
        return Problem(network, readings, view, equations, value, weight)

    def fit(self, network: Network, readings: Readings, start: Complexes | None) -> Fit:
        problem, options = self.pose(network, readings), self._options
        if not problem.view.seen.any():
            raise EstimationFailed("the measurements that arrived show no bus")
        if start is not None and not options.flat_start:
            fit = self.solve(problem, starting_point(problem, start))
            if not (fit.failure and options.step_control):
                return fit
        x, before = starting_point(problem, start, flat=True), 0
        if (weight := self._weights_for_a_first_fit(problem)) is not None:
            rough = self.solve(replace(problem, weight=weight), x)
            x, before, self._serves = np.log(rough.voltage), rough.iterations, None
        fit = self.solve(problem, x)
        return replace(fit, iterations=fit.iterations + before)

    def _weights_for_a_first_fit(self, problem: Problem) -> Floats | None:
        """Return gentler weights, if a flat start would be led astray by the true ones.

        Polar currents have no direction there, and very heavy rows contradict each other.
        """
        late, weight = problem.readings.rows.polar_currents, problem.weight.copy()
        if is_tempered := self._options.step_control and has_dwarfed_rows(weight):
            weight = np.minimum(weight, np.quantile(weight[weight > 0], 0.25))
        weight[late] = 0
        return weight if is_tempered or len(late) else None

    def solve(self, problem: Problem, start: Complexes) -> Fit:
        try:
            with np.errstate(all="ignore"):
                x, iterations, failure = self._iterate(problem, start)
        except EstimationFailed as error:
            x, iterations, failure = start, 0, error.reason
        self._serves = None if failure else self._serves
        voltage = np.exp(x)
        residual = problem.equations.residual(voltage, problem.value)
        return Fit(problem, voltage, residual, iterations, failure)

    def linearise(self, fit: Fit) -> Linearisation:
        if self._linearised is None or self._linearised[0] is not fit:
            self._linearised = fit, self._factorise(fit.problem, fit.voltage)
        return self._linearised[1]

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        """For the unknowns |V| and θ, as in the literature."""
        return self.linearise(fit).condition(spectrum, (np.abs(fit.voltage) + 1j).view(float))

    def _factorise(self, problem: Problem, voltage: Complexes) -> Linearisation:
        entries, self._linearised, self._serves = problem.equations.entries(voltage), None, None
        self._gain.factorise(entries, self.model.by_slot(problem.weight), problem.view.free)
        self._serves = problem.view, problem.readings.rejected
        return Linearisation(self.model, entries, problem.weight, self._gain)

    def _iterate(self, problem: Problem, x: Complexes) -> tuple[Complexes, int, str]:
        """Very heavy rows leave a narrow, curved valley in the objective.

        Whole steps cross its bends, as they would meet constraints. Steps that must lower the
        objective only crawl along it, and those from an old gain matrix seem to have arrived.
        """
        if not self._options.step_control:
            return self._iterate_plainly(problem, x)
        if is_fresh := self._serves != (problem.view, problem.readings.rejected):
            self._factorise(problem, np.exp(x))
        if not self.is_stiff(problem):
            return self._descend(problem, x, is_fresh, keeps_factors=True)
        with suppress(EstimationFailed):
            if not (whole := self._iterate_plainly(problem, x))[2]:
                return whole
        return self._descend(problem, x, is_fresh=False, keeps_factors=False)

    def is_stiff(self, problem: Problem) -> bool:
        """Tell whether some rows, by their weights or their admittances, dwarf the others."""
        return self._gain.is_ill_conditioned or has_dwarfed_rows(problem.weight)

    def _has_arrived(self, step: Complexes, gradient: Floats, objective: float) -> bool:
        tolerance = self._options.tolerance
        return bool(np.abs(step.view(float)).max() < tolerance) and (
            tolerance > FINE_TOLERANCE
            or gradient @ step.view(float) < max(SETTLED_OBJECTIVE, 1e-6 * objective)
        )

    def _descend(
        self, problem: Problem, x: Complexes, is_fresh: bool, keeps_factors: bool
    ) -> tuple[Complexes, int, str]:
        """Take only steps that lower the objective: with a fresh gain matrix, or else shorter."""
        voltage, descent = np.exp(x), problem.equations.descent
        gradient, objective = descent(voltage, problem.value, problem.weight)
        previous, renew = np.inf, is_fresh
        secants: list[tuple[Floats, Floats]] = []
        for iteration in range(1, self._options.max_iterations + 1):
            renew |= not keeps_factors
            if renew and not (is_fresh and iteration == 1):
                self._factorise(problem, voltage)
                secants = []
            step = _quasi_newton(self._gain.solve, gradient, secants).view(complex)
            length = np.abs(step.view(float)).max()
            if self._has_arrived(step, gradient, objective):
                return x + step, iteration, ""
            is_negligible = renew and gradient @ step.view(float) < NEGLIGIBLE * min(objective, 1)
            if is_negligible and iteration >= PATIENCE:
                return x, iteration, ""
            for share in SHARES_OF_STEP if renew else SHARES_OF_STEP[:1]:
                if plausible(trial := x + share * step):
                    ahead = np.exp(trial)
                    found = descent(ahead, problem.value, problem.weight)
                    # The last steps change the objective by less than its rounding error.
                    if found[1] < objective or length < min(previous, 1e-6):
                        if length < NEAR:
                            secants.append((share * step.view(float), gradient - found[0]))
                        x, voltage, (gradient, objective) = trial, ahead, found
                        slow = SLOW_WITH_SECANTS if 0 < len(secants) <= MOST_SECANTS else SLOW
                        renew, previous = length > min(slow * previous, 0.1), length
                        break
            else:
                if renew:
                    return x, iteration, "" if is_negligible else DIVERGED
                renew, previous = True, np.inf
        return x, iteration, NO_CONVERGENCE.format(iteration)

    def _iterate_plainly(self, problem: Problem, x: Complexes) -> tuple[Complexes, int, str]:
        """Take whole steps in |V| and θ, each with its own gain matrix."""
        for iteration in range(1, self._options.max_iterations + 1):
            self._factorise(problem, voltage := np.exp(x))
            gradient, objective = problem.equations.descent(voltage, problem.value, problem.weight)
            step = self._gain.solve(gradient).view(complex)
            if not plausible(ahead := x + np.log1p(step.real) + 1j * step.imag):
                return x, iteration, DIVERGED
            x = ahead
            if self._has_arrived(step, gradient, objective):
                return x, iteration, ""
        return x, iteration, NO_CONVERGENCE.format(iteration)


def has_dwarfed_rows(weight: Floats) -> bool:
    """Tell whether more than a quarter of the rows weigh next to nothing beside the heaviest."""
    lighter = np.count_nonzero((weight > 0) & (weight * WIDEST_WEIGHTS < weight.max(initial=0)))
    return bool(4 * lighter > np.count_nonzero(weight))


def _quasi_newton(
    solve: Callable[[Floats], Floats], gradient: Floats, secants: list[tuple[Floats, Floats]]
) -> Floats:
    """Correct a step by what earlier ones did to the gradient (BFGS, in Nocedal's two loops)."""
    shares = []
    for step, change in reversed(secants):
        if (curvature := step @ change) > 0:
            share = step @ gradient / curvature
            gradient = gradient - share * change
            shares.append((step, change, share, curvature))
    result = solve(gradient)
    for step, change, share, curvature in reversed(shares):
        result += (share - change @ result / curvature) * step
    return result


def plausible(x: Complexes) -> bool:
    return bool(np.abs(x.real).max() < 3 and np.isfinite(x.imag.sum()))
