"""The currents that equipment is made for, and how much of them a state uses."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.conversion.admittances import PandapowerModel
from testbed.grid.model import Grid
from testbed.grid.network import Network, State

PLACEHOLDER_MVA = 9000
"""Files write 9900, 9999 or more for no rating."""


def sized_currents(base: State, factor: float = 2.0) -> Floats:
    """Size each row of `Network.currents` by its base case, but no less than a typical one.

    The ratings in grid files are too often placeholders to size an instrument by.
    """
    current = np.abs(base.network.currents @ base.voltage)
    flowing = current[current > 1e-9]
    return np.asarray(np.maximum(factor * current, np.median(flowing) if len(flowing) else 1.0))


def stated_ratings(model: PandapowerModel) -> Floats:
    """Return the rated current at both ends of each branch, in per unit; infinite if it has none.

    They give pandapower's ``loading_percent``: a winding's rated current goes by its own voltage.
    """
    net, kv = model.net, model.base_kv[model.ends]
    mva = np.full(kv.shape, np.inf)
    for table, span in model.spans.items():
        elements = net.switch[model.impedance_switches] if table == "switch" else net[table]
        of_ends = np.ones_like(kv[span])
        if table == "line":
            rated = math.sqrt(3) * elements.max_i_ka * elements.df * elements.parallel
            of_ends = kv[span]
        elif table == "switch" and "in_ka" in elements:
            rated, of_ends = math.sqrt(3) * elements.in_ka, kv[span]
        elif table == "trafo":
            rated = elements.sn_mva * elements.df * elements.parallel
            of_ends = kv[span] / model.closed_net.trafo[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float)
        elif table == "trafo3w":
            rated = np.r_[elements.sn_hv_mva, elements.sn_mv_mva, elements.sn_lv_mva]
            windings = model.closed_net.trafo3w[["vn_hv_kv", "vn_mv_kv", "vn_lv_kv"]]
            outer = np.arange(len(rated)), (np.arange(len(rated)) >= len(elements)).astype(int)
            of_ends *= np.inf  # No current is judged at the star point.
            of_ends[outer] = kv[span][outer] / windings.to_numpy(float).T.ravel()
        elif table == "impedance" and "rating_mva" in elements:
            rated = elements.rating_mva
        else:
            continue
        with np.errstate(invalid="ignore"):
            mva[span] = np.asarray(rated, float)[:, None] * of_ends
    return np.where((mva > 0) & (mva < PLACEHOLDER_MVA), mva, np.inf) / net.sn_mva  # type: ignore[no-any-return]


def rerated(grid: Grid, ratings_mva: Mapping[int, float]) -> Grid:
    """Return a grid on which some branches have other ratings, in MVA at 1 pu."""
    if not ratings_mva:
        return grid
    rating = grid.branches.rating.copy()
    rating[list(ratings_mva)] = np.array(list(ratings_mva.values()))[:, None] / grid.base_mva
    return replace(grid, branches=replace(grid.branches, rating=rating))


def branch_currents(network: Network, voltage: Complexes, branches: Ints | slice) -> Complexes:
    """Return the current into both ends of some branches. Voltages may come in rows."""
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
