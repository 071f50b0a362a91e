"""Where an iteration starts."""

from __future__ import annotations

import numpy as np

from testbed.estimation.least_squares.fit import FitProblem
from testbed.estimation.measurements import VA
from testbed.estimation.rows import RowReadings, first_of_each
from testbed.grid import Network
from testbed.grid.arrays import Bools, Complexes, Floats, Ints, sum_at
from testbed.grid.solvers.first_guess import spread_angles


def starting_point(problem: FitProblem, last: Complexes | None, flat: bool = False) -> Complexes:
    """Return ln V to start from: the ``last`` state, and elsewhere 1 pu at the angle of no load.

    With ``flat``, only the reference nodes keep their angles. A reference that is a slack gets the
    slack's angle, and takes its island along. Where angles are measured, each island is then
    rotated to fit them. ``known`` marks the nodes with a last voltage, and ``pinned`` the
    others whose angles are given.
    """
    network, part, units = problem.network, problem.part, problem.network.grid.generators
    last = np.zeros(network.grid.size, complex) if last is None else last
    size, island = np.abs(last), network.islands
    known = part.observable & (size > 0)
    # The complex logarithm is several times slower near 1 pu.
    x = np.where(known, np.log(np.where(known, size, 1)) + 1j * np.angle(last), 0)
    pinned = np.zeros(len(x), bool)
    pinned[part.references] = True
    slacks = np.flatnonzero(units.slack & network.running & pinned[units.node])
    if flat:
        x, known = 1j * x.imag * pinned, np.zeros(len(x), bool)
    slack_nodes, to_slack_angle = units.node[slacks], np.zeros(len(x))
    to_slack_angle[island[slack_nodes]] = units.slack_angle[slacks] - x.imag[slack_nodes]
    x.imag += to_slack_angle[island] * (known | pinned)

    nodes, angles = measured_angles(problem.readings, part.usable)
    if is_incomplete := not known[part.observable].all():
        anchors = first_of_each(island, nodes)
        pinned[anchors[~np.isin(island[anchors], island[known])]] = True
        x.imag = _spread(network, x.imag, known | pinned)
    if len(nodes):
        ahead = np.exp(1j * (angles - x.imag[nodes]))
        rotation = np.angle(sum_at(island[nodes], ahead, len(x)))[island]
        x.imag += rotation
        if is_incomplete:
            x.imag[nodes] += np.angle(ahead * np.exp(-1j * rotation[nodes])) * ~known[nodes]
            pinned[nodes] = True
            x.imag = _spread(network, x.imag, known | pinned)
    return x


def measured_angles(readings: RowReadings, usable: Bools) -> tuple[Ints, Floats]:
    """Return the nodes whose voltage angles are measured, and those angles in radians."""
    rows, value = readings.rows, readings.value
    found = np.flatnonzero(readings.unrejected(usable & (rows.points.kind == VA)))
    angles = np.where(rows.is_pair[found], np.arctan2(value[found], value[found - 1]), value[found])
    return rows.points.node[found], angles


def _spread(network: Network, angle: Floats, fixed: Bools) -> Floats:
    """Fill in the angles that are not ``fixed``, as they would be with no load."""
    unknown = ~fixed & np.isin(network.islands, network.islands[fixed])
    return spread_angles(network, angle, unknown, np.zeros(len(angle)))
