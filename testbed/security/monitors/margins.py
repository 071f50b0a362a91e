"""The monitors that find the margin to voltage collapse."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from testbed.declarations.options import InScenario, declares_options
from testbed.declarations.values import Bus, Factor, PerUnit, Share
from testbed.errors import listing
from testbed.estimation import Estimate
from testbed.grid import Grid, State
from testbed.security.interface import Assessment
from testbed.security.margin_finder import NO_SOLUTION, RELIEFS, MarginFinder
from testbed.security.monitors.threshold import Threshold, check_floor
from testbed.security.monitors.voltage import VOLTAGE_HYSTERESIS
from testbed.security.operating_point import OperatingPoint
from testbed.security.traits import BuiltInMethod, RunConditions

TOLERATED_ERROR = 0.03
"""A margin is given if its error is at most this share of the load."""
TOLERATED_SHARE = 0.1
"""A wide margin is also given if its error is at most this share of the margin itself."""
ERROR_IN_SIGMAS = 2.0
"""A margin's error is taken to be this many σ, which covers 95 % of cases."""

Margin = Annotated[Factor, Field(le=5)]
"""A margin to voltage collapse, as a share of a load."""


@declares_options
class LoadabilityMonitor(BuiltInMethod):
    """Alarms when the margin to voltage collapse is too small.

    Its value is the margin, as a share of the present load, from a continuation power flow.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.
        remark: A caveat on the last assessment, or "". Each new text is logged.

    Raises:
        InputError: ``below`` is 0 or less, so it could never alarm.
    """

    below: Margin = 0.125
    """The monitor alarms when the margin is below this share of the present load."""
    hysteresis: Share = 0.02
    """The alarm clears once the margin is this far above its limit."""
    q_limits: bool = True
    """The generators keep to their steady reactive limits while the margin is sought."""

    quantity = "Margin (share of the load)"
    default_period, needs_estimator = 1.0, True
    _alarms_at_zero = False
    """Whether it can still alarm with ``below`` at 0."""

    def __post_init__(self) -> None:
        if not self._alarms_at_zero:
            check_floor(self.below)
        self.threshold, self._margins = self.below, MarginFinder(self.grid, self.q_limits)
        self._alarm, self.remark = Threshold(self.below, self.hysteresis, is_floor=True), ""
        self._last_point: OperatingPoint | None = None

    def notices(self, name: str, run: RunConditions) -> Iterator[str]:
        if self.q_limits and not run.q_limits:
            yield (
                f"{name} keeps to the reactive limits that this run ignores, so its margin may be "
                "negative. Give it 'q_limits: false' to ignore them too."
            )

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Find the margin at an estimate.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if half the load is unseen or the margin is too uncertain.
        """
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
        margin, caveat = self._margins.margin(point), self._margins.caveat()
        self.remark = opened_remark(point) or (caveat and f"The margin may be too wide: {caveat}")
        return margin, self._margins.uncertainty(point, margin)

    def _assessment(self, margin: float, sigma: float, detail: str) -> Assessment | None:
        """Withhold a margin that may be far off, but alarm if even its best case is too narrow."""
        if ERROR_IN_SIGMAS * sigma <= max(TOLERATED_ERROR, TOLERATED_SHARE * abs(margin)):
            return Assessment(margin, self._alarm.update(margin), detail)
        self.remark = (
            "Cannot tell the margin: the measurements leave the injections too uncertain. "
            "Meter more branches, or take a source that has the RTUs' injections."
        )
        if not self._alarm.would_alarm(widest := margin + ERROR_IN_SIGMAS * sigma):
            return None
        detail = f"margin uncertain, but under {100 * widest:.0f} %"
        return Assessment(math.nan, self._alarm.update(widest), detail)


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
    """Name the branches that are taken as open although they show closed, or return ""."""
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


@declares_options
class CriterionMonitor(LoadabilityMonitor):
    """Alarms when a voltage or the margin is too low, which is Nuqui's criterion (§4.4).

    Its value is the margin to voltage collapse, as a share of the base load.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.
        remark: A caveat on the last assessment, or "". Each new text is logged.

    Raises:
        InputError: A bus of ``plants`` is unknown.
    """

    below: Margin = LoadabilityMonitor.below
    """The monitor alarms when the margin is below this share of the base load."""
    low: PerUnit = 0.92
    """The monitor alarms when a bus is below this voltage."""
    plants: Annotated[Mapping[int, float] | None, InScenario(dict[Bus, PerUnit] | None)] = None
    """These buses each have their own minimum voltage, where that is above `low`."""

    quantity = "Margin (share of the base load)"
    _alarms_at_zero = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._floors = Floors(self.grid, self.low, self.plants)
        self._sagging = Threshold(0, VOLTAGE_HYSTERESIS, is_floor=True)

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Find the margin at an estimate, and compare the voltages with their minimums.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if half the load is unseen or the margin is too uncertain.
        """
        if not (point := self._point_of(estimate)):
            return None
        margin, sigma = (of_present_load * point.level for of_present_load in self._margin(point))
        room, place = self._floors.nearest(estimate)
        is_low = self._sagging.update(room)
        bus, vm = estimate.network.grid.buses[place], estimate.vm[place]
        lowest = f"bus {bus} at {vm:.3f} pu"
        found = self._assessment(margin, sigma, describe_margin(margin, "of the base load"))
        if found is None:
            return Assessment(math.nan, True, lowest) if is_low else None
        return Assessment(found.value, found.alarm or is_low, f"{found.detail}, {lowest}")
