"""Finding topology errors: the breakers whose status in the network model may be wrong.

A branch that is wrongly in the model, or wrongly out of it, acts as an unknown current that enters
at one end and leaves at the other. That current's real and imaginary parts put errors into the
flows and injections at both ends, and these leave two footprints F = S e in the residuals r (see
`residuals`). Estimating the current would lower the objective by

    rᵀ F (Fᵀ F)⁻¹ Fᵀ r

This costs two solutions for each branch, so it is worked out only for those that have large
residuals around them and whose own meters do not bear their status out. The best few are then
switched over and fitted again by `diagnosis`.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from testbed.estimation.bad_data.residuals import largest
from testbed.estimation.least_squares.fit import Fit, Linearisation
from testbed.estimation.measurements import DEAD_BELOW, IA, P, Q
from testbed.estimation.rows import RowReadings
from testbed.grid import Network
from testbed.grid.arrays import Bools, Floats, Ints

LONGLIST = 30
"""This many open branches, and as many closed ones, are judged by an unknown current."""
SHORTLIST = 4
"""This many of each are then fitted again."""
NO_FLOW_SIGMAS = 4.0
"""A reading within this many sigmas of zero shows no flow."""
OF_NEIGHBOURS = 0.05
"""A voltage or a flow at a branch's end counts this much against it, and an injection counts 1."""


def breaker_suspects(
    fit: Fit, linearisation: Linearisation | None, normalised: Floats, least: float
) -> list[int]:
    """Return the branches whose status is most worth trying the other way.

    Of those with large residuals around them, they are the ones where an unknown current would
    explain most of the objective, and more than ``least``. With no linearisation, the residuals
    decide.
    """
    network = fit.problem.network
    suspicion = _residuals_around(fit, normalised) * _doubtful(fit)
    suspects = largest(suspicion * _borders_dead(fit), SHORTLIST).tolist()
    for kind in (~network.conducting, network.conducting):
        listed = largest(suspicion * kind, LONGLIST)
        if linearisation:
            explained = np.array([_explained(fit, linearisation, b) for b in listed.tolist()])
            listed = listed[largest(explained * (explained > least), SHORTLIST)]
        suspects += listed[:SHORTLIST].tolist()
    return list(dict.fromkeys(suspects))


def switched(network: Network, breakers: Mapping[int, bool]) -> Network:
    """Return a network in which each of some branches is closed (True) or open (False)."""
    settings = network.copy_settings()
    for branch, is_closed in breakers.items():
        settings.closed[branch] = is_closed
    return Network(network.grid, settings)


def _residuals_around(fit: Fit, normalised: Floats) -> Floats:
    """Add up, for each branch, the squared residuals in it and at its two ends."""
    rows, squares = fit.problem.readings.rows, normalised**2
    branches, share = rows.grid.branches, np.where(rows.is_injection, 1, OF_NEIGHBOURS)
    at_node = np.bincount(rows.points.node, squares * share, rows.grid.size)
    within = np.bincount(rows.points.row[rows.flows] // 2, squares[rows.flows], len(branches))
    return np.asarray(within + at_node[branches.nodes].sum(axis=1), float)


def metered_flows(readings: RowReadings) -> tuple[Bools, Bools]:
    """Mark the ends of each branch that have a reading, and those at which it shows a flow."""
    rows, terminals = readings.rows, 2 * len(readings.rows.grid.branches)
    flows = rows.flows[readings.present()[rows.flows]]
    flows = flows[rows.is_pair[flows] | (rows.points.kind[flows] != IA)]
    is_flowing = np.abs(readings.value[flows]) > NO_FLOW_SIGMAS * readings.sigma[flows]
    metered, flowing = (
        np.bincount(rows.points.row[flows], marks, terminals).reshape(-1, 2) > 0
        for marks in (np.ones(len(flows)), is_flowing)
    )
    return metered, flowing


def _doubtful(fit: Fit) -> Bools:
    """Mark the branches whose own meters do not bear their status out."""
    network, (metered, flowing) = fit.problem.network, metered_flows(fit.problem.readings)
    against = np.where(network.conducting[:, None], metered & ~flowing, flowing).any(axis=1)
    return np.asarray((against | ~metered.any(axis=1)) & network.grid.branches.closable.all(axis=1))


def _borders_dead(fit: Fit) -> Bools:
    """Mark the branches that show closed, and that read a dead bus at just one end."""
    network, readings, rows = fit.problem.network, fit.problem.readings, fit.problem.readings.rows
    dead = np.zeros(rows.grid.size, bool)
    low_voltages = rows.voltages[rows.voltage_magnitudes(readings.value) < DEAD_BELOW]
    dead[rows.points.node[low_voltages]] = True
    return np.asarray(network.conducting & (dead[rows.grid.branches.nodes].sum(axis=1) == 1))


def _explained(fit: Fit, linearisation: Linearisation, branch: int) -> float:
    """Return by how much a free current through a branch would lower the objective."""
    problem, rows = fit.problem, fit.problem.readings.rows
    branches, errors = rows.grid.branches, np.zeros((2, len(rows)))
    for side, current in enumerate((1, -np.exp(-1j * branches.shift[branch]))):
        injection = 2 * len(branches) + branches.nodes[branch, side]
        touched = np.flatnonzero(np.isin(rows.points.row, (2 * branch + side, injection)))
        errors[:, touched] = [_readings_of(fit, touched, current * part) for part in (1, 1j)]
    footprints = np.array([linearisation.unexplained(e * np.sqrt(problem.weight)) for e in errors])
    information, pull = footprints @ footprints.T, footprints @ fit.scaled
    return float(pull @ np.linalg.solve(information + 1e-4 * np.eye(2), pull))


def _readings_of(fit: Fit, touched: Ints, current: complex) -> Floats:
    """Return what a current adds to the readings of some rows."""
    rows = fit.problem.readings.rows
    kind, is_pair = rows.points.kind[touched], rows.is_pair[touched]
    added = fit.voltage[rows.points.node[touched]] * np.conj(current) * np.isin(kind, (P, Q))
    added[is_pair] = (
        fit.problem.equations.direction[rows.pair_of(touched[is_pair])].conj() * current
    )
    return np.asarray(np.where(np.isin(kind, (Q, IA)), added.imag, added.real))
