"""Weighted least squares by Gauss-Newton (Nuqui §5.1; Chen §2.1).

The objective is J = rᵀ W r, with the residuals r = z − h(x). Each step solves the normal equations

    G Δx = Hᵀ W r        G = Hᵀ W H

Factorising G is the costly part, so its factors are kept: through the iterations, and from one
snapshot to the next. The right side, the *gradient*, is always exact, and the answer is where it
vanishes. An old G therefore changes the path but not the answer. G is factorised again when the
observable part or the rejected rows change, when a step fails to lower J, and when the steps are
long or stop shrinking. Near the answer, BFGS corrections make up for the age of G.

A step from a fresh G that would raise J is halved until it lowers it.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, FitProblem, Linearisation
from testbed.estimation.least_squares.starting import starting_point
from testbed.estimation.measurement_model import MeasurementModel
from testbed.estimation.observability_analysis.numerical import ObservabilityCache
from testbed.estimation.rows import RowReadings, Rows
from testbed.grid import Network
from testbed.grid.arrays import Complexes, Floats

SLOW = 0.25
"""The gain matrix is renewed when a step is longer than this share of the one before."""
NEAR = 1e-3
"""A step shorter than this, in pu and radians, is kept as a secant that corrects the next ones."""
SLOW_WITH_SECANTS = 0.7
"""This takes the place of `SLOW` while secants correct the steps, as they improve with each."""
MOST_SECANTS = 6
"""With more secants than this, `SLOW` holds again."""
SHARES_OF_STEP = tuple(0.5**halvings for halvings in range(12))
"""The shares of a step that are tried in turn."""
PATIENCE = 15
"""From this iteration on, a negligible step ends the search."""
NEGLIGIBLE = 0.05
"""A step is negligible if it promises to lower the objective by less: a fraction of a sigma."""
WIDEST_WEIGHTS = 1e6
"""A row that weighs this many times as much as the lighter ones is in effect a constraint."""
FINE_TOLERANCE = 1e-8
"""At this tolerance or a finer one, the objective must have settled as well as the voltages.
Otherwise readings with a σ under the tolerance would be left with false residuals."""
SETTLED_OBJECTIVE = 1.0
"""The objective has settled when a step promises to lower it by less than this."""
DIVERGED, NO_CONVERGENCE = "the iteration diverged", "no convergence in {} iterations"


@dataclass(frozen=True)
class IterationOptions:
    """The iteration's options, which `IterativeEstimator` declares and explains."""

    tolerance: float
    max_iterations: int
    step_control: bool
    flat_start: bool = False


