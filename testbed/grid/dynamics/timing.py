"""The timers by which equipment waits before it acts, and the record of what it then does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Floats
from testbed.grid.changes import Change

ROUNDING = 1e-9
"""A timer this close to its end has run out, as a sum of time steps is not exact."""
STATED_EXCESS = 0.5
"""The excess over a limit, as a share of it, at which an inverse-time delay is stated."""


@dataclass(frozen=True)
class AutomaticAction:
    """What equipment does by itself: the kind and text of its log entry, and its commands."""

    kind: str
    text: str
    changes: tuple[Change, ...] = ()


class DefiniteTime:
    """Timers that each run while a condition holds, and are reset when it does not."""

    def __init__(self, size: int, delay: float | Floats) -> None:
        self.elapsed, self._delay = np.zeros(size), delay

    def run(self, holds: Bools, seconds: float) -> Bools:
        """Advance the timers whose condition holds, and mark those that have reached the delay."""
        self.elapsed = (self.elapsed + seconds) * holds
        return holds & (self.elapsed >= self._delay - ROUNDING)


class InverseTime:
    """Timers that run out sooner the further a quantity x is over its limit.

    Each integrates x / limit − 1 into a heat, so it cools again below the limit. A steady excess
    of `STATED_EXCESS` takes exactly ``delay`` seconds.
    """

    def __init__(self, size: int, delay: float) -> None:
        self.heat, self._capacity = np.zeros(size), STATED_EXCESS * delay
        """From 0, when a timer is cold, to 1, when it has run out."""

    def run(self, excess: Floats, seconds: float) -> Bools:
        """Advance the timers at an excess of x / limit − 1, and mark those that have run out."""
        self.heat = np.clip(self.heat + excess * seconds / self._capacity, 0, 1)
        return self.heat >= 1 - ROUNDING
