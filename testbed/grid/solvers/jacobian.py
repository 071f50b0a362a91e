"""The power-flow Jacobian and its sparse factors.

The state is x = ln|V| + jθ, so that V = exp(x). With S = V · conj(Y V) and
M[i, k] = V[i] · conj(Y[i, k] V[k]):

    ∂S/∂ln|V| = M + diag(S)        ∂S/∂θ = −j (M − diag(S))

Complex vectors are handled as their real views. Slot 2i holds ln|V| of node i, or its P; slot
2i + 1 holds θ, or Q. The equation that settles the unknown in slot s is thus in slot s ^ 1.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, Sparse
from testbed.grid.pattern import Pattern
from testbed.grid.solvers.conditions import LoadResponse
from testbed.grid.solvers.triangles import Triangles

LARGE, SMALL, LONG_LIVED = 500, 150, 7
"""Factors of so many unknowns are laid out anew: at once, or after so many solves."""


class Jacobian:
    """The derivatives of the equations that settle the free unknowns."""

    def __init__(self, pattern: Pattern, free_magnitude: Bools, free_angle: Bools) -> None:
        slots, rows, columns, sources = _entries(pattern)
        free = np.column_stack([free_magnitude, free_angle]).ravel()[slots]
        kept = np.flatnonzero(free[rows] & free[columns])
        position = np.cumsum(free, dtype=np.int32) - 1
        self.unknowns: Ints = slots[free]
        self.equations: Ints = self.unknowns ^ 1
        size = len(self.unknowns)
        starts = np.searchsorted(position[rows[kept]], np.arange(size + 1)).astype(np.int32)
        self._pattern, self._sources = pattern, sources[kept]
        self._transposed = sparse.csc_array(
            (np.zeros(len(kept)), position[columns[kept]], starts), (size, size)
        )
        self._lay_out_at = 1 if size > LARGE else LONG_LIVED * (size > SMALL)

    def factorise(
        self, admittance: Sparse, voltage: Complexes, loads: LoadResponse | None = None
    ) -> bool:
        """Renew the factors at a voltage. Return False if the matrix is singular."""
        pattern = self._pattern
        m = voltage[pattern.rows] * np.conj(admittance.data * voltage[pattern.columns])
        power = voltage * np.conj(admittance @ voltage)
        self._derivatives = derivatives = np.stack([m, -1j * m])
        derivatives[0, pattern.diagonal] += power + loads.slope(np.abs(voltage)) if loads else power
        derivatives[1, pattern.diagonal] += 1j * power
        self._transposed.data[:] = derivatives.view(float).ravel()[self._sources]
        self._triangles: Triangles | None = None
        self._solves = 0
        try:
            # The order is chosen already, and supernodes only slow down a matrix this sparse.
            self._factors = splu(self._transposed, "NATURAL", 0.01, relax=1, panel_size=1)
        except RuntimeError:
            return False
        return True

    def solve(self, mismatch: Floats, transposed: bool = False) -> Floats:
        self._solves += 1
        if self._solves == self._lay_out_at:
            self._triangles = Triangles.of(self._factors)
        if self._triangles and not transposed:
            return self._triangles.solve(mismatch)
        step: Floats = self._factors.solve(mismatch, "N" if transposed else "T")
        return step

    def by_magnitude(self, node: int) -> Floats:
        """Return the derivative of every slot's power by one ln|V|, free or not."""
        pattern, slopes = self._pattern, np.zeros(self._pattern.size, complex)
        entries = pattern.mirror[pattern.row(node)]
        slopes[pattern.rows[entries]] = self._derivatives[0, entries]
        return slopes.view(float)

    def of_reactive_power(self, node: int) -> tuple[Ints, Floats]:
        """Return the slots that one node's Q depends on, and its derivatives by them."""
        entries = self._pattern.row(node)
        slots = 2 * self._pattern.columns[entries] + np.arange(2)[:, None]
        return slots.ravel(), self._derivatives[:, entries].imag.ravel()


@lru_cache(maxsize=8)
def _entries(pattern: Pattern) -> tuple[Ints, Ints, Ints, Ints]:
    """Lay out the Jacobian of all unknowns, in elimination order, row by row.

    Returns the slot of each unknown; then, for each entry, its row, its column, and its place in
    the real view of the two derivatives.
    """
    slots = (2 * pattern.elimination_order[:, None] + np.arange(2)).ravel()
    position = np.argsort(slots)
    unknown, entry, equation = np.indices((2, len(pattern.rows), 2)).reshape(3, -1)
    rows = position[(2 * pattern.rows[entry] + equation) ^ 1]
    columns = position[2 * pattern.columns[entry] + unknown]
    order = np.lexsort((columns, rows))
    return slots, rows[order], columns[order], order
