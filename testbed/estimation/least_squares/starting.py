"""Where an iteration starts."""

from __future__ import annotations

import numpy as np

from testbed.estimation.least_squares.fit import Problem
from testbed.estimation.measurements import VA
from testbed.estimation.rows import Readings
from testbed.grid.arrays import Bools, Complexes, Floats, Ints, sum_at
from testbed.grid.network import Network
from testbed.grid.solvers.first_guess import spread_angles


def starting_point(problem: Problem, last: Complexes | None, flat: bool = False) -> Complexes:
    """Return ln V: the last state, and elsewhere 1 pu at the angle of no load.

    A reference has the slack's angle if it is one, and else keeps the angle that it had. Where
    angles are measured, the start is turned to them.
    """
    network, view, units = problem.network, problem.view, problem.network.grid.generators
    last = np.zeros(network.grid.size, complex) if last is None else last
    size = np.abs(last)
    known = view.seen & (size > 0)
    # The complex logarithm is several times slower near 1 pu.
    x = np.where(known, np.log(np.where(known, size, 1)) + 1j * np.angle(last), 0)
    pinned = np.zeros(len(x), bool)
    pinned[view.references] = True
    slacks = np.flatnonzero(units.slack & network.running & pinned[units.node])
    if flat:
        x, known = 1j * x.imag * pinned, np.zeros(len(x), bool)
    wanted = np.zeros(len(x))
    wanted[network.islands[units.node[slacks]]] = (
        units.slack_angle[slacks] - x.imag[units.node[slacks]]
    )
    x.imag += wanted[network.islands] * (known | pinned)

    nodes, angles = measured_angles(problem.readings, view.usable)
    if is_incomplete := not known[view.seen].all():
        anchors = nodes[np.unique(network.islands[nodes], return_index=True)[1]]
        pinned[anchors[~np.isin(network.islands[anchors], network.islands[known])]] = True
        x.imag = _spread(network, x.imag, known | pinned)
    if len(nodes):
        ahead = np.exp(1j * (angles - x.imag[nodes]))
        turn = np.angle(sum_at(network.islands[nodes], ahead, len(x)))[network.islands]
        x.imag += turn
        if is_incomplete:
            x.imag[nodes] += np.angle(ahead * np.exp(-1j * turn[nodes])) * ~known[nodes]
            pinned[nodes] = True
            x.imag = _spread(network, x.imag, known | pinned)
    return x


def measured_angles(readings: Readings, usable: Bools) -> tuple[Ints, Floats]:
    rows, value = readings.rows, readings.value
    chosen = usable & (rows.points.kind == VA)
    chosen[list(readings.rejected)] = False
    found = np.flatnonzero(chosen)
    angles = np.where(rows.is_pair[found], np.arctan2(value[found], value[found - 1]), value[found])
    return rows.points.node[found], angles


def _spread(network: Network, angle: Floats, fixed: Bools) -> Floats:
    unknown = ~fixed & np.isin(network.islands, network.islands[fixed])
    return spread_angles(network, angle, unknown, np.zeros(len(angle)))
