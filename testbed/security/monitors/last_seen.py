"""Bridges the short gaps that lost frames and scans leave in a series of values."""

from __future__ import annotations

import numpy as np

from testbed.grid.arrays import Floats

HOLD_SECONDS = 1.0
"""A value is held this long, which outlasts a short burst of lost PMU frames."""
HOLD_ESTIMATES = 3
"""A value is also held for this many estimates, as one lost SCADA scan can take seconds."""


class LastSeen:
    """An unseen value stays as it was for a second, or for three estimates if that is longer."""

    def __init__(self, count: int) -> None:
        self.values: Floats = np.full(count, np.nan)
        """The last value seen in each place, however old it is."""
        self._time, self._missed = np.full(count, -np.inf), np.zeros(count, int)

    def bridged(self, values: Floats, time: float) -> Floats:
        """Return the values at a time, each NaN replaced by the last one seen if that is recent."""
        unseen = np.isnan(values)
        if not unseen.any():
            self.values, self._time[:], self._missed[:] = values, time, 0
            return values
        self.values = np.where(unseen, self.values, values)
        self._time[~unseen], self._missed = time, (self._missed + 1) * unseen
        is_held = (time - self._time <= HOLD_SECONDS) | (self._missed <= HOLD_ESTIMATES)
        return np.where(is_held, self.values, np.nan)
