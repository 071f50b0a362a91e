"""Measures training cases with emulated PMUs and RTUs.

Each batch of cases gets instrument transformers with errors of their own, so that a model does not
learn the errors of one installation.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from devices.emulated import PmuFleet, PmuModel, RtuFleet, RtuModel, Wiring
from testbed.estimation.measurements import VM, Points, Q
from testbed.grid import State
from testbed.grid.arrays import Complexes, Floats, Ints, sum_at


def _wiring(state: State, nodes: Ints, rows: Ints, rated: Floats) -> Wiring:
    """Wire a device at each node, with a CT for each of the ``rows`` of `Network.currents`."""
    grid = state.network.grid
    node_of_row = np.r_[grid.branches.nodes.ravel(), np.arange(grid.size)]
    owner = np.searchsorted(nodes, node_of_row[rows])
    return Wiring(list(map(str, nodes)), list(map(str, rows)), owner, rated[rows])


def _true_phasors(state: State, nodes: Ints, rows: Ints) -> Complexes:
    return np.concatenate([state.voltage[nodes], (state.network.currents @ state.voltage)[rows]])


def by_pmus(
    states: Sequence[State], nodes: Ints, rated: Floats, model: PmuModel, seed: int
) -> tuple[Complexes, Complexes]:
    """Measure the voltage of some sorted nodes, and the power that each sends into its branches."""
    grid = states[0].network.grid
    rows = np.flatnonzero(np.isin(grid.branches.nodes.ravel(), nodes))
    wiring = _wiring(states[0], nodes, rows, rated)
    fleet, voltages, outflows = PmuFleet(model, wiring, grid.frequency, seed), [], []
    for count, state in enumerate(states):
        measured, _ = fleet.measure(count, 0.0, _true_phasors(state, nodes, rows))
        voltage, current = np.split(measured, [len(nodes)])
        flowing = current * state.network.conducting[rows // 2]
        total = sum_at(wiring.device_of_ct, flowing, len(nodes))
        voltages.append(voltage)
        outflows.append(voltage * total.conj())
    return np.array(voltages), np.array(outflows)


def by_rtus(
    states: Sequence[State], points: Points, rated: Floats, model: RtuModel, seed: int
) -> Floats:
    """Return some voltage magnitudes and powers, with a row for each state."""
    nodes, rows = np.unique(points.node), np.unique(points.row[points.kind != VM])
    fleet = RtuFleet(model, _wiring(states[0], nodes, rows, rated), seed)
    # A scan holds the voltage of each node, and then P and Q of each CT.
    ct = np.searchsorted(rows, points.row)
    of_power = len(nodes) + 2 * ct + (points.kind == Q)
    channels = np.where(points.kind == VM, np.searchsorted(nodes, points.node), of_power)
    scans = (fleet.measure(n, _true_phasors(state, nodes, rows)) for n, state in enumerate(states))
    return np.array([scan[channels] for scan in scans])
