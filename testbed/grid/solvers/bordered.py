"""Newton steps whose factors outlast a change of the generators that are at their limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, Sparse
from testbed.grid.pattern import Pattern
from testbed.grid.solvers.conditions import LoadResponse
from testbed.grid.solvers.jacobian import Jacobian

MOST_BORDERS = 16
LARGE = 300
"""With fewer nodes, new factors cost less than borders do."""


@dataclass(frozen=True, eq=False)
class _Border:
    """One more equation, and the change of the step that leaves the factorised ones satisfied."""

    slots: Ints
    slopes: Floats
    change: Floats


class BorderedJacobian:
    """Takes and returns a value for every slot, as in `jacobian`.

    A magnitude that has been set free since the factorisation brings its Q equation, and one that
    has been fixed brings the equation that it stays. Each costs one solution (Schur's complement).
    """

    def __init__(self, pattern: Pattern, free_magnitude: Bools, free_angle: Bools) -> None:
        self._pattern, self._free_angle = pattern, free_angle
        self._base: Jacobian | None = None
        self._base_magnitude = free_magnitude
        self.discard()
        self.set_free(free_magnitude)

    def discard(self) -> None:
        self.factorised = False
        self._borders: dict[int, _Border] = {}
        self._response: tuple[Complexes, Floats] | None = None

    def set_free(self, free_magnitude: Bools) -> None:
        self._free_magnitude, self._response = free_magnitude, None
        self.is_equation: Bools = np.column_stack([self._free_angle, free_magnitude]).ravel()
        changed = np.flatnonzero(free_magnitude != self._base_magnitude)
        if self.factorised and len(changed) <= MOST_BORDERS * (self._pattern.size > LARGE):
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
        step = self._solve_base(mismatch)
        if self._borders:
            wanted = np.where(self._is_freed, mismatch[2 * self._changed + 1], 0)
            step += (self._inverse @ (wanted - self._equations_at(step))) @ self._changes
            step[2 * self._changed[~self._is_freed]] = 0
        return step

    def response(self, direction: Complexes) -> Floats:
        """Return the step for one unit more of a direction of injections."""
        if self._response is None or self._response[0] is not direction:
            self._response = direction, self.solve(direction.view(float))
        return self._response[1]

    def solve_transposed(self, pull: Floats) -> Floats:
        """It needs fresh factors."""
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
        self._borders = {n: self._borders.get(n) or self._new_border(n) for n in changed.tolist()}
        if borders := self._borders.values():
            self._changed, self._is_freed = changed, self._free_magnitude[changed]
            self._slots = np.concatenate([border.slots for border in borders])
            self._slopes = np.concatenate([border.slopes for border in borders])
            self._starts = np.cumsum([0, *(len(border.slots) for border in borders)])[:-1]
            self._changes = np.array([border.change for border in borders])
            try:
                self._inverse = np.linalg.inv(self._equations_at(self._changes).T)
            except np.linalg.LinAlgError:
                self.discard()

    def _new_border(self, node: int) -> _Border:
        assert self._base
        if self._free_magnitude[node]:
            change = -self._solve_base(self._base.by_magnitude(node))
            change[2 * node] = 1
            return _Border(*self._base.of_reactive_power(node), change)
        unit = np.zeros(len(self.is_equation))
        unit[2 * node + 1] = 1
        return _Border(np.array([2 * node]), np.ones(1), self._solve_base(unit))

    def _equations_at(self, steps: Floats) -> Floats:
        return np.add.reduceat(steps[..., self._slots] * self._slopes, self._starts, axis=-1)
