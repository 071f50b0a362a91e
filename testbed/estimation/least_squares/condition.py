"""The condition of a symmetric matrix, from its products and its solutions alone.

The largest eigenvalue of the matrix and that of its inverse are found by Lanczos iteration. Their
product is the condition number.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from testbed.grid.arrays import Floats

Operator = Callable[[Floats], Floats]
BASIS = 8
"""The number of Lanczos vectors. A matrix with no more rows than this is worked out in full."""


class Spectrum:
    """Starts each search from the last one's eigenvector, so a slow change costs few products."""

    def __init__(self) -> None:
        self._vectors: dict[str, Floats] = {}

    def extremes(self, multiply: Operator, solve: Operator, size: int) -> tuple[float, float]:
        """Return the condition number and the smallest singular value, to about 0.1 %."""
        largest = self.dominant("largest", multiply, size)
        of_inverse = self.dominant("smallest", solve, size)
        return largest * of_inverse, 1 / of_inverse if of_inverse else math.nan

    def dominant(self, key: str, apply: Operator, size: int) -> float:
        """Return the size of an operator's largest eigenvalue. ``key`` names its kept vector."""
        if size <= BASIS:
            return float(np.linalg.norm([apply(unit) for unit in np.eye(size)], 2))
        # A share of a fixed random vector lets a mode take over that the last vector lacks.
        start = np.random.default_rng(0).normal(0, 0.1 / math.sqrt(size), size)
        if len(last := self._vectors.get(key, ())) == size:
            start += last
        operator = LinearOperator((size, size), apply, dtype=float)
        try:
            values, vectors = eigsh(operator, 1, v0=start, ncv=BASIS, tol=1e-3, maxiter=200)
        except ArpackError:
            return math.nan
        self._vectors[key] = vectors[:, 0]
        return abs(float(values[0]))
