"""Each PMU where it most improves an estimate from RTUs at every bus (Chen §6.3).

The errors are those that the estimator's covariance gives at the base case, not a sample of them.
A PMU with the Jacobian H and the variance R lowers the covariance P, as in a Kalman filter, by

    P Hᵀ (H P Hᵀ + R)⁻¹ H P

The PMU is chosen that lowers the sum of the unknowns' σ most for its cost.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from testbed.errors import InputError
from testbed.grid import Collapse, Dispatch, Network, PowerFlow
from testbed.grid.arrays import Floats, Sparse
from testbed.placement.problem import PlacementProblem

RTU_SIGMA = 0.01
"""The σ of every conventional measurement, in pu."""
PMU_SIGMA = 0.001
"""The σ of each part of a phasor, in pu."""
MOST_NODES = 1500
"""The covariance is a dense matrix, which limits the grid's size."""


def for_accuracy(problem: PlacementProblem) -> set[int]:
    """Add PMUs until the budget is spent or, without one, until every bus is observed."""
    covariance, pmu_rows = _linearised(problem)
    sites, budget = set(problem.existing), problem.options.budget
    for site in sorted(sites):
        covariance -= (root := _reduction_root(covariance, pmu_rows[site])).T @ root
    left = np.inf if budget is None else budget
    while budget is not None or not problem.is_met_by(sites):
        if not (free := [s for s in sorted(problem.allowed - sites) if problem.costs[s] <= left]):
            break
        if problem.must_stop():
            raise InputError("the time ran out", "Allow more, or give a smaller budget.")
        variance = covariance.diagonal()
        roots = (_reduction_root(covariance, pmu_rows[site]) for site in free)
        after = (variance - (root**2).sum(axis=0) for root in roots)
        errors = np.array([np.sqrt(np.maximum(each, 0)).sum() for each in after])
        site = free[int(np.argmax((np.sqrt(variance).sum() - errors) / problem.costs[free]))]
        covariance -= (root := _reduction_root(covariance, pmu_rows[site])).T @ root
        sites.add(site)
        left -= problem.costs[site] - 1e-9
    return sites


def _reduction_root(covariance: Floats, rows: Sparse) -> Floats:
    """Return K, where Kᵀ K is what a PMU with some rows of H takes off the covariance."""
    shared = rows @ covariance
    spread = rows @ shared.T + PMU_SIGMA**2 * np.eye(rows.shape[0])
    return np.asarray(np.linalg.inv(np.linalg.cholesky(spread)) @ shared)


def _linearised(problem: PlacementProblem) -> tuple[Floats, dict[int, Sparse]]:
    """Return the covariance from RTUs alone, and the Jacobian of a PMU at each allowed node.

    The unknowns are all magnitudes, and then all angles.
    """
    graph, grid = problem.graph, problem.graph.grid
    if grid is None or graph.reductions or grid.size > MOST_NODES:
        raise InputError(f"'accuracy' needs a whole grid of at most {MOST_NODES:,} buses")
    network = Network(grid)
    try:
        voltage = PowerFlow(grid).solve(network, Dispatch.base(grid)).voltage
    except Collapse:
        raise InputError(f"'accuracy' needs a base case, and {grid.name} has no solution") from None
    diagonal, node = sparse.diags_array, np.r_[grid.branches.nodes.ravel(), np.arange(grid.size)]
    moves = sparse.hstack([diagonal(np.exp(1j * np.angle(voltage))), diagonal(1j * voltage)], "csr")
    currents = network.currents @ moves
    powers = diagonal((network.currents @ voltage).conj()) @ moves[node]
    powers += diagonal(voltage[node]) @ currents.conj()
    slacks = grid.size + grid.generators.node[grid.generators.slack]
    direct = sparse.eye_array(2 * grid.size, format="csr")[np.r_[np.arange(grid.size), slacks]]
    rtus = sparse.vstack([powers.real, powers.imag, direct]) / RTU_SIGMA
    # The identity keeps the angles of dead buses finite.
    covariance = np.linalg.inv((rtus.T @ rtus).toarray() + np.eye(2 * grid.size))
    phasors = {
        site: sparse.vstack([moves[[site]], currents[np.flatnonzero(node[: -grid.size] == site)]])
        for site in problem.allowed
    }
    return covariance, {s: sparse.vstack([p.real, p.imag], "csr") for s, p in phasors.items()}
