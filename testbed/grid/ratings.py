"""The currents and the ratings of branches, and how much of its rating each one uses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.model import Grid
from testbed.grid.network import Network, State


def typical_ratings(base: State, factor: float = 2.0) -> Floats:
    """Return a plausible rated current, in pu, for each row of `Network.currents`.

    It is ``factor`` times the base case's current, but at least the median of those that flow. The
    ratings in grid files are too often placeholders to size an instrument by.
    """
    current = np.abs(base.network.currents @ base.voltage)
    flowing = current[current > 1e-9]
    return np.asarray(np.maximum(factor * current, np.median(flowing) if len(flowing) else 1.0))


def with_ratings(grid: Grid, ratings_mva: Mapping[int, float]) -> Grid:
    """Return a grid on which some branches have other ratings, in MVA at 1 pu."""
    if not ratings_mva:
        return grid
    rating = grid.branches.rating.copy()
    rating[list(ratings_mva)] = np.array(list(ratings_mva.values()))[:, None] / grid.base_mva
    return replace(grid, branches=replace(grid.branches, rating=rating))


def branch_currents(network: Network, voltage: Complexes, branches: Ints | slice) -> Complexes:
    """Return the current into both ends of some branches, in pu, for each row of voltages."""
    at_ends = voltage[..., network.grid.branches.nodes[branches]]
    admittance = network.branch_admittance[branches]
    return admittance[..., 0] * at_ends[..., :1] + admittance[..., 1] * at_ends[..., 1:]


def loadings(network: Network, voltage: Complexes) -> Floats:
    """Return each branch's current as a share of its rating, at the end where that is larger.

    It is 0 for a branch with no rating, and NaN where a voltage is unknown.
    """
    current = np.abs(branch_currents(network, voltage, slice(None)))
    share = current / network.grid.branches.rating
    return np.asarray(np.maximum(share[..., 0], share[..., 1]))


def branch_name(grid: Grid, branch: int) -> str:
    """Return what an event would call a branch. A winding goes by its whole transformer."""
    branches = grid.branches
    for windings in branches.three_winding[(branches.three_winding == branch).any(axis=1)]:
        return f"{branches.buses[windings[0], 0]}-{branches.buses[windings[1], 1]}"
    return grid.names.branch_labels[branch]
