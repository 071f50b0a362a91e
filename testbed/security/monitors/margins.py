"""The monitors that find the margin to voltage collapse."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from testbed.errors import listing
from testbed.estimation.interface import Estimate
from testbed.grid.model import Grid
from testbed.grid.network import State
from testbed.security.interface import Assessment
from testbed.security.monitors.threshold import Threshold, check_floor
from testbed.security.operating_point import OperatingPoint
from testbed.security.stress import NO_SOLUTION, RELIEFS, Gauge

VOLTAGE_HYSTERESIS = 0.005
TOLERATED_ERROR, TOLERATED_SHARE = 0.03, 0.1
"""A margin is told if it is known to within the larger of the first and this share of itself."""
CONFIDENCE = 2.0
"""So many σ must fit into that."""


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
        self._last_point: OperatingPoint | None = None

    def assess(self, estimate: Estimate) -> Assessment | None:
        if not (point := self._point_of(estimate)):
            return None
        margin, sigma = self._margin(point)
        return self._assessment(margin, sigma, describe_margin(margin))

    def _point_of(self, estimate: Estimate) -> OperatingPoint | None:
        point = OperatingPoint.of(estimate, self._last_point)
        self._last_point = point or self._last_point
        return point

    def _margin(self, point: OperatingPoint) -> tuple[float, float]:
        """Return the margin and its σ."""
        margin, caveat = self._gauge.margin(point), self._gauge.caveat()
        self.remark = opened_remark(point) or (caveat and f"The margin may be too wide: {caveat}")
        return margin, self._gauge.uncertainty(point, margin)

    def _assessment(self, margin: float, sigma: float, detail: str) -> Assessment | None:
        """Give no figure that may be far off, but alarm if even its best case is too narrow."""
        if CONFIDENCE * sigma <= max(TOLERATED_ERROR, TOLERATED_SHARE * abs(margin)):
            return Assessment(margin, self._alarm.passed(margin), detail)
        self.remark = (
            "Cannot tell the margin: the measurements leave the injections too uncertain. "
            "Meter more branches, or take a source that has the RTUs' injections."
        )
        if not self._alarm.would_pass(widest := margin + CONFIDENCE * sigma):
            return None
        detail = f"margin uncertain, but under {100 * widest:.0f} %"
        return Assessment(math.nan, self._alarm.passed(widest), detail)


def describe_margin(margin: float, of_what: str = "") -> str:
    """Put a margin into words, with what it means if it is negative."""
    if margin <= NO_SOLUTION:
        cause = f"no power-flow solution was found, even with {100 * max(RELIEFS):g} % less load"
        return f"no margin {of_what}".rstrip() + f": {cause}"
    text = f"margin {100 * margin:.1f} % {of_what}".rstrip()
    if margin < 0:
        return f"{text}: the load is beyond the nose, and must fall by that much for a steady state"
    return text


def opened_remark(point: OperatingPoint) -> str:
    labels = [point.network.grid.names.branch_labels[branch] for branch in point.opened]
    remark = f"Takes {listing(labels)} as open, as the injections at both ends say so"
    return remark if labels else ""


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
        if not (point := self._point_of(estimate)):
            return None
        (margin, sigma), (room, place) = self._margin(point), self._floors.nearest(estimate)
        margin, sigma, is_low = (
            margin * point.level,
            sigma * point.level,
            self._sagging.passed(room),
        )
        bus, vm = estimate.network.grid.buses[place], estimate.vm[place]
        lowest = f"bus {bus} at {vm:.3f} pu"
        found = self._assessment(margin, sigma, describe_margin(margin, "of the base load"))
        if found is None:
            return Assessment(math.nan, True, lowest) if is_low else None
        return Assessment(found.value, found.alarm or is_low, f"{found.detail}, {lowest}")
