"""The entries of a sparse matrix's inverse where the matrix itself has entries.

With A = L D Lᵀ and R the rows of column j of L, Takahashi's recurrence runs from the last column:

    Z[R, j] = −Z[R, R] L[R, j]        Z[j, j] = 1 / D[j] − L[R, j]ᵀ Z[R, j]

R lies within the rows of its first member's column, so one small dense block for each column is
enough. A *run* of columns with the same rows shares one, which goes once no column needs it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from testbed.grid.arrays import Floats, Ints


class SelectedInverse:
    """Takes the places of the wanted entries, and plans its work at the first use."""

    def __init__(self, rows: Ints, columns: Ints) -> None:
        self._wanted = rows, columns
        self._order: Ints | None = None

    def of(self, solver: Any) -> Floats:
        """Return the wanted entries, from a qdldl solver that has the factors."""
        lower, pivots, order = solver.factors()
        lower.sort_indices()
        if self._order is None or not np.array_equal(order, self._order):
            self._plan(lower, order)
        starts, parents, waiting = lower.indptr.tolist(), self._parents, self._children.copy()
        inverse: Floats = np.empty(lower.nnz + len(pivots))
        blocks: dict[int, Floats] = {}
        negated, reciprocals = -lower.data, (1 / pivots).tolist()
        for first, last in self._runs:
            start, stop, width = starts[last], starts[last + 1], last + 1 - first
            block = np.empty((stop - start + width,) * 2)
            if (parent := parents[last]) >= 0:
                places = self._in_parent[start:stop]
                block[width:, width:] = blocks[parent].take(places, 0).take(places, 1)
                waiting[parent] -= 1
                if not waiting[parent]:
                    del blocks[parent]
            for column in range(last, first - 1, -1):
                start, stop, at = starts[column], starts[column + 1], column - first
                own, below, row = block[at:, at:], negated[start:stop], inverse[start + column :]
                row[1 : len(own)] = beside = own[1:, 1:].dot(below)
                row[0] = reciprocals[column] + below.dot(beside)
                own[0] = own[:, 0] = row[: len(own)]
                if waiting[column]:
                    blocks[column] = own
        return inverse[self._places]

    def _plan(self, lower: Any, order: Ints) -> None:
        size, lengths = len(order), np.diff(lower.indptr)
        column = np.repeat(np.arange(size, dtype=np.int64), lengths)
        keys = np.sort(np.r_[column * size + lower.indices, np.arange(size) * (size + 1)])
        parents = np.full(size, -1, np.int64)
        parents[lengths > 0] = lower.indices[lower.indptr[:-1][lengths > 0]]
        parent = parents[column]
        in_parent = np.searchsorted(keys, parent * size + lower.indices)
        self._in_parent = in_parent - lower.indptr[parent] - parent
        self._parents = parents.tolist()
        goes_on = (parents == np.arange(size) + 1) & (lengths == np.roll(lengths, -1) + 1)
        lasts = np.flatnonzero(~goes_on)
        self._runs = np.c_[np.r_[0, lasts[:-1] + 1], lasts][::-1].tolist()
        self._children = np.bincount(parents[lasts] + 1, minlength=size + 1)[1:].tolist()
        low, high = np.sort(np.argsort(order)[np.stack(self._wanted)], axis=0)
        self._places: Ints = np.searchsorted(keys, low * size + high)
        self._order = order
