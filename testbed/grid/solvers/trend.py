"""Guessing a Newton solution's whole step from the last ones."""

from __future__ import annotations

from collections.abc import Callable

from testbed.grid.arrays import Floats

SMALL, ALIKE = 0.01, 0.5
"""The last step is a guide to a mismatch that is so small, with such a cos² to the last one."""


class Trend:
    """Along a ramp each mismatch is like the last, whose exact step beats what old factors give.

    Where the steps are of one size, so is what that guess misses: the bend of the curve.
    """

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._straight: Floats | None = None
        self._bend: Floats | None = None

    def step(self, mismatch: Floats, error: float, solve: Callable[[Floats], Floats]) -> Floats:
        last, bend = self._last, self._bend
        self._last = self._straight = self._bend = None
        if last is None or error > SMALL:
            return solve(mismatch)
        removed, step = last
        along, square = mismatch @ removed, removed @ removed
        if not (along**2 > ALIKE * square * (mismatch @ mismatch) and abs(along) < 4 * square):
            return solve(mismatch)
        share = along / square
        straight = share * step + solve(mismatch - share * removed)
        if abs(share - 1) > 0.1:
            return straight
        self._straight = straight
        return straight if bend is None else straight + bend

    def learn(self, removed: Floats, step: Floats) -> None:
        """Take the mismatch that a whole solution removed, and its steps added up."""
        self._last = removed, step
        self._bend = None if self._straight is None else step - self._straight
