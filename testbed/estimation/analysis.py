"""How good an estimate is, bus by bus and measurement by measurement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from testbed.estimation.bad_data.residuals import CRITICAL_REDUNDANCY
from testbed.estimation.findings import Meter
from testbed.estimation.least_squares.fit import Fit, Linearisation
from testbed.estimation.measurement_model import Equations
from testbed.estimation.reference import islands_with_slack
from testbed.grid.arrays import Complexes, Floats, Sparse


@dataclass(frozen=True, eq=False)
class Analysis:
    """The uncertainty of an estimate's voltages, and the residuals of its measurements.

    Attributes:
        vm_sigma: The σ of each voltage's magnitude in pu, in the order of ``grid.buses``. It is NaN
            at an unobservable bus.
        va_sigma: The σ of each angle against its reference, in degrees.
        meters: The measurements that counted. The two arrays below are in their order.
        redundancy: The share of its own error that shows in each residual, which is 0 for a
            critical measurement.
        normalised: Each residual over its own σ, which is NaN for a critical measurement.
    """

    vm_sigma: Floats
    va_sigma: Floats
    meters: list[Meter]
    redundancy: Floats
    normalised: Floats


def linearised(fit: Fit) -> Linearisation:
    """Return a fit's gain matrix for ln|V| and θ, with factors of its own."""
    problem, model = fit.problem, fit.problem.equations.model
    gain, entries = model.new_gain(), problem.equations.entries(fit.voltage)
    gain.factorise(entries, model.by_slot(problem.weight), problem.part.free)
    return Linearisation(model, entries, problem.weight, gain)


def precision_of(fit: Fit) -> Callable[[], Sparse] | None:
    """Return an `Estimate`'s ``precision``, which does its work only when it is called."""
    problem, rows = fit.problem, fit.problem.readings.rows
    if len(meters := rows.injection_meters):
        metered = rows.grid.zero_injection | ~problem.part.observable
        metered[rows.points.node[meters[problem.part.usable[meters]]]] = True
        if metered.all():
            return None
    return partial(_weighted_jacobian, problem.equations, fit.voltage, problem.weight)


def _weighted_jacobian(equations: Equations, voltage: Complexes, weight: Floats) -> Sparse:
    model, counted = equations.model, np.flatnonzero(weight)
    jacobian = model.jacobian(equations.entries(voltage), np.ones(2 * len(voltage), bool))
    return sparse.diags_array(np.sqrt(weight[counted])) @ jacobian[model.slot[counted]]


def analyse(fit: Fit, is_referred: bool, inefficiency: float) -> Analysis:
    """Work out an `Analysis` from the covariance G⁻¹ of a fit's unknowns.

    If the angles are referred to the slack s, the variance of θᵢ − θₛ is var θᵢ + var θₛ − 2 cov.
    ``inefficiency`` is the estimator's variance over that of least squares.
    """
    problem, linearisation = fit.problem, linearised(fit)
    part, rows, gain = problem.part, problem.readings.rows, linearisation.gain
    of_magnitude, of_angle = gain.variances()[0].reshape(-1, 2).T
    for island in islands_with_slack(problem.network) if is_referred else ():
        if part.timed[slack := island.nodes[0]] and island.slack_phase is not None:
            slack_angle = np.eye(1, len(gain.free), 2 * slack + 1)[0]
            shared = gain.solve(slack_angle)[1::2]
            of_angle[island.nodes] += shared[slack] - 2 * shared[island.nodes]
            of_angle[slack] = 0
    vm_sigma, va_sigma = (
        np.where(part.observable, unit * np.sqrt(inefficiency * abs(variance)), np.nan)
        for unit, variance in ((np.abs(fit.voltage), of_magnitude), (np.degrees(1), of_angle))
    )
    vm_sigma[list(problem.weak)] = va_sigma[list(problem.weak)] = np.nan
    counted = problem.readings.unrejected(part.usable & rows.is_real)
    redundancy = linearisation.redundancy()[counted]
    return Analysis(
        vm_sigma[rows.grid.node_of_bus],
        va_sigma[rows.grid.node_of_bus],
        [rows.meter(row) for row in np.flatnonzero(counted).tolist()],
        redundancy,
        fit.scaled[counted]
        / np.sqrt(np.where(redundancy < CRITICAL_REDUNDANCY, np.nan, redundancy)),
    )
