"""Finding PMUs with wrong clocks.

A clock that is Δt off rotates all the phasors of its PMU by one angle of 2π f Δt. That angle is one
more unknown. It is estimated from the residuals r without fitting again: if a unit of it puts the
errors e into the rows, it leaves the *footprint* F = S e in the residuals (see `residuals`), and

    size = (Fᵀ F)⁻¹ Fᵀ r        the objective falls by rᵀ F · size
"""

from __future__ import annotations

import cmath
from collections.abc import Iterable

import numpy as np

from testbed.estimation.bad_data.residuals import largest
from testbed.estimation.least_squares.fit import Fit, Linearisation
from testbed.estimation.rows import PMU
from testbed.grid.arrays import Floats

SHORTLIST = 4
"""This many PMUs, those with the largest normalised residuals, are examined."""
LEAST_INFORMATION = 4.0
"""The least Fᵀ F of a rotation, in 1 / rad². With less, nothing ties that PMU's angles down."""


def clock_suspects(
    fit: Fit, linearisation: Linearisation, normalised: Floats
) -> Iterable[tuple[int, float, float]]:
    """Yield PMUs' nodes, each with its likely rotation and how much of J that explains.

    A common complex gain is fitted, as it stays linear however far the phasors have rotated. A
    lone voltage is left to be judged as a point.
    """
    rows, usable = fit.problem.readings.rows, fit.problem.part.usable
    timed, size = rows.is_timed & usable, rows.grid.size
    suspicion = np.zeros(size)
    np.maximum.at(suspicion, rows.points.node[timed], normalised[timed])
    has_current = np.bincount(rows.points.node, timed & (rows.points.row >= 0), size) > 0
    for node in largest(suspicion * has_current, SHORTLIST).tolist():
        errors = [_gain_error(fit, node, gain) for gain in (1, 1j)]
        footprints = np.array([linearisation.unexplained(error) for error in errors])
        information, pull = footprints @ footprints.T, footprints @ fit.scaled
        if information[1, 1] > LEAST_INFORMATION:
            along, across = share = np.linalg.solve(information + 1e-6 * np.eye(2), pull)
            yield node, -cmath.phase(complex(1 - along, -across)), float(share @ pull)


def further_rotations(
    fit: Fit, linearisation: Linearisation, nodes: list[int]
) -> tuple[Floats, Floats]:
    """Return by how much some PMUs' phasors are still rotated, and the σ of each, in radians."""
    footprints = np.array([linearisation.unexplained(_gain_error(fit, n, 1j)) for n in nodes])
    covariance = np.linalg.inv(footprints @ footprints.T + np.eye(len(nodes)))
    return covariance @ (footprints @ fit.scaled), np.sqrt(covariance.diagonal())


def _gain_error(fit: Fit, node: int, gain: complex) -> Floats:
    """Return the errors, in sigmas, of a PMU that adds ``gain`` times each of its phasors."""
    problem, rows = fit.problem, fit.problem.readings.rows
    error = problem.value * gain.real * (rows.source == PMU)
    rows.pairs(error)[:] = rows.pairs(problem.value) * gain
    error[rows.angles] = gain.imag
    scaled: Floats = error * np.sqrt(problem.weight) * (rows.points.node == node)
    return scaled
