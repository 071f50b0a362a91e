"""The monitors that rest on a trained model."""

from __future__ import annotations

import math

from testbed.errors import InputError
from testbed.estimation.direct import outflow
from testbed.estimation.interface import Estimate
from testbed.grid.model import Grid
from testbed.learning.attributes import angle_attributes, var_attributes
from testbed.learning.model import ModelSource, load_model
from testbed.learning.tree import Tree
from testbed.security.interface import Assessment
from testbed.security.monitors.threshold import Threshold, ceiling
from testbed.security.monitors.voltage import VoltageMonitor


class _TreeReader:
    """Smooths the leaves' values over time, as noise can flip a case between two of them."""

    def __init__(self, grid: Grid, source: ModelSource, kind: str, smoothing: float) -> None:
        model = load_model(source)
        model.check_fit(kind, grid)
        self._tree, self._smoothing = Tree(model), smoothing
        self.needs, self._nodes = self._tree.buses, grid.nodes(self._tree.buses)
        self.needs_currents = self._tree.attributes == "vars"
        self._value, self._time = 0.0, -math.inf

    def _read(self, estimate: Estimate) -> float | None:
        if self.needs_currents:
            attributes = var_attributes(
                outflow(estimate, self._nodes), estimate.network.grid.base_mva
            )
        else:
            attributes = angle_attributes(estimate.voltage[self._nodes])
        if math.isnan(leaf := self._tree.leaf_value(attributes)):
            return None
        elapsed, self._time = estimate.time - self._time, estimate.time
        kept = math.exp(-elapsed / self._smoothing) if self._smoothing and elapsed > 0 else 0.0
        self._value = leaf + kept * (self._value - leaf)
        return self._value


class TreeMonitor(_TreeReader):
    """Its value is the share of insecure cases among those that trained the present leaf."""

    quantity = "Insecure share of the leaf"

    def __init__(
        self,
        grid: Grid,
        *,
        model: ModelSource,
        above: float = 0.5,
        hysteresis: float | None = None,
        smoothing: float = 0.5,
    ) -> None:
        if above >= 1:
            raise InputError("no share is above 100 %, so it could never alarm", "Lower 'above'.")
        super().__init__(grid, model, "tree", smoothing)
        self.threshold, self._alarm = above, ceiling(above, hysteresis, 0.2)

    def assess(self, estimate: Estimate) -> Assessment | None:
        if (share := self._read(estimate)) is None:
            return None
        return Assessment(
            share, self._alarm.passed(share), f"{100 * share:.0f} % of like cases are insecure"
        )


class RegressionTreeMonitor(_TreeReader):
    quantity = "Margin (share of the base load)"

    def __init__(
        self,
        grid: Grid,
        *,
        model: ModelSource,
        below: float = 0.125,
        hysteresis: float = 0.02,
        smoothing: float = 0.5,
    ) -> None:
        super().__init__(grid, model, "regression-tree", smoothing)
        self.threshold, self._alarm = below, Threshold(below, hysteresis, is_floor=True)

    def assess(self, estimate: Estimate) -> Assessment | None:
        if (margin := self._read(estimate)) is None:
            return None
        return Assessment(margin, self._alarm.passed(margin), f"margin about {100 * margin:.1f} %")


class CriticalMonitor(VoltageMonitor):
    """Watches the voltages at a grid's critical locations alone (Onwuachumba §6.6)."""

    def __init__(
        self,
        grid: Grid,
        *,
        model: ModelSource,
        low: float = 0.9,
        high: float = 1.1,
        hysteresis: float | None = None,
    ) -> None:
        loaded = load_model(model)
        loaded.check_fit("critical", grid)
        self.needs: list[int] = loaded.array("locations", None, whole=True).tolist()
        super().__init__(grid, low=low, high=high, hysteresis=hysteresis, buses=self.needs)
