"""The monitors that find the margin to voltage collapse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from testbed.errors import InputError
from testbed.estimation.interface import Estimate
from testbed.grid.margin import with_outages
from testbed.grid.model import Grid
from testbed.grid.network import Network, State
from testbed.security.interface import Assessment
from testbed.security.stress import Gauge, OperatingPoint
from testbed.security.threshold import Threshold, check_floor

VOLTAGE_HYSTERESIS = 0.005


class LoadabilityMonitor:
    """Alarms when the margin, as a share of the present load, is too small."""

    quantity = "Margin (share of the load)"
    _alarms_at_zero = False
    """Whether it can still alarm with ``below`` at 0."""

    def __init__(
        self, grid: Grid, *, below: float = 0.125, hysteresis: float = 0.02, q_limits: bool = True
    ) -> None:
        if not self._alarms_at_zero:
            check_floor(below)
        self.threshold, self._gauge = below, Gauge(grid, q_limits)
        self._alarm, self.remark = Threshold(below, hysteresis, is_floor=True), ""

    def assess(self, estimate: Estimate) -> Assessment | None:
        if not (point := OperatingPoint.of(estimate)):
            return None
        margin = max(self._margin(point), 0.0)
        return Assessment(margin, self._alarm.passed(margin), f"margin {100 * margin:.1f} %")

    def _margin(self, point: OperatingPoint) -> float:
        margin, caveat = self._gauge.margin(point), self._gauge.caveat()
        self.remark = caveat and f"The margin may be too wide: {caveat}"
        return margin


class ContingencyMonitor(LoadabilityMonitor):
    """Alarms when the worst of some outages would leave too small a margin, or none."""

    quantity = "Margin after the worst outage"
    _alarms_at_zero = True

    def __init__(
        self,
        grid: Grid,
        *,
        outages: Sequence[str],
        below: float = 0.05,
        hysteresis: float = 0.02,
        q_limits: bool = True,
    ) -> None:
        super().__init__(grid, below=below, hysteresis=hysteresis, q_limits=q_limits)
        if not outages:
            raise InputError("there are no outages to look at")
        self._after = lru_cache(maxsize=1)(lambda now: {o: with_outages(now, [o]) for o in outages})
        self._after(Network(grid))

    def assess(self, estimate: Estimate) -> Assessment | None:
        if not (point := OperatingPoint.of(estimate)):
            return None
        margins, remark = [], ""
        for name, after in self._after(estimate.network).items():
            margins.append((self._gauge.margin(point.on(after)), name))
            if not remark and (caveat := self._gauge.caveat()):
                remark = f"The margin without {name} may be too wide: {caveat}"
        (margin, worst), self.remark = min(margins), remark
        detail = f"margin {100 * margin:.1f} % without {worst}"
        return Assessment(margin, self._alarm.passed(margin), detail)


class Floors:
    """The least voltage that each bus may have."""

    def __init__(self, grid: Grid, low: float, plants: Mapping[int, float] | None) -> None:
        self._floor, plants = np.full(len(grid.buses), low), plants or {}
        self._floor[grid.names.buses(plants)] = np.maximum(list(plants.values()), low)

    def nearest(self, state: State) -> tuple[float, int]:
        """Return the least room above a floor among the live buses, and that bus's place."""
        room = np.where(state.vm > 0, state.vm - self._floor, np.inf)
        return float(room.min()), int(room.argmin())


class CriterionMonitor(LoadabilityMonitor):
    """Nuqui's criterion (§4.4): voltages above their floors, and a margin of the base load."""

    quantity = "Margin (share of the base load)"
    _alarms_at_zero = True

    def __init__(
        self,
        grid: Grid,
        *,
        low: float = 0.92,
        plants: Mapping[int, float] | None = None,
        below: float = 0.125,
        hysteresis: float = 0.02,
        q_limits: bool = True,
    ) -> None:
        super().__init__(grid, below=below, hysteresis=hysteresis, q_limits=q_limits)
        self._floors, self._sagging = (
            Floors(grid, low, plants),
            Threshold(0, VOLTAGE_HYSTERESIS, is_floor=True),
        )

    def assess(self, estimate: Estimate) -> Assessment | None:
        if not (point := OperatingPoint.of(estimate)):
            return None
        margin, (room, place) = (
            self._margin(point) * point.level,
            self._floors.nearest(estimate),
        )
        is_narrow, is_low = self._alarm.passed(margin), self._sagging.passed(room)
        bus, vm = estimate.network.grid.buses[place], estimate.vm[place]
        detail = f"margin {100 * margin:.1f} % of the base load, bus {bus} at {vm:.3f} pu"
        return Assessment(margin, is_narrow or is_low, detail)
