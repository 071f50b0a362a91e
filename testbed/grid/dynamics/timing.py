"""How equipment waits before it acts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Floats
from testbed.grid.changes import Change

ROUNDING = 1e-9
STATED_EXCESS = 0.5


@dataclass(frozen=True)
class Act:
    """Something that equipment has done by itself."""

    kind: str
    text: str
    changes: tuple[Change, ...] = ()


class DefiniteTime:
    """Runs while a condition holds, and starts again when it does not."""

    def __init__(self, size: int, delay: float | Floats) -> None:
        self.elapsed, self._delay = np.zeros(size), delay

    def run(self, holds: Bools, seconds: float) -> Bools:
        """Mark those whose time is up."""
        self.elapsed = (self.elapsed + seconds) * holds
        return holds & (self.elapsed >= self._delay - ROUNDING)


class InverseTime:
    """Heats with the excess over a limit, and cools below it. 50 % over takes the delay."""

    def __init__(self, size: int, delay: float) -> None:
        self.heat, self._capacity = np.zeros(size), STATED_EXCESS * delay
        """1 is where it acts."""

    def run(self, excess: Floats, seconds: float) -> Bools:
        self.heat = np.clip(self.heat + excess * seconds / self._capacity, 0, 1)
        return self.heat >= 1 - ROUNDING
