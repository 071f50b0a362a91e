"""Solving many times with one pair of LU factors."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from testbed.grid.arrays import Floats


class Triangles:
    """Solves A x = b, given SuperLU's factors of Aᵀ, whose columns are the rows that it needs.

    SuperLU's own substitution is made for dense supernodes, and is slow on a grid's factors.
    SciPy's kernel for y += A x goes down the rows, so with x and y one array it substitutes.
    """

    def __init__(self, factors: Any, kernel: Callable[..., None]) -> None:
        lower, upper, size = factors.U, factors.L, factors.shape[0]
        self._kernel, pivots = kernel, lower.indptr[1:] - 1
        ones, diagonal = upper.indptr[:-1], np.arange(size)
        if (lower.indices[pivots] != diagonal).any() or (upper.indices[ones] != diagonal).any():
            raise ValueError("the diagonals are not where SciPy used to put them")
        scale = 1 / lower.data[pivots]
        forward, backward = lower.data * (-scale).take(lower.indices), -upper.data[::-1]
        forward[pivots] = backward[upper.nnz - 1 - ones] = 0
        self._forward = lower.indptr, lower.indices, forward
        # Turned round, the upper triangle is a lower one.
        self._backward = upper.nnz - upper.indptr[::-1], size - 1 - upper.indices[::-1], backward
        self._scale, self._rows = scale[::-1].copy(), np.empty(size, int)
        self._rows[factors.perm_c] = diagonal
        self._columns = size - 1 - factors.perm_r.astype(int)

    @classmethod
    def of(cls, factors: Any) -> Triangles | None:
        """None of this is a promise of SciPy's, so it may not be had."""
        with suppress(ValueError):
            return cls(factors, kernel) if (kernel := _kernel_in_place()) else None
        return None

    def solve(self, right: Floats) -> Floats:
        size, x = len(right), right[self._rows]
        self._kernel(size, size, *self._forward, x, x)
        x = x[::-1] * self._scale
        self._kernel(size, size, *self._backward, x, x)
        solution: Floats = x[self._columns]
        return solution


@cache
def _kernel_in_place() -> Callable[..., None] | None:
    """Try the kernel on a running sum."""
    with suppress(ImportError, TypeError, ValueError):
        from scipy.sparse._sparsetools import csr_matvec

        size = 100
        x, columns = np.ones(size), np.arange(size, dtype=np.int32)
        csr_matvec(size, size, np.insert(columns, 0, 0), columns[:-1], np.ones(size - 1), x, x)
        if (x == columns + 1).all():
            kernel: Callable[..., None] = csr_matvec
            return kernel
    return None