class GaussNewton:
    """The fitter for rows of any kind. It keeps the gain matrix's factors while they serve."""

    def __init__(self, rows: Rows, network: Network, options: IterationOptions) -> None:
        self.model, self._options = MeasurementModel(rows, network), options
        self._observability, self._gain = ObservabilityCache(rows), self.model.new_gain()
        self._serves: object = None
        """The observable part and the rejected rows that the factors are for."""
        self._linearised: tuple[Fit, Linearisation] | None = None

    def pose(self, network: Network, readings: RowReadings) -> FitProblem:
        """Set up the problem that some readings give on a network."""
        part, direction = self._observability.of(network, readings), readings.directions()
        equations = self.model.equations(network, direction)
        value, weight = readings.framed(direction, part.usable), readings.weight(part.usable)
        return FitProblem(network, readings, part, equations, value, weight)

    def fit(self, network: Network, readings: RowReadings, start: Complexes | None) -> Fit:
        """Iterate from ``start`` if there is one. If that fails, try again from a flat start."""
        problem, options = self.pose(network, readings), self._options
        if not problem.part.observable.any():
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

    def _weights_for_a_first_fit(self, problem: FitProblem) -> Floats | None:
        """Return gentler weights, if a flat start would be led astray by the true ones.

        Polar currents have no direction there, and very heavy rows contradict each other.
        """
        late, weight = problem.readings.rows.polar_currents, problem.weight.copy()
        if is_tempered := self._options.step_control and has_dwarfed_rows(weight):
            weight = np.minimum(weight, np.quantile(weight[weight > 0], 0.25))
        weight[late] = 0
        return weight if is_tempered or len(late) else None

    def solve(self, problem: FitProblem, start: Complexes) -> Fit:
        """Iterate from ``start``, which is ln V. A failure is told in the fit, and not raised."""
        try:
            with np.errstate(all="ignore"):
                x, iterations, failure = self._iterate(problem, start)
        except EstimationFailed as error:
            x, iterations, failure = start, 0, error.reason
        self._serves = None if failure else self._serves
        voltage = np.exp(x)
        return Fit(problem, voltage, problem.residual(voltage), iterations, failure)

    def linearise(self, fit: Fit) -> Linearisation:
        if self._linearised is None or self._linearised[0] is not fit:
            self._linearised = fit, self._factorise(fit.problem, fit.voltage)
        return self._linearised[1]

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        """Return G's condition for the unknowns |V| and θ, as the literature gives it."""
        return self.linearise(fit).condition(spectrum, (np.abs(fit.voltage) + 1j).view(float))

    def _factorise(self, problem: FitProblem, voltage: Complexes) -> Linearisation:
        entries, self._linearised, self._serves = problem.equations.entries(voltage), None, None
        self._gain.factorise(entries, self.model.by_slot(problem.weight), problem.part.free)
        self._serves = problem.part, problem.readings.rejected
        return Linearisation(self.model, entries, problem.weight, self._gain)

    def _iterate(self, problem: FitProblem, x: Complexes) -> tuple[Complexes, int, str]:
        """Choose a way to iterate. Return the last x, the iterations, and why it failed or "".

        Very heavy rows leave a narrow, curved valley in the objective. Steps that must lower the
        objective only crawl along it, and those from an old gain matrix seem to have arrived. Whole
        steps cross its bends, so they are tried first on such a stiff problem.
        """
        if not self._options.step_control:
            return self._iterate_plainly(problem, x)
        if is_fresh := self._serves != (problem.part, problem.readings.rejected):
            self._factorise(problem, np.exp(x))
        if not self.is_stiff(problem):
            return self._descend(problem, x, is_fresh, keeps_factors=True)
        with suppress(EstimationFailed):
            solution, iterations, failure = self._iterate_plainly(problem, x)
            if not failure:
                return solution, iterations, failure
        return self._descend(problem, x, is_fresh=False, keeps_factors=False)

    def is_stiff(self, problem: FitProblem) -> bool:
        """Tell whether some rows, by their weights or their admittances, dwarf the others."""
        return self._gain.is_ill_conditioned or has_dwarfed_rows(problem.weight)

    def _has_arrived(self, step: Complexes, gradient: Floats, objective: float) -> bool:
        tolerance = self._options.tolerance
        return bool(np.abs(step.view(float)).max() < tolerance) and (
            tolerance > FINE_TOLERANCE
            or gradient @ step.view(float) < max(SETTLED_OBJECTIVE, 1e-6 * objective)
        )

    def _descend(
        self, problem: FitProblem, x: Complexes, is_fresh: bool, keeps_factors: bool
    ) -> tuple[Complexes, int, str]:
        """Take only steps that lower the objective.

        A step that does not is taken again with a fresh gain matrix, and after that shortened.
        ``is_fresh`` says that the factors are already those of the starting point.
        """
        gradient, objective = problem.descent(voltage := np.exp(x))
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
                    new_gradient, new_objective = problem.descent(ahead := np.exp(trial))
                    # The last steps change the objective by less than its rounding error.
                    if new_objective < objective or length < min(previous, 1e-6):
                        if length < NEAR:
                            secants.append((share * step.view(float), gradient - new_gradient))
                        x, voltage, gradient, objective = trial, ahead, new_gradient, new_objective
                        slow = SLOW_WITH_SECANTS if 0 < len(secants) <= MOST_SECANTS else SLOW
                        renew, previous = length > min(slow * previous, 0.1), length
                        break
            else:
                if renew:
                    return x, iteration, "" if is_negligible else DIVERGED
                renew, previous = True, np.inf
        return x, iteration, NO_CONVERGENCE.format(iteration)

    def _iterate_plainly(self, problem: FitProblem, x: Complexes) -> tuple[Complexes, int, str]:
        """Take whole steps in |V| and θ, each with its own gain matrix."""
        for iteration in range(1, self._options.max_iterations + 1):
            self._factorise(problem, voltage := np.exp(x))
            gradient, objective = problem.descent(voltage)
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
    """Tell whether an iterate is finite, with every magnitude between e⁻³ and e³ pu."""
    return bool(np.abs(x.real).max() < 3 and np.isfinite(x.imag.sum()))
