"""SCADA's estimate first, then the phasors in one linear step (Nuqui §5.2; Chen §6.2.2).

With the first estimate V₁ and its gain matrix G₁ as a measurement of every voltage:

    (G₁ + Hᵀ W H) ΔV = Hᵀ W (z − H V₁)

G₁ knows nothing of a common turn, so the step also aligns the two references.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from testbed.declarations.options import declares_options
from testbed.declarations.values import choice
from testbed.estimation.analysis import linearised
from testbed.estimation.estimators.base import check_choice
from testbed.estimation.estimators.linear import LinearFitter
from testbed.estimation.estimators.wls import IterativeEstimator
from testbed.estimation.intake import Intake
from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.fit import Fit, Fitter
from testbed.estimation.least_squares.gauss_newton import GaussNewton, Iteration
from testbed.estimation.least_squares.starting import starting_point
from testbed.estimation.measurements import CURRENT, VM, VOLTAGE, Phasors, Points
from testbed.estimation.rows import PMU, Readings, Rows
from testbed.grid.arrays import Complexes
from testbed.grid.network import Network

LINEAR = 0.1
"""A longer step is no refinement, and the two feeds are mixed instead."""

COVARIANCES = ("full", "diagonal")
if TYPE_CHECKING:
    Covariance = str
else:
    Covariance = choice("a kind of covariance", COVARIANCES)


@declares_options
class TwoStageEstimator(IterativeEstimator):
    """Estimates from each SCADA scan alone, and then adds the scan's phasors in one linear step.

    Attributes:
        feed: ``"both"``: it runs on each scan, with the frame of the scan's instant.
        last: The last good estimate, or None before the first.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    covariance: Covariance = "full"
    """The second stage weighs the first by its whole covariance (`full`), or by its variances
    alone (`diagonal`), as in Nuqui §5.2, which is less accurate."""

    feed = "both"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("covariance", self.covariance, COVARIANCES)

    def _new_fitter(self, rows: Rows, network: Network) -> Fitter:
        self._stages = _TwoStages(rows, network, self._iteration)
        self._diagonal = _DiagonalStage(rows, network) if self.covariance == "diagonal" else None
        return self._stages

    def _finish(self, fit: Fit) -> Fit:
        first = self._diagonal and self._stages.first_stage(
            fit.problem.network, fit.problem.readings, fit.known_voltage()
        )
        return self._diagonal.solve(first, fit) if self._diagonal and first else fit


class _TwoStages(GaussNewton):
    """Where SCADA alone sees less than both do, there is no first stage, and they are mixed."""

    def __init__(self, rows: Rows, network: Network, options: Iteration) -> None:
        super().__init__(rows, network, options)
        self._kept = rows.source != PMU
        self._first = (
            GaussNewton(rows.only(self._kept), network, options) if rows.first_pair else None
        )

    def first_stage(
        self, network: Network, readings: Readings, start: Complexes | None
    ) -> Fit | None:
        if self._first is None:
            return None
        try:
            fit = self._first.fit(network, readings.only(self._first.model.rows, self._kept), start)
        except EstimationFailed:
            return None
        own, joint = fit.problem.view, self._viewer.view(network, readings)
        is_whole = np.array_equal(own.seen, joint.seen) and np.array_equal(
            own.usable, joint.usable[self._kept]
        )
        return fit if is_whole and not fit.failure else None

    def fit(self, network: Network, readings: Readings, start: Complexes | None) -> Fit:
        if not (first := self.first_stage(network, readings, start)):
            return super().fit(network, readings, start)
        problem = self.pose(network, readings)
        voltage = np.exp(starting_point(problem, first.known_voltage()))
        gradient, _ = problem.equations.descent(voltage, problem.value, problem.weight)
        linearisation = self._factorise(problem, voltage)
        step = linearisation.gain.solve(gradient).view(complex)
        if np.abs(step).max() > LINEAR or self.is_stiff(problem):
            return super().fit(network, readings, start)
        voltage = voltage * (1 + step)
        fit = Fit(
            problem,
            voltage,
            problem.equations.residual(voltage, problem.value),
            first.iterations + 1,
        )
        self._linearised = fit, linearisation
        return fit


class _DiagonalStage:
    """Takes the first stage's voltages as independent phasors (Nuqui 5.11–5.25)."""

    def __init__(self, rows: Rows, network: Network) -> None:
        grid, self._kept = rows.grid, rows.source == PMU
        pmus = rows.points[np.flatnonzero(self._kept)[::2]]
        pmus = replace(pmus, kind=np.where(pmus.kind == VM, VOLTAGE, CURRENT))
        self._points = Points.joined([Points.at_nodes(grid, VOLTAGE, np.arange(grid.size)), pmus])
        self._intake = Intake(grid, zero_injection=False)
        self._fitter = LinearFitter(self._intake.rows(None, self._points), network)

    def solve(self, first: Fit, mixed: Fit) -> Fit:
        problem, readings = mixed.problem, mixed.problem.readings
        aligned = np.exp(starting_point(problem, first.known_voltage()))
        sigma = np.sqrt(np.abs(linearised(first).gain.variances()[0]))
        sigma = np.maximum(sigma, sigma[sigma > 0].min()).view(complex) * np.abs(aligned)
        weight = problem.weight[self._kept]
        value = np.where(weight > 0, readings.value[self._kept], np.nan).view(complex)
        phasors = Phasors(
            self._points,
            np.r_[np.where(problem.view.seen, aligned, np.nan), value],
            np.r_[sigma, (np.where(weight > 0, weight, 1) ** -0.5).view(complex)],
        )
        second = self._fitter.fit(problem.network, self._intake.readings(None, phasors))
        return replace(mixed, voltage=second.voltage)
