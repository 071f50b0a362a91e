"""The entries of a sparse matrix's inverse at the places where the matrix itself has entries.

The variances of the unknowns and of the residuals need only those entries of G⁻¹, which as a whole
is dense. Let A = L D Lᵀ and Z = A⁻¹, and let R be the rows in which column j of L has entries.
Takahashi's recurrence gives Z on the pattern of L, from the last column to the first:

    Z[R, j] = −Z[R, R] L[R, j]        Z[j, j] = 1 / D[j] − L[R, j]ᵀ Z[R, j]

The first member of R is the *parent* of j, and the others are all among the rows of the parent's
column. So Z[R, R] can be picked out of a small dense block that was kept for the parent.
Neighbouring columns that have the same rows below them form a *run*, or supernode, and share one
block. A block is dropped once the last of its children has used it.

The result is stored column by column, each with its diagonal first and then its rows R. Column j
therefore starts at ``indptr[j] + j``.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from testbed.grid.arrays import Floats, Ints


class SelectedInverse:
    """Takes the rows and columns of the wanted entries, and plans its work at the first use."""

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
        """Work out the runs, and where each entry lies in its parent's block and in the result."""
        size, lengths = len(order), np.diff(lower.indptr)
        every = np.arange(size, dtype=np.int64)
        column, has_rows = every.repeat(lengths), lengths > 0
        # An entry's key is column × size + row, so the sorted keys are in the order of the result.
        keys = np.sort(np.r_[column * size + lower.indices, every * size + every])
        parents = np.full(size, -1, np.int64)
        parents[has_rows] = lower.indices[lower.indptr[:-1][has_rows]]
        parent = parents[column]
        start_of_parent = lower.indptr[parent] + parent
        self._in_parent = np.searchsorted(keys, parent * size + lower.indices) - start_of_parent
        run_goes_on = (parents == every + 1) & (lengths == np.roll(lengths, -1) + 1)
        lasts = np.flatnonzero(~run_goes_on)
        firsts = np.r_[0, lasts[:-1] + 1]
        self._runs, self._parents = np.c_[firsts, lasts][::-1].tolist(), parents.tolist()
        self._children = np.bincount(parents[lasts[has_rows[lasts]]], minlength=size).tolist()
        place_in_factors = np.argsort(order)
        low, high = np.sort(place_in_factors[np.stack(self._wanted)], axis=0)
        self._places: Ints = np.searchsorted(keys, low * size + high)
        self._order = order
