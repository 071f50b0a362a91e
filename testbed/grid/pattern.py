"""Where a grid's matrices have entries. Switching changes their values, never their places."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse

from testbed.grid.arrays import Complexes, Ints, Sparse, sum_at


class Pattern:
    """The entries of the bus admittance matrix with every branch closed, row by row."""

    def __init__(self, ends: Ints, size: int) -> None:
        self.size = size
        of_branches = (ends[:, :, None] * size + ends[:, None, :]).ravel()
        of_nodes = np.arange(size) * (size + 1)
        keys, self._entry_of = np.unique(np.r_[of_branches, of_nodes], return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        self.diagonal: Ints = self._entry_of[-size:]
        self._row_starts = np.searchsorted(self.rows, np.arange(size + 1))

    def assemble(self, branch_admittance: Complexes, shunt: Complexes) -> Sparse:
        values = np.concatenate([branch_admittance.ravel(), shunt])
        return self._matrix(sum_at(self._entry_of, values, len(self.rows)))

    def row(self, node: int) -> slice:
        return slice(self._row_starts[node], self._row_starts[node + 1])

    @cached_property
    def mirror(self) -> Ints:
        """For each entry, the one across the diagonal."""
        return np.argsort(self.columns, kind="stable")

    @cached_property
    def elimination_order(self) -> Ints:
        """The nodes in an order that keeps factors sparse: QDLDL's approximate minimum degree."""
        dominant = np.full(len(self.rows), -1.0)
        dominant[self.diagonal] = self.size
        return np.asarray(qdldl.Solver(sparse.csc_matrix(self._matrix(dominant))).factors()[2], int)

    def _matrix(self, values: object) -> Sparse:
        return sparse.csr_array((values, self.columns, self._row_starts), (self.size, self.size))
