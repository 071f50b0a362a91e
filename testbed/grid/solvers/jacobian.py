"""The power-flow Jacobian and its sparse LU factors.

**Derivatives.** The state is x = ln|V| + jθ, so that V = exp(x). With the injections
S = V · conj(Y V) and M[i, k] = V[i] · conj(Y[i, k] V[k]):

    ∂S/∂ln|V| = M + diag(S)        ∂S/∂θ = −j (M − diag(S))

**Slots.** A complex vector is handled as its real view, whose entries are called slots. Slot 2i
holds ln|V| of node i in a state, and P in a mismatch. Slot 2i + 1 holds θ, or Q. The P equation
settles θ and the Q equation settles ln|V|, so the unknown in slot s has its equation in slot s ^ 1.
Pairing them so puts the large derivatives on the diagonal.

**The fixed pattern.** Both derivatives have entries only where Y has, and switching never changes
those places (see `Pattern`). The Jacobian of all slots is therefore laid out once for each grid, in
an order that keeps its factors sparse. A `Jacobian` picks the rows and columns of its free unknowns
from that layout, and notes where each entry's value lies among the derivatives. To factorise, it
then only computes the derivatives and gathers them: nothing is sorted or ordered again.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, Sparse
from testbed.grid.pattern import Pattern
from testbed.grid.solvers.conditions import LoadResponse
from testbed.grid.solvers.substitution import LuSubstitution

LARGE_UNKNOWNS = 500
"""With more unknowns than this, making a `LuSubstitution` pays at once."""
SMALL_UNKNOWNS = 150
"""With no more than this, it never pays, and SuperLU solves."""
LONG_LIVED_SOLVES = 7
"""In between, it is made once the factors have been used this often."""
PIVOT_THRESHOLD = 0.01
"""A diagonal entry is the pivot unless it is below this share of its column's largest entry."""


class Jacobian:
    """The derivatives of the equations that settle the free unknowns.

    Attributes:
        unknowns: For each column, the slot of its unknown.
        equations: For each row, the slot of its equation.
    """

    def __init__(self, pattern: Pattern, free_magnitude: Bools, free_angle: Bools) -> None:
        slots, rows, columns, sources = _entries(pattern)
        free = np.column_stack([free_magnitude, free_angle]).ravel()[slots]
        kept = np.flatnonzero(free[rows] & free[columns])
        position = np.cumsum(free, dtype=np.int32) - 1  # Of each unknown among the free ones.
        self.unknowns: Ints = slots[free]
        self.equations: Ints = self.unknowns ^ 1
        size = len(self.unknowns)
        starts = np.searchsorted(position[rows[kept]], np.arange(size + 1)).astype(np.int32)
        self._pattern, self._sources = pattern, sources[kept]
        # The matrix by rows is its transpose by columns, which is what `substitution` needs.
        self._transposed = sparse.csc_array(
            (np.zeros(len(kept)), position[columns[kept]], starts), (size, size)
        )
        patience = LONG_LIVED_SOLVES if size > SMALL_UNKNOWNS else np.inf
        self._substitute_from = 1 if size > LARGE_UNKNOWNS else patience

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
        self._substitution: LuSubstitution | None = None
        self._solves = 0
        try:
            # The order is chosen already, and supernodes only slow down a matrix this sparse.
            self._factors = splu(
                self._transposed, "NATURAL", PIVOT_THRESHOLD, relax=1, panel_size=1
            )
        except RuntimeError:
            return False
        return True

    def solve(self, mismatch: Floats, transposed: bool = False) -> Floats:
        """Apply J⁻¹, or its transpose, to a vector with an entry for each free unknown."""
        self._solves += 1
        if self._solves == self._substitute_from:
            self._substitution = LuSubstitution.of(self._factors)
        if self._substitution and not transposed:
            return self._substitution.solve(mismatch)
        step: Floats = self._factors.solve(mismatch, "N" if transposed else "T")
        return step

    def magnitude_column(self, node: int) -> Floats:
        """Return the derivative of every P and Q with respect to one node's ln|V|, free or not."""
        pattern, slopes = self._pattern, np.zeros(self._pattern.size, complex)
        entries = pattern.mirror[pattern.row(node)]
        slopes[pattern.rows[entries]] = self._derivatives[0, entries]
        return slopes.view(float)

    def reactive_power_row(self, node: int) -> tuple[Ints, Floats]:
        """Return the slots that one node's Q depends on, and its derivative by each."""
        entries = self._pattern.row(node)
        slots = 2 * self._pattern.columns[entries] + np.arange(2)[:, None]
        return slots.ravel(), self._derivatives[:, entries].imag.ravel()


@lru_cache(maxsize=8)
def _entries(pattern: Pattern) -> tuple[Ints, Ints, Ints, Ints]:
    """Lay out the Jacobian of all unknowns, in elimination order, row by row.

    Returns the slot of each unknown; then, for each entry, its row, its column, and its place in
    the flattened real view of the two derivatives.
    """
    slots = (2 * pattern.elimination_order[:, None] + np.arange(2)).ravel()
    position = np.argsort(slots)
    # That view runs over the unknown (ln|V| or θ), the entry of Y, and the equation (P or Q).
    unknown, entry, equation = np.indices((2, len(pattern.rows), 2)).reshape(3, -1)
    equation_slots = 2 * pattern.rows[entry] + equation
    unknown_slots = 2 * pattern.columns[entry] + unknown
    rows, columns = position[equation_slots ^ 1], position[unknown_slots]
    order = np.lexsort((columns, rows))
    return slots, rows[order], columns[order], order
