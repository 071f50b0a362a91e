"""Which nodes a frame of phasors makes observable, worked out around its gaps alone.

This gives what the general analysis in `numerical` does, but quickly enough for every frame. A node
is observable at once if its voltage is measured, or the current into it from such a node. The other
live nodes are the *gaps*. They are few, so the equations that involve them are solved densely.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from testbed.estimation.observability_analysis.numerical import (
    DecoupledModel,
    ObservabilityCache,
    ObservablePart,
    random_admittances,
)
from testbed.estimation.rows import Rows
from testbed.grid import Network
from testbed.grid.arrays import Bools, Floats, Ints, spans

MOST_IN_GAPS = 400
"""With more nodes that no PMU measures directly, dense algebra is slower than the general way."""


class PhasorObservability(ObservabilityCache):
    """Finds the observable part of rows that are all pairs."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows)
        self._node, self._ties = rows.points.node[::2].copy(), lru_cache(maxsize=4)(self._tie)
        self._voltages = rows.voltages // 2

    def _find(self, network: Network, present: Bools, dead: Bools) -> ObservablePart:
        (far, ties), node = self._ties(network), self._node
        usable = present[::2] & present[1::2] & ~dead[node]
        observable = np.zeros(len(dead), bool)
        usable_voltages = self._voltages[usable[self._voltages]]
        observable[node[usable_voltages]] = True
        observable[far[usable & observable[node]]] = True
        gaps = np.flatnonzero(~(observable | dead))
        if len(gaps) > MOST_IN_GAPS:
            found = super()._find(network, present, dead)
            return replace(found, inferred=gaps[found.observable[gaps]])
        entries, gap = spans(ties.indptr, gaps)
        pairs, equation = np.unique(ties.indices[entries], return_inverse=True)
        equations = np.zeros((len(pairs), len(gaps)))
        equations[equation, gap] = ties.data[entries] * usable[pairs][equation]
        is_found = _determined(equations)
        observable[gaps] = is_found
        with_unknown_node = equation[~is_found[gap]]
        usable[pairs[with_unknown_node]] = False
        usable &= observable[node]
        return ObservablePart(
            observable, dead, usable.repeat(2), gaps[:0], observable, gaps[is_found]
        )

    def _tie(self, network: Network) -> tuple[Ints, sparse.csc_array]:
        """Return each pair's far node, or its own, and its equation with unequal admittances."""
        rows, node, size = self._rows, self._node, network.grid.size
        model = DecoupledModel(network, rows)
        far = np.where(model.far[::2] == model.ground, node, model.far[::2])
        identity, ends = sparse.eye_array(size, format="csr"), model.ends
        across = identity[ends[:, 0]] - identity[ends[:, 1]]
        injections = across.T @ sparse.diags_array(random_admittances(len(ends))) @ across
        chosen = sparse.diags_array(rows.is_injection[::2].astype(float)) @ identity[node]
        ties = sparse.csc_array(identity[node] - identity[far] + chosen @ injections)
        ties.eliminate_zeros()
        return far, ties


def _determined(equations: Floats) -> Bools:
    """Mark the unknowns that follow from equations in which nothing else stays unknown."""
    involves, found = equations != 0, np.zeros(equations.shape[1], bool)
    while (is_plain := (counts := involves.sum(axis=1)) == 1).any():
        found |= involves[is_plain].any(axis=0)
        involves &= ~found
    # Those that are left may still settle their unknowns together.
    left = np.flatnonzero(counts)
    while len(left) > 1:
        unknowns = np.flatnonzero(involves[left].any(axis=0))
        matrix, probe = equations[left][:, unknowns], _probe()[: len(unknowns)]
        is_loose = np.abs(probe - np.linalg.lstsq(matrix, matrix @ probe)[0]) > 1e-7
        if not is_loose.any():
            found[unknowns] = True
            break
        left = left[~involves[left][:, unknowns[is_loose]].any(axis=1)]
    return found


@lru_cache(maxsize=1)
def _probe() -> Floats:
    return np.random.default_rng(1).uniform(-1, 1, MOST_IN_GAPS)
