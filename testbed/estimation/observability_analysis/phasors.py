"""Which nodes a frame of phasors can see, worked out around its gaps alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from testbed.estimation.observability_analysis.numerical import (
    Decoupled,
    Viewer,
    Visibility,
    strengths,
    visibility,
)
from testbed.estimation.rows import Rows
from testbed.grid.arrays import Bools, Floats, Ints, spans
from testbed.grid.network import Network

MOST_IN_GAPS = 400
"""With more nodes that no PMU sees directly, dense algebra is slower than the general way."""


@dataclass(frozen=True, eq=False)
class PhasorVisibility(Visibility):
    inferred: Ints
    """The seen nodes that have neither a voltage nor a current from a node that has one."""


class PhasorViewer(Viewer[PhasorVisibility]):
    """For rows that are all pairs. It finds what `visibility` does."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows, self._find)
        self._node, self._ties = rows.points.node[::2].copy(), lru_cache(maxsize=4)(self._tie)
        self._voltages = rows.voltages // 2

    def _find(self, network: Network, rows: Rows, present: Bools, dead: Bools) -> PhasorVisibility:
        (far, ties), node = self._ties(network), self._node
        usable = present[::2] & present[1::2] & ~dead[node]
        seen = np.zeros(len(dead), bool)
        seen[node[self._voltages[usable[self._voltages]]]] = True
        seen[far[usable & seen[node]]] = True
        gaps = np.flatnonzero(~(seen | dead))
        if len(gaps) > MOST_IN_GAPS:
            found = visibility(network, rows, present, dead)
            parts = found.seen, dead, found.usable, found.references, found.timed
            return PhasorVisibility(*parts, gaps[found.seen[gaps]])
        entries, gap = spans(ties.indptr, gaps)
        pairs, equation = np.unique(ties.indices[entries], return_inverse=True)
        equations = np.zeros((len(pairs), len(gaps)))
        equations[equation, gap] = ties.data[entries] * usable[pairs][equation]
        is_found = _determined(equations)
        seen[gaps] = is_found
        usable[pairs[equation[~is_found[gap]]]] = False
        usable &= seen[node]
        return PhasorVisibility(seen, dead, usable.repeat(2), gaps[:0], seen, gaps[is_found])

    def _tie(self, network: Network) -> tuple[Ints, sparse.csc_array]:
        """Return each pair's far node, or its own, and its equation with unequal admittances."""
        rows, node, size = self._rows, self._node, network.grid.size
        model = Decoupled(network, rows)
        far = np.where(model.far[::2] == model.ground, node, model.far[::2])
        identity, ends = sparse.eye_array(size, format="csr"), model.ends
        across = identity[ends[:, 0]] - identity[ends[:, 1]]
        injections = across.T @ sparse.diags_array(strengths(len(ends))) @ across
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
