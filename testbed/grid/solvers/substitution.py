"""Forward substitution with a sparse triangle."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from testbed.grid.arrays import Floats, Ints


class Triangle(NamedTuple):
    """A matrix T by rows, with nothing but zeros on its diagonal and above."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def turned(cls, starts: Ints, columns: Ints, values: Floats) -> Triangle:
        """Take an upper triangle, and number its rows and columns backwards."""
        return cls(len(values) - starts[::-1], len(starts) - 2 - columns[::-1], values[::-1].copy())

    def substitute(self, x: Floats) -> Floats:
        """Solve y = x + T y for a vector, or for a column each. It may overwrite x."""
        if _works_in_place():
            return _add_product(self, x)
        matrix = sparse.csr_array((-self.values, self.columns, self.starts), (len(x), len(x)))
        solution: Floats = spsolve_triangular(matrix, x, unit_diagonal=True)
        return solution


def _add_product(triangle: Triangle, x: Floats) -> Floats:
    """SciPy's kernels for y += T x go down the rows, so with x and y one array they substitute."""
    from scipy.sparse._sparsetools import csr_matvec, csr_matvecs

    (csr_matvec if x.ndim == 1 else csr_matvecs)(len(x), *x.shape, *triangle, x, x)
    return x


@cache
def _works_in_place() -> bool:
    """That is no promise of SciPy's, so it is tried on a running sum."""
    size = 100
    rows = np.arange(size, dtype=np.int32)
    below = Triangle(np.insert(rows, 0, 0), rows[:-1], np.ones(size - 1))
    with suppress(ImportError, TypeError, ValueError):
        sums = (_add_product(below, np.ones(shape)).T for shape in (size, (size, 2)))
        return all((each == rows + 1).all() for each in sums)
    return False
