"""How good an estimate is, bus by bus and measurement by measurement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from testbed.estimation.bad_data.findings import Meter
from testbed.estimation.bad_data.residuals import CRITICAL
from testbed.estimation.least_squares.fit import Fit, Linearisation
from testbed.estimation.measurement_model import Equations
from testbed.estimation.reference import led_islands
from testbed.grid.arrays import Complexes, Floats, Sparse


@dataclass(frozen=True, eq=False)
class Analysis:
    vm_sigma: Floats
    va_sigma: Floats
    """In pu and degrees, in the order of ``grid.buses``. Angles are from their reference."""
    meters: list[Meter]
    """Those that counted. The arrays below are in their order."""
    redundancy: Floats
    """The share of its own error that shows in a residual: 0 for a critical measurement."""
    normalised: Floats
    """Residuals over their own σ; NaN for a critical measurement."""


def linearised(fit: Fit) -> Linearisation:
    """Return a fit's gain matrix for ln|V| and θ, with factors of its own."""
    problem, model = fit.problem, fit.problem.equations.model
    gain, entries = model.new_gain(), problem.equations.entries(fit.voltage)
    gain.factorise(entries, model.by_slot(problem.weight), problem.view.free)
    return Linearisation(model, entries, problem.weight, gain)


def precision_of(fit: Fit) -> Callable[[], Sparse] | None:
    """Return an `Estimate`'s ``precision``. The work is left to the few who ask for it."""
    problem, rows = fit.problem, fit.problem.readings.rows
    if len(meters := rows.injection_meters):
        metered = rows.grid.zero_injection | ~problem.view.seen
        metered[rows.points.node[meters[problem.view.usable[meters]]]] = True
        if metered.all():
            return None
    return partial(_weighted_jacobian, problem.equations, fit.voltage, problem.weight)


def _weighted_jacobian(equations: Equations, voltage: Complexes, weight: Floats) -> Sparse:
    model, counted = equations.model, np.flatnonzero(weight)
    jacobian = model.jacobian(equations.entries(voltage), np.ones(2 * len(voltage), bool))
    return sparse.diags_array(np.sqrt(weight[counted])) @ jacobian[model.slot[counted]]


def analyse(fit: Fit, is_referred: bool, inefficiency: float) -> Analysis:
    problem, linearisation = fit.problem, linearised(fit)
    view, rows, gain = problem.view, problem.readings.rows, linearisation.gain
    of_magnitude, of_angle = gain.variances()[0].reshape(-1, 2).T
    for island in led_islands(problem.network) if is_referred else ():
        if view.timed[slack := island.nodes[0]] and island.slack_phase is not None:
            shared = gain.solve(np.eye(1, len(gain.free), 2 * slack + 1)[0])[1::2]
            of_angle[island.nodes] += shared[slack] - 2 * shared[island.nodes]
            of_angle[slack] = 0
    vm_sigma, va_sigma = (
        np.where(view.seen, unit * np.sqrt(inefficiency * abs(variance)), np.nan)
        for unit, variance in ((np.abs(fit.voltage), of_magnitude), (np.degrees(1), of_angle))
    )
    vm_sigma[list(problem.vague)] = va_sigma[list(problem.vague)] = np.nan
    counted = view.usable & rows.is_real
    counted[list(problem.readings.rejected)] = False
    redundancy = linearisation.redundancy()[counted]
    return Analysis(
        vm_sigma[rows.grid.node_of_bus],
        va_sigma[rows.grid.node_of_bus],
        [rows.meter(row) for row in np.flatnonzero(counted).tolist()],
        redundancy,
        fit.scaled[counted] / np.sqrt(np.where(redundancy < CRITICAL, np.nan, redundancy)),
    )
