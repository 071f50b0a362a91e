"""Bridging the gaps that lost frames and scans leave."""

from __future__ import annotations

import numpy as np

from testbed.grid.arrays import Floats

HOLD_SECONDS, HOLD_ESTIMATES = 1.0, 3


class LastSeen:
    """An unseen value stays as it was for a second, or for three estimates if that is longer."""

    def __init__(self, count: int) -> None:
        self.values: Floats = np.full(count, np.nan)
        """However old."""
        self._time, self._missed = np.full(count, -np.inf), np.zeros(count, int)

    def bridged(self, values: Floats, time: float) -> Floats:
        unseen = np.isnan(values)
        if not unseen.any():
            self.values, self._time[:], self._missed[:] = values, time, 0
            return values
        self.values = np.where(unseen, self.values, values)
        self._time[~unseen], self._missed = time, (self._missed + 1) * unseen
        is_held = (time - self._time <= HOLD_SECONDS) | (self._missed <= HOLD_ESTIMATES)
        return np.where(is_held, self.values, np.nan)
