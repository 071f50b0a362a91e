"""The monitor of voltage limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed.errors import InputError
from testbed.estimation.interface import Estimate
from testbed.grid.model import Grid
from testbed.security.interface import Assessment
from testbed.security.monitors.last_seen import LastSeen
from testbed.security.monitors.threshold import hysteresis_within


class VoltageMonitor:
    """Alarms when a live bus leaves its band. Its value is the lowest voltage.

    It cannot tell that an alarm is over while a bus that was out of band stays unseen.
    """

    quantity = "Lowest voltage (pu)"

    def __init__(
        self,
        grid: Grid,
        *,
        low: float = 0.9,
        high: float = 1.1,
        hysteresis: float | None = None,
        buses: Sequence[int] | None = None,
    ) -> None:
        if low >= high:
            raise InputError(f"low ({low:g}) is not below high ({high:g})")
        self.threshold, self._high = low, high
        self._hysteresis = hysteresis_within((high - low) / 2, hysteresis, 0.005)
        self._buses = grid.buses if buses is None else np.array(buses)
        self._nodes = grid.nodes(self._buses.tolist())
        self._alarm, self._seen = False, LastSeen(len(self._nodes))

    def assess(self, estimate: Estimate) -> Assessment | None:
        measured, buses = np.abs(estimate.voltage[self._nodes]), self._buses
        vm = self._seen.bridged(measured, estimate.time)
        if not measured.min() > 0:
            if not (measured > 0).any():
                return None
            vm, buses = vm[vm > 0], buses[vm > 0]
        lowest, highest = vm.argmin(), vm.argmax()
        under, over = self.threshold - vm[lowest], vm[highest] - self._high
        alarm = bool(max(under, over) > -self._hysteresis * self._alarm)
        if self._alarm and not alarm and self._was_out_of_band():
            return None
        self._alarm, worst = alarm, lowest if under >= over else highest
        return Assessment(float(vm[lowest]), alarm, f"bus {buses[worst]} at {vm[worst]:.3f} pu")

    def _was_out_of_band(self) -> bool:
        vm = self._seen.values[self._seen.values > 0]
        return bool(np.maximum(self.threshold - vm, vm - self._high).max() > -self._hysteresis)
