"""Least squares without the normal equations, for rows whose sizes lie far apart.

With A = W^½ H, the gain matrix Aᵀ A has the square of A's condition number. A line of centimetres,
or a reading with a tiny σ, gives rows 10⁸ times the size of a voltage's. The voltages are then lost
in the rounding of the gain matrix, before anything is solved. Hachtel's augmented matrix

    ⎡ I    A ⎤ ⎡ r ⎤   ⎡ b ⎤
    ⎣ Aᵀ   0 ⎦ ⎣ x ⎦ = ⎣ 0 ⎦

gives the same x without squaring anything: its first row says that r = b − A x is the residual, and
its second that Aᵀ r = 0. With the right side [0; −g] instead, it gives x = G⁻¹ g.

It needs an LU factorisation with pivoting, which is several times slower, so `Gain` turns to it
only where the normal equations fail.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.estimation.interface import EstimationFailed
from testbed.grid.arrays import Bools, Floats, Sparse

MOST_ROWS_FOR_EXACT_VARIANCES = 1000
"""Exact variances cost one solution for each row, so they are found for at most this many."""
VARIANCE_DRAWS = 100
"""With more rows, this many draws of noise give each σ to about 7 %."""


class AugmentedFactors:
    """The augmented matrix's factors for a Jacobian, its rows' weights and its free unknowns."""

    def __init__(self, jacobian: Sparse, weight: Floats, free: Bools) -> None:
        self._weight, self._counted, self._free = weight, np.flatnonzero(weight > 0), free
        root = sparse.diags_array(np.sqrt(weight[self._counted]))
        weighted = (root @ jacobian[self._counted])[:, free]
        weighted.eliminate_zeros()
        self._rows = rows = len(self._counted)
        blocks = [[sparse.eye_array(rows), weighted], [weighted.T, None]]
        try:
            if not np.isfinite(weighted.data).all():
                raise RuntimeError
            self._factors = splu(sparse.block_array(blocks, format="csc"))
        except RuntimeError:
            raise EstimationFailed("the gain matrix is singular") from None

    def solve(self, gradient: Floats) -> Floats:
        """Return G⁻¹ times a vector."""
        step = np.zeros(len(gradient))
        right = np.r_[np.zeros(self._rows), -gradient[self._free]]
        step[self._free] = self._factors.solve(right)[self._rows :]
        return step

    def variances(self) -> tuple[Floats, Floats]:
        """Return the diagonals of G⁻¹ and of H G⁻¹ Hᵀ.

        They follow from what white noise in the rows does. A critical row is left with no residual
        by any noise, so even a few draws find it exactly.
        """
        if self._rows <= MOST_ROWS_FOR_EXACT_VARIANCES:
            noise = np.eye(self._rows)
        else:
            noise = self.noise(VARIANCE_DRAWS) / np.sqrt(VARIANCE_DRAWS)
        residuals, errors = self.response(noise)
        of_rows = np.zeros(len(self._weight))
        of_rows[self._counted] = (1 - (residuals**2).sum(axis=1)) / self._weight[self._counted]
        return (errors**2).sum(axis=1), of_rows

    def noise(self, draws: int) -> Floats:
        """Return the same white noise each time: a value for each row with a weight, in columns."""
        return np.random.default_rng(0).choice([-1.0, 1.0], (self._rows, draws))

    def response(self, noise: Floats) -> tuple[Floats, Floats]:
        """Return the residuals, in σ, and the errors of the unknowns that some noise leaves.

        For white noise, those errors have the covariance G⁻¹.
        """
        right = np.zeros((self._factors.shape[0], noise.shape[1]), order="F")
        right[: self._rows] = noise
        solution, errors = self._factors.solve(right), np.zeros((len(self._free), noise.shape[1]))
        errors[self._free] = solution[self._rows :]
        return solution[: self._rows], errors
