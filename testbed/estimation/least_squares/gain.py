"""The gain matrix G = Hᵀ W H, factorised on a pattern that never changes."""

from __future__ import annotations

import copy
from typing import Any, cast

import numpy as np
import qdldl
from scipy import sparse

from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.augmented import AugmentedFactors
from testbed.estimation.least_squares.blocks import Blocks
from testbed.estimation.least_squares.sparse_inverse import SelectedInverse
from testbed.grid.arrays import Bools, Complexes, Floats, Ints, spans
from testbed.grid.solvers.substitution import Triangle

FEW, MANY_ROWS = 0.05, 1000
"""If no larger a share of so many weights has changed, the rest of the matrix is kept."""
HIGHEST_CONDITION = 1e12
"""Beyond this condition number, the normal equations keep fewer than four digits."""


class Gain:
    """Takes the nodes of H's blocks, site by site; their values come with each factorisation.

    A lost measurement is a weight of zero and an open branch an entry of zero, so the costly
    symbolic work is done once. Where G is too ill-conditioned to be factorised, the same questions
    are answered from `AugmentedFactors`.
    """

    def __init__(self, starts: Ints, nodes: Ints, size: int) -> None:
        self._blocks = blocks = Blocks(starts, nodes, size)
        self._layout, self._augmented = (nodes, starts), cast(AugmentedFactors | None, None)
        self._probe = np.random.default_rng(0).uniform(0.5, 1.5, 2 * size)
        count, of_node = len(blocks.row), np.searchsorted(blocks.column, np.arange(size + 1))
        block, column = spans(of_node, np.arange(size).repeat(2))
        rows = (2 * blocks.row[block, None] + np.arange(2)).ravel()
        places = (2 * (block + count * (column % 2))[:, None] + np.arange(2)).ravel()
        upper = np.flatnonzero(rows <= column.repeat(2))
        rows, columns, self._places = rows[upper], column[upper // 2], places[upper]
        """Of each entry of the matrix, in the real view of the blocks."""
        self._diagonal = np.flatnonzero(rows == columns)
        layout = rows.astype(np.int32), np.r_[0, self._diagonal + 1].astype(np.int32)
        self._matrix = sparse.csc_matrix((np.zeros(len(rows)), *layout), (2 * size, 2 * size))
        self._lower = self._matrix.T
        self._by_rows = sparse.csc_array(
            (np.arange(len(rows)), *layout), self._matrix.shape
        ).tocsr()
        self._assembled: tuple[Floats, Floats, Complexes] | None = None
        self._solver: Any = None
        self.free: Bools = np.ones(2 * size, bool)
        self._inverse = SelectedInverse(rows, columns)

    def twin(self) -> Gain:
        """Return a gain matrix on the same pattern, with factors of its own."""
        twin = copy.copy(self)
        twin._solver = twin._assembled = twin._augmented = None
        twin._matrix, twin._lower = copy.copy(self._matrix), copy.copy(self._lower)
        return twin

    @property
    def is_ill_conditioned(self) -> bool:
        """Whether the last factors are those of the augmented matrix."""
        return self._augmented is not None

    def factorise(
        self, entries: Floats, weight: Floats, free: Bools, augmented: bool | None = None
    ) -> None:
        """Renew the factors. Unknowns that are not free get a step of zero.

        Unless ``augmented`` chooses the kind of factors, the condition does. It is judged once for
        the same ``entries``, so that a frame with gaps costs no more than its factors.
        """
        if augmented is None and self._assembled and self._assembled[0] is entries:
            augmented = self.is_ill_conditioned
        values = self._assemble(entries, weight).view(float).take(self._places)
        fixed = np.flatnonzero(~free)
        values[self._beside(fixed)] = 0
        values[self._diagonal[fixed]] = 1
        self._matrix.data, self.free = values, free
        pivots = values[self._diagonal]
        # qdldl's update does not tell of a zero pivot, and would go on with stale factors.
        if not 0 < pivots.min() <= pivots.max() < np.inf:
            raise EstimationFailed("the gain matrix is singular")
        self._augmented = None
        if augmented or not self._factorise_normally(pivots, is_judged=augmented is None):
            jacobian = sparse.bsr_array((entries, *self._layout), (len(weight), len(free)))
            self._augmented = AugmentedFactors(jacobian.tocsr(), weight, free)

    def _factorise_normally(self, diagonal: Floats, is_judged: bool) -> bool:
        """Tell whether the factors of G itself will do.

        One solution estimates the condition of G, scaled to a diagonal of ones. The weakest mode
        moves a group of close nodes together, so a probe of positive numbers always finds it.
        """
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except (ValueError, RuntimeError):
            return False
        if not is_judged:
            return True
        root = np.sqrt(diagonal)
        with np.errstate(all="ignore"):
            response = np.linalg.norm(root * self.solve(root * self._probe))
        return bool(response < HIGHEST_CONDITION * np.linalg.norm(self._probe))

    def solve(self, gradient: Floats) -> Floats:
        if self._augmented:
            return self._augmented.solve(gradient)
        step: Floats = self._solver.solve(gradient * self.free)
        return step

    def multiply(self, vector: Floats) -> Floats:
        upper, vector = self._matrix, vector * self.free
        self._lower.data = upper.data
        product: Floats = (
            upper @ vector + self._lower @ vector - upper.data[self._diagonal] * vector
        )
        return product

    def errors(self, noise: Floats, unknowns: Ints) -> Floats:
        """Turn columns of white noise into errors of some unknowns, with the covariance G⁻¹.

        With G = L D Lᵀ they are L⁻ᵀ D^(−1/2) times the noise, which is half a solution.
        """
        if self._augmented:
            return self._augmented.response(self._augmented.noise(noise.shape[1]))[1][unknowns]
        lower, pivots, order = self._solver.factors()
        back = Triangle.from_upper(
            lower.indptr, lower.indices, np.negative(lower.data, dtype=noise.dtype)
        )
        place = np.empty(len(order), int)
        place[order[::-1]] = np.arange(len(order))
        scale = np.sqrt(1 / np.abs(pivots[::-1])).astype(noise.dtype)
        errors: Floats = back.substitute(noise * scale[:, None])[place[unknowns]]
        return errors

    def variances(self) -> tuple[Floats, Floats]:
        """Return the diagonals of G⁻¹ and of H G⁻¹ Hᵀ: the variances of unknowns and of rows."""
        if self._augmented:
            return self._augmented.variances()
        assert self._assembled
        (entries, _, blocks), inverse = self._assembled, self._inverse.of(self._solver)
        inverse[self._beside(np.flatnonzero(~self.free))] = 0
        blocks, on_diagonal = np.empty_like(blocks), self._blocks.row == self._blocks.column
        blocks.view(float).put(self._places, inverse)
        blocks.imag[0, on_diagonal] = blocks.real[1, on_diagonal]
        return inverse[self._diagonal], self._blocks.quadratic(entries, blocks)

    def _assemble(self, entries: Floats, weight: Floats) -> Complexes:
        if self._assembled and self._assembled[0] is entries and len(weight) > MANY_ROWS:
            _, before, blocks = self._assembled
            if len(changed := np.flatnonzero(weight != before)) < FEW * len(weight):
                self._blocks.amend(blocks, entries, weight, np.unique(changed // 2))
                self._assembled = entries, weight, blocks
                return blocks
        self._assembled = entries, weight, self._blocks.assemble(entries, weight)
        return self._assembled[2]

    def _beside(self, unknowns: Ints) -> Ints:
        """Return the entries in the rows and columns of some unknowns."""
        in_rows = self._by_rows.data[spans(self._by_rows.indptr, unknowns)[0]]
        return np.concatenate([in_rows, spans(self._matrix.indptr, unknowns)[0]])
