"""Fast triangular solves, for LU factors that are used many times.

SuperLU's own substitution is made for dense blocks, and is slow on factors as sparse as a grid's.
Here a triangular system is written as y = b + T y, with T strictly lower triangular. Row i of T
needs only the entries of y above it. A sparse product y += T x that goes down the rows therefore
solves the system in one pass, if x and y are the same array and start as b.

To solve A x = b, SuperLU factorises the transpose: P_r Aᵀ P_c = L U, with permutations P_r and P_c.
It stores L and U by columns, and those are the rows of Lᵀ and Uᵀ. With D the diagonal of U:

    z = P_cᵀ b + (I − Uᵀ D⁻¹) z        forward
    w = D⁻¹ z + (I − Lᵀ) w             backward
    x = P_rᵀ w

The backward pass is a forward pass with its rows and columns numbered from the end.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from testbed.grid.arrays import Floats, Ints


class Triangle(NamedTuple):
    """A strictly lower triangular matrix T, in compressed sparse rows. It may store zeros."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def from_upper(cls, starts: Ints, columns: Ints, values: Floats) -> Triangle:
        """Take an upper triangle, and number its rows and columns backwards."""
        last = len(starts) - 2
        return cls(len(values) - starts[::-1], last - columns[::-1], values[::-1].copy())

    def substitute(self, x: Floats) -> Floats:
        """Solve y = x + T y, where x is a vector or has one in each column. It may overwrite x."""
        if _works_in_place():
            return _add_product(self, x)
        matrix = sparse.csr_array((-self.values, self.columns, self.starts), (len(x), len(x)))
        solution: Floats = spsolve_triangular(matrix, x, unit_diagonal=True)
        return solution


class LuSubstitution:
    """Solves A x = b, given SuperLU's factors of Aᵀ."""

    def __init__(self, factors: Any) -> None:
        # Read by rows, U is the lower triangle Uᵀ, and L is the upper triangle Lᵀ.
        lower, upper, size = factors.U, factors.L, factors.shape[0]
        lower_diagonal, upper_diagonal = lower.indptr[1:] - 1, upper.indptr[:-1]
        scale = 1 / lower.data[lower_diagonal]
        forward, backward = lower.data * (-scale).take(lower.indices), -upper.data
        forward[lower_diagonal] = backward[upper_diagonal] = 0
        self._forward = Triangle(lower.indptr, lower.indices, forward)
        self._backward = Triangle.from_upper(upper.indptr, upper.indices, backward)
        self._scale, self._rows = scale[::-1].copy(), np.empty(size, int)
        self._rows[factors.perm_c] = np.arange(size)
        self._columns = size - 1 - factors.perm_r.astype(int)

    @classmethod
    def of(cls, factors: Any) -> LuSubstitution | None:
        """Return None unless each column of U ends, and each of L starts, with its diagonal entry.

        SciPy stores them so, but does not promise it.
        """
        lower, upper = factors.U, factors.L
        ends = lower.indices[lower.indptr[1:] - 1], upper.indices[upper.indptr[:-1]]
        return cls(factors) if (np.arange(factors.shape[0]) == np.stack(ends)).all() else None

    def solve(self, right: Floats) -> Floats:
        """Return x for the right-hand side b."""
        halfway = self._forward.substitute(right[self._rows])
        solution: Floats = self._backward.substitute(halfway[::-1] * self._scale)[self._columns]
        return solution


def _add_product(triangle: Triangle, x: Floats) -> Floats:
    """Substitute in place, by SciPy's kernel for y += T x with one array as both x and y."""
    from scipy.sparse._sparsetools import csr_matvec, csr_matvecs

    (csr_matvec if x.ndim == 1 else csr_matvecs)(len(x), *x.shape, *triangle, x, x)
    return x


@cache
def _works_in_place() -> bool:
    """Test SciPy's kernels on a running sum, as they are private and may change in any release."""
    size = 100
    rows = np.arange(size, dtype=np.int32)
    below = Triangle(np.insert(rows, 0, 0), rows[:-1], np.ones(size - 1))
    with suppress(ImportError, TypeError, ValueError):
        sums = (_add_product(below, np.ones(shape)).T for shape in (size, (size, 2)))
        return all((each == rows + 1).all() for each in sums)
    return False
