"""A PMU with a wrong clock turns all its phasors by one angle, which is one more unknown."""

from __future__ import annotations

import cmath
from collections.abc import Iterable

import numpy as np

from testbed.estimation.bad_data.residuals import largest
from testbed.estimation.least_squares.fit import Fit, Linearisation
from testbed.estimation.rows import PMU
from testbed.grid.arrays import Floats

SHORTLIST = 4
LEAST_INFORMATION = 4.0
"""In 1 / rad². With less, nothing else ties that PMU's angles down."""


def clock_suspects(
    fit: Fit, linearisation: Linearisation, normalised: Floats
) -> Iterable[tuple[int, float, float]]:
    """Yield PMUs' nodes, each with its likely turn and how much of the objective that explains.

    A common complex gain is fitted, as it stays linear however far the phasors have turned. A
    lone voltage is left to be judged as a point.
    """
    rows, usable = fit.problem.readings.rows, fit.problem.view.usable
    timed, size = rows.is_timed & usable, rows.grid.size
    suspicion = np.zeros(size)
    np.maximum.at(suspicion, rows.points.node[timed], normalised[timed])
    suspicion *= np.bincount(rows.points.node, timed & (rows.points.row >= 0), size) > 0
    for node in largest(suspicion, SHORTLIST).tolist():
        errors = [_gain_error(fit, node, gain) for gain in (1, 1j)]
        footprints = np.array([linearisation.unexplained(error) for error in errors])
        information, pull = footprints @ footprints.T, footprints @ fit.scaled
        if information[1, 1] > LEAST_INFORMATION:
            along, across = share = np.linalg.solve(information + 1e-6 * np.eye(2), pull)
            yield node, -cmath.phase(complex(1 - along, -across)), float(share @ pull)


def further_turns(
    fit: Fit, linearisation: Linearisation, nodes: list[int]
) -> tuple[Floats, Floats]:
    """Return by how much some PMUs' phasors are still turned, and the σ of each such turn."""
    footprints = np.array([linearisation.unexplained(_gain_error(fit, n, 1j)) for n in nodes])
    covariance = np.linalg.inv(footprints @ footprints.T + np.eye(len(nodes)))
    return covariance @ (footprints @ fit.scaled), np.sqrt(covariance.diagonal())


def _gain_error(fit: Fit, node: int, gain: complex) -> Floats:
    """Return the errors, in sigmas, of a PMU that adds so many times each of its phasors."""
    problem, rows = fit.problem, fit.problem.readings.rows
    error = problem.value * gain.real * (rows.source == PMU)
    rows.pairs(error)[:] = rows.pairs(problem.value) * gain
    error[rows.angles] = gain.imag
    scaled: Floats = error * np.sqrt(problem.weight) * (rows.points.node == node)
    return scaled
