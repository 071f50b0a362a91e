"""Solving many times with one pair of LU factors."""

from __future__ import annotations

from typing import Any

import numpy as np

from testbed.grid.arrays import Floats
from testbed.grid.solvers.substitution import Triangle


class Triangles:
    """Solves A x = b, given SuperLU's factors of Aᵀ, whose columns are the rows that it needs.

    SuperLU's own substitution is made for dense supernodes, and is slow on a grid's factors.
    """

    def __init__(self, factors: Any) -> None:
        lower, upper, size = factors.U, factors.L, factors.shape[0]
        scale = 1 / lower.data[pivots := lower.indptr[1:] - 1]
        forward, backward = lower.data * (-scale).take(lower.indices), -upper.data
        forward[pivots] = backward[upper.indptr[:-1]] = 0
        self._forward = Triangle(lower.indptr, lower.indices, forward)
        self._backward = Triangle.turned(upper.indptr, upper.indices, backward)
        self._scale, self._rows = scale[::-1].copy(), np.empty(size, int)
        self._rows[factors.perm_c] = np.arange(size)
        self._columns = size - 1 - factors.perm_r.astype(int)

    @classmethod
    def of(cls, factors: Any) -> Triangles | None:
        """Return None unless the diagonals lie at the ends of the columns, as SciPy puts them."""
        lower, upper = factors.U, factors.L
        ends = lower.indices[lower.indptr[1:] - 1], upper.indices[upper.indptr[:-1]]
        return cls(factors) if (np.arange(factors.shape[0]) == np.stack(ends)).all() else None

    def solve(self, right: Floats) -> Floats:
        halfway = self._forward.substitute(right[self._rows])
        solution: Floats = self._backward.substitute(halfway[::-1] * self._scale)[self._columns]
        return solution
