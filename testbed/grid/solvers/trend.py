"""Predicting the whole step of a Newton solution from the solutions before it.

Along a ramp, each power flow starts with nearly the same mismatch as the one before. That one
removed a mismatch r₀ by steps that added up to s₀. This pair is exact, whereas the kept factors of
the Jacobian J are only approximate. A new mismatch r is therefore split into a part along r₀ and a
small rest, and only the rest goes through the factors:

    α = (r · r₀) / (r₀ · r₀)        s = α s₀ + J⁻¹ (r − α r₀)

This linear prediction misses the curvature of the solutions' path. While the steps are of equal
size (α ≈ 1), it misses about the same amount each time, so the last miss is added to s. On a slow
ramp most power flows then need a single iteration.
"""

from __future__ import annotations

from collections.abc import Callable

from testbed.grid.arrays import Floats

LARGEST_MISMATCH_PU = 0.01
"""A larger mismatch is a jump and not part of a ramp, so the last step is no guide to it."""
LEAST_COSINE_SQUARED = 0.5
"""The new mismatch must lie within 45° of the line of the last one."""
LONGEST_EXTRAPOLATION = 4
"""The largest |α|. A prediction multiplies the last step's error by α."""
EQUAL_STEPS = 0.1
"""Two steps count as of equal size if α is this near to 1."""


class Trend:
    """Remembers the last solution's step, and predicts the first step of the next."""

    def __init__(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._linear: Floats | None = None
        self._curvature: Floats | None = None

    def step(self, mismatch: Floats, error: float, solve: Callable[[Floats], Floats]) -> Floats:
        """Return the first step for a mismatch, whose largest entry is ``error``.

        ``solve`` applies J⁻¹. The trend is forgotten until `learn` is called, so that a solution
        that fails leaves none behind.
        """
        last, curvature = self._last, self._curvature
        self._last = self._linear = self._curvature = None
        if last is None or error > LARGEST_MISMATCH_PU:
            return solve(mismatch)
        removed, step = last
        along, square = mismatch @ removed, removed @ removed
        is_alike = along**2 > LEAST_COSINE_SQUARED * square * (mismatch @ mismatch)
        if not (is_alike and abs(along) < LONGEST_EXTRAPOLATION * square):
            return solve(mismatch)
        share = along / square
        linear = share * step + solve(mismatch - share * removed)
        if abs(share - 1) > EQUAL_STEPS:
            return linear
        self._linear = linear
        return linear if curvature is None else linear + curvature

    def learn(self, removed: Floats, step: Floats) -> None:
        """Take the mismatch that a whole solution removed, and the sum of its steps."""
        self._last = removed, step
        self._curvature = None if self._linear is None else step - self._linear
