"""Starting voltages for nodes that have no earlier solution."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import spsolve

from testbed.grid.arrays import Bools, Complexes, Floats
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network, State

STATED = ["stated_vm_pu", "stated_va_degree"]
"""The columns of the bus table in which our readers keep the voltages that a file gave.
A network from pandapower itself has them in its results instead."""
BALANCED_MISMATCH = 2e-3
"""A node balances if its mismatch is at most this share of its self-admittance. An error of that
many pu in its voltage, as from a file's few digits, would cause as much."""
BALANCED_SHARE = 0.9
"""A file's voltages count as a solution if this share of the live nodes balance."""


def stated_voltages(network: Network) -> Complexes | None:
    """Return the voltage at each node as the grid's file gives it, or None if it gives none.

    Files hold no voltage for an inner node such as a star point. It gets the voltage at which no
    current enters it.
    """
    grid = network.grid
    net = grid.source.net
    try:
        results = net.bus[STATED] if STATED[0] in net.bus else net.res_bus[["vm_pu", "va_degree"]]
        vm, va = results.loc[net.bus.index].to_numpy(float).T
    except (KeyError, TypeError, ValueError):
        return None
    voltage = np.zeros(grid.size, complex)
    voltage[grid.node_of_bus] = np.nan_to_num(vm * np.exp(1j * np.radians(va)))
    stars, admittance = np.arange(grid.node_of_bus.max() + 1, grid.size), network.admittance
    own = admittance.diagonal()[stars]
    voltage[stars] = -(admittance @ voltage)[stars] / np.where(own == 0, 1, own)
    return voltage


@lru_cache(maxsize=4)
def stated_solution(grid: Grid) -> Complexes | None:
    """Return the file's voltages if they are a solution of it, as far as few digits can tell."""
    network, units = Network(grid), grid.generators
    voltage = stated_voltages(network)
    # A file in which all angles are the same holds a flat start.
    if voltage is None or len(np.unique(np.angle(voltage[grid.node_of_bus]).round(9))) < 2:
        return None
    mismatch = State(network, voltage).injection - Dispatch.base(grid).injection(network)
    mismatch.imag[units.node[units.running & units.regulates]] = 0
    mismatch[units.node[units.running & (units.slack | (units.slack_weight != 0))]] = 0
    is_balanced = np.abs(mismatch) <= BALANCED_MISMATCH * np.abs(network.admittance.diagonal())
    return voltage if is_balanced[voltage != 0].mean() >= BALANCED_SHARE else None


def spread_angles(network: Network, angle: Floats, unknown: Bools, power: Floats) -> Floats:
    """Fill in the unknown angles by a DC power flow, which also carries them across phase shifts.

    A branch carries b (θ_from − θ_to − shift), where b is the size of its transfer admittance, and
    each unknown node must send out its active ``power``. Every unknown node must be connected to a
    known one.
    """
    if not unknown.any():
        return angle
    branches, on = network.grid.branches, network.conducting
    transfer, (near, far) = network.branch_admittance[:, 0, 1], branches.nodes.T
    # A series capacitor has a negative reactance, which hides behind the phase shift.
    capacitive = (transfer * np.exp(-1j * branches.shift)).imag < 0
    susceptance = np.where(capacitive, -1.0, 1.0) * np.abs(transfer) * on

    # Start the unknown angles at a known one, and correct them by the power that is left over.
    filled = np.where(unknown, angle[unknown.argmin()], angle)
    flow, size = susceptance * (filled[near] - filled[far] - branches.shift), len(angle)
    surplus = (power - np.bincount(near, flow, size) + np.bincount(far, flow, size))[unknown]
    if surplus.any():
        pattern, terms = network.grid.pattern, susceptance[:, None, None] * [[1, -1], [-1, 1]]
        laplacian = pattern.assemble(terms, np.zeros(size, complex)).real[unknown][:, unknown]
        filled[unknown] += spsolve(laplacian, surplus)
    return np.nan_to_num(filled)
