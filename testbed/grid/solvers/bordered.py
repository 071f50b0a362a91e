"""The bordered solve: keeping the Jacobian's factors when generators meet or leave their limits.

A generator that meets a reactive limit frees its node's voltage magnitude, which adds an unknown
and a Q equation. One that regulates again takes them away. Either way the Jacobian changes by one
row and one column, and a large grid would spend most of its time on new factors.

The factors of the old Jacobian J are kept instead. Each changed node k adds a *border*: an equation
cₖ · d = wₖ that the step d must also satisfy, and a direction zₖ in which d can move without
upsetting the other equations. With eₖ the unit vector of ln|Vₖ|, and qₖ that of Qₖ:

    magnitude set free:    cₖ = ∂Qₖ/∂x    wₖ = mismatch of Qₖ    zₖ = eₖ − J⁻¹ ∂S/∂ln|Vₖ|
    magnitude now fixed:   cₖ = eₖ        wₖ = 0                 zₖ = J⁻¹ qₖ

With the cₖ as the rows of C and the zₖ as the columns of Z, the step for a mismatch r is

    d₀ = J⁻¹ r        d = d₀ + Z (C Z)⁻¹ (w − C d₀)

C Z is the Schur complement, a dense matrix with one row for each border. A new border costs one
solve with the old factors, and d is the step that new factors at the same voltages would give.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, Sparse
from testbed.grid.pattern import Pattern
from testbed.grid.solvers.conditions import LoadResponse
from testbed.grid.solvers.jacobian import Jacobian

MOST_BORDERS = 16
"""Each border adds a dense vector to every solve, so beyond this many the factors are renewed."""
SMALL_GRID_NODES = 300
"""With no more nodes than this, new factors cost less than borders do."""


@dataclass(frozen=True, eq=False)
class _Border:
    """One border: its sparse row cₖ, as slots and slopes, and its direction zₖ."""

    slots: Ints
    slopes: Floats
    direction: Floats


class BorderedJacobian:
    """A `Jacobian` with borders. Its vectors have a value for every slot, free or not.

    Attributes:
        factorised: Whether it has factors to solve with.
        is_equation: For each slot of a mismatch, whether that must become zero.
    """

    def __init__(self, pattern: Pattern, free_magnitude: Bools, free_angle: Bools) -> None:
        self._pattern, self._free_angle = pattern, free_angle
        self._base: Jacobian | None = None
        self._base_magnitude = free_magnitude
        self.discard()
        self.set_free(free_magnitude)

    def discard(self) -> None:
        """Forget the factors and their borders."""
        self.factorised = False
        self._borders: dict[int, _Border] = {}
        self._response: tuple[Complexes, Floats] | None = None

    def set_free(self, free_magnitude: Bools) -> None:
        """Choose the nodes whose magnitude is unknown, and border or discard the factors."""
        self._free_magnitude, self._response = free_magnitude, None
        self.is_equation: Bools = np.column_stack([self._free_angle, free_magnitude]).ravel()
        changed = np.flatnonzero(free_magnitude != self._base_magnitude)
        most = MOST_BORDERS if self._pattern.size > SMALL_GRID_NODES else 0
        if self.factorised and len(changed) <= most:
            self._border(changed)
        else:
            self.discard()

    def factorise(
        self, admittance: Sparse, voltage: Complexes, loads: LoadResponse | None = None
    ) -> bool:
        """Renew the factors at a voltage. Return False if the matrix is singular."""
        if self._base is None or self._free_magnitude is not self._base_magnitude:
            self._base_magnitude = self._free_magnitude
            self._base = Jacobian(self._pattern, self._free_magnitude, self._free_angle)
        self.discard()
        self.factorised = self._base.factorise(admittance, voltage, loads)
        return self.factorised

    def solve(self, mismatch: Floats) -> Floats:
        """Return the step d for a mismatch."""
        step = self._solve_base(mismatch)
        if self._borders:
            wanted = np.where(self._is_freed, mismatch[self._reactive_slots], 0)
            step += (self._inverse @ (wanted - self._equations_at(step))) @ self._directions
            step[self._fixed_slots] = 0  # Rounding must not move a voltage off its set-point.
        return step

    def response(self, direction: Complexes) -> Floats:
        """Return how the state changes for one unit more of a direction of injections."""
        if self._response is None or self._response[0] is not direction:
            self._response = direction, self.solve(direction.view(float))
        return self._response[1]

    def solve_transposed(self, pull: Floats) -> Floats:
        """Apply the transpose of J⁻¹. Borders are ignored, so the factors must be fresh."""
        assert self._base
        solution = np.zeros(len(pull))
        solution[self._base.equations] = self._base.solve(pull[self._base.unknowns], True)
        return solution

    def _solve_base(self, mismatch: Floats) -> Floats:
        assert self._base
        step = np.zeros(len(mismatch))
        step[self._base.unknowns] = self._base.solve(mismatch[self._base.equations])
        return step

    def _border(self, changed: Ints) -> None:
        """Give each changed node a border, and invert their Schur complement."""
        self._borders = {n: self._borders.get(n) or self._new_border(n) for n in changed.tolist()}
        if borders := self._borders.values():
            self._is_freed = self._free_magnitude[changed]
            self._reactive_slots, self._fixed_slots = 2 * changed + 1, 2 * changed[~self._is_freed]
            self._slots = np.concatenate([border.slots for border in borders])
            self._slopes = np.concatenate([border.slopes for border in borders])
            self._starts = np.cumsum([0, *(len(border.slots) for border in borders)])[:-1]
            self._directions = np.array([border.direction for border in borders])
            try:
                self._inverse = np.linalg.inv(self._equations_at(self._directions).T)
            except np.linalg.LinAlgError:
                self.discard()

    def _new_border(self, node: int) -> _Border:
        assert self._base
        if self._free_magnitude[node]:
            direction = -self._solve_base(self._base.magnitude_column(node))
            direction[2 * node] = 1
            return _Border(*self._base.reactive_power_row(node), direction)
        unit = np.zeros(len(self.is_equation))
        unit[2 * node + 1] = 1
        return _Border(np.array([2 * node]), np.ones(1), self._solve_base(unit))

    def _equations_at(self, steps: Floats) -> Floats:
        """Return C d, for one step d or for one in each row."""
        return np.add.reduceat(steps[..., self._slots] * self._slopes, self._starts, axis=-1)
