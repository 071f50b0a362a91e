"""The sparsity pattern that all of a grid's admittance matrices share.

The pattern has an entry for each end of every branch, open or closed, and for the whole diagonal.
An open branch stores zeros. Switching thus changes the values of a matrix and never their places,
so whatever depends only on the places is worked out once for each grid.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse

from testbed.grid.arrays import Complexes, Ints, Sparse, sum_at


class Pattern:
    """The entries of the bus admittance matrix with every branch closed, row by row.

    Attributes:
        size: The number of nodes.
        rows: The row of each entry.
        columns: The column of each entry.
        diagonal: For each node, the index of its diagonal entry.
    """

    def __init__(self, ends: Ints, size: int) -> None:
        self.size = size
        # The key of an entry is row · size + column. A branch has four entries, and a node one.
        of_branches = (ends[:, :, None] * size + ends[:, None, :]).ravel()
        of_nodes = np.arange(size) * (size + 1)
        keys, self._entry_of = np.unique(np.r_[of_branches, of_nodes], return_inverse=True)
        self.rows, self.columns = np.divmod(keys, size)
        self.diagonal: Ints = self._entry_of[-size:]
        self._row_starts = np.searchsorted(self.rows, np.arange(size + 1))

    def assemble(self, branch_admittance: Complexes, shunt: Complexes) -> Sparse:
        """Add up the branches' 2 × 2 admittances and the nodes' shunts into one matrix."""
        values = np.concatenate([branch_admittance.ravel(), shunt])
        return self._matrix(sum_at(self._entry_of, values, len(self.rows)))

    def row(self, node: int) -> slice:
        """Return the entries of one node's row."""
        return slice(self._row_starts[node], self._row_starts[node + 1])

    @cached_property
    def mirror(self) -> Ints:
        """For each entry, the index of the one across the diagonal."""
        return np.argsort(self.columns, kind="stable")

    @cached_property
    def elimination_order(self) -> Ints:
        """The nodes in an order that keeps factors sparse: QDLDL's approximate minimum degree."""
        # QDLDL gives its order only with factors, so it gets values that are sure to have some.
        dominant = np.full(len(self.rows), -1.0)
        dominant[self.diagonal] = self.size
        return np.asarray(qdldl.Solver(sparse.csc_matrix(self._matrix(dominant))).factors()[2], int)

    def _matrix(self, values: object) -> Sparse:
        return sparse.csr_array((values, self.columns, self._row_starts), (self.size, self.size))
