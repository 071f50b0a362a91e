"""Monte Carlo trials of one state through emulated meters and PMUs, with Nuqui's errors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from devices.emulated import PmuFleet, PmuModel, RtuFleet, RtuModel, Wiring
from testbed.estimation import Estimator, Measurements, Phasors, Snapshot
from testbed.estimation.measurements import CURRENT, VM, VOLTAGE, P, Points, Q
from testbed.grid import Grid, State
from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.ratings import typical_ratings


def metering(
    grid: Grid, terminals: int, voltages: int, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """Draw the nodes and the branch terminals that get a meter.

    One end of each branch of a random spanning tree comes first, which keeps the grid observable.
    """
    ends, order = grid.branches.nodes, random.permutation(len(grid.branches))
    ranks = sparse.csr_array((np.arange(1, len(order) + 1), tuple(ends[order].T)), (grid.size,) * 2)
    tree = order[minimum_spanning_tree(ranks).data.astype(int) - 1]
    needed = 2 * tree + random.integers(2, size=len(tree))
    spare = random.permutation(np.setdiff1d(np.arange(ends.size), needed))
    return np.sort(random.permutation(grid.size)[:voltages]), np.r_[needed, spare][:terminals]


def scans(truth: State, nodes: Ints, terminals: Ints, trials: int, seed: int) -> list[Measurements]:
    """Return a SCADA scan for each trial, with the nodes' voltages and the terminals' P and Q."""
    grid = truth.network.grid
    everywhere = np.arange(grid.size)
    wiring, true = _wired(truth, "rtu", everywhere, terminals)
    fleet = RtuFleet(RtuModel(ct="ideal", pt="ideal"), wiring, seed)
    powers = _at_terminals(grid, np.tile([P, Q], len(terminals)), terminals.repeat(2))
    points = Points.joined([Points.at_nodes(grid, VM, nodes), powers])
    channels = np.r_[nodes, grid.size + np.arange(len(powers))]
    readings = (fleet.measure(trial, true) for trial in range(trials))
    return [Measurements(points, each[channels], fleet.sigma(each)[channels]) for each in readings]


def frames(truth: State, nodes: Ints, transformers: str, trials: int, seed: int) -> list[Phasors]:
    """Return a frame for each trial, from PMUs at some nodes that measure all their branches."""
    grid, nodes = truth.network.grid, np.sort(nodes)
    terminals = np.flatnonzero(np.isin(grid.branches.nodes.ravel(), nodes))
    wiring, true = _wired(truth, "pmu", nodes, terminals)
    model = PmuModel(ct=transformers, pt=transformers, noise=0, precision="float64")
    fleet = PmuFleet(model, wiring, grid.frequency, seed)
    currents = _at_terminals(grid, np.full(len(terminals), CURRENT), terminals)
    points = Points.joined([Points.at_nodes(grid, VOLTAGE, nodes), currents])
    readings = (fleet.measure(trial, 0.0, true)[0] for trial in range(trials))
    return [Phasors(points, each, fleet.sigma(each)) for each in readings]


def errors(estimator: Estimator, snapshots: Sequence[Snapshot], truth: State) -> Floats:
    """Return the RMS errors of the flows' P and Q, of the magnitudes and of the angles."""
    estimates = [estimator.estimate(snapshot) for snapshot in snapshots]
    flow = np.array([flows(each) for each in estimates]) - flows(truth)
    vm = np.array([each.vm for each in estimates]) - truth.vm
    va = np.array([each.va for each in estimates]) - truth.va
    return np.array([np.sqrt(np.mean(each**2)) for each in (flow.real, flow.imag, vm, va)])


def flows(state: State) -> Complexes:
    """Return the power into each branch's from end, in pu."""
    near = state.network.grid.branches.nodes[:, 0]
    current = (state.network.currents @ state.voltage)[: 2 * len(near) : 2]
    return np.asarray(state.voltage[near] * current.conj())


def _wired(truth: State, kind: str, nodes: Ints, terminals: Ints) -> tuple[Wiring, Complexes]:
    """Return how devices at some nodes are wired, and the true phasors at their inputs."""
    owners = np.searchsorted(nodes, truth.network.grid.branches.nodes.ravel()[terminals])
    devices, cts = [f"{kind}-{n}" for n in nodes], [f"{kind}-ct-{t}" for t in terminals]
    true = np.r_[truth.voltage[nodes], (truth.network.currents @ truth.voltage)[terminals]]
    return Wiring(devices, cts, owners, typical_ratings(truth)[terminals]), true


def _at_terminals(grid: Grid, kinds: Ints, terminals: Ints) -> Points:
    nodes = grid.branches.nodes.ravel()[terminals]
    return Points(kinds, nodes, terminals, grid.node_numbers[nodes])
