"""Which branches a PMU with few channels should measure."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from testbed.grid.arrays import Bools, Ints


def assign_channels(device: Ints, far_node: Ints, useful: Bools, channels: int) -> Bools:
    """Choose at most ``channels`` of each device's candidate branches.

    As many distinct far nodes as possible are reached through the ``useful`` candidates, by a
    maximum matching of the devices' channels to those nodes. Spare channels take the remaining
    candidates in order. The three arrays, and the result, have an entry for each candidate.
    """
    chosen = np.zeros(len(device), bool)
    if not len(device):
        return chosen
    channels = min(channels, int(np.bincount(device).max()))
    candidates = np.flatnonzero(useful)
    slots = (channels * device[candidates, None] + np.arange(channels)).ravel()
    shape = channels * (device.max() + 1), far_node.max() + 1
    places = slots.astype(np.int32), far_node[candidates].repeat(channels).astype(np.int32)
    node_of_slot = maximum_bipartite_matching(
        sparse.csr_matrix((np.ones(len(slots)), places), shape), perm_type="column"
    )
    wanted = {(slot // channels, node) for slot, node in enumerate(node_of_slot.tolist())}
    for candidate in candidates:
        if (pair := (device[candidate], far_node[candidate])) in wanted:
            wanted.remove(pair)
            chosen[candidate] = True
    used = np.bincount(device, chosen)
    for candidate in np.flatnonzero(~chosen):
        if used[device[candidate]] < channels:
            used[device[candidate]] += 1
            chosen[candidate] = True
    return chosen
