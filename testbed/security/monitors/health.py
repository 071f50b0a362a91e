"""The monitor of an estimator's own health (Chen ch. 2)."""

from __future__ import annotations

import math

from testbed.errors import InputError
from testbed.estimation.interface import Estimate, EstimationFailed
from testbed.grid.model import Grid
from testbed.security.interface import Assessment
from testbed.security.monitors.threshold import hysteresis_within

LEAST_FREEDOM = 10
"""With fewer degrees of freedom, chance alone can multiply the objective."""


class HealthMonitor:
    """Alarms as its estimator nears divergence, and when that fails.

    Its value is the largest of four signs, each over its limit: the iterations, the objective for
    each degree of freedom, the condition number, and the fall of the smallest singular value from
    its first.
    """

    quantity, threshold = "Worst sign over its limit", 1.0

    def __init__(
        self,
        grid: Grid,
        *,
        iterations: int = 20,
        objective: float = 10.0,
        condition: float = 1e15,
        singular_fall: float = 10.0,
        hysteresis: float | None = None,
    ) -> None:
        self._limits = iterations, objective, condition, singular_fall
        # At best there is one iteration, a condition number of 1, and no fall.
        if (tightest := min(iterations, condition, singular_fall)) < 1 or objective <= 0:
            raise InputError("no estimate keeps to these limits, so an alarm could never clear")
        room = 1 - 1 / tightest
        self._hysteresis = hysteresis_within(room, hysteresis, 0.2)
        self._first_singular, self._alarm = math.nan, False

    def assess(self, estimate: Estimate) -> Assessment | None:
        if (health := estimate.health) is None:
            return None
        if math.isnan(self._first_singular):
            self._first_singular = health.smallest_singular
        signs = {
            "{:g} iterations": estimate.iterations,
            "objective {:.3g} × its mean": health.objective / max(health.freedom, LEAST_FREEDOM),
            "condition number {:.3g}": health.condition,
            "smallest singular value down {:.3g} times": self._first_singular
            / max(health.smallest_singular, 1e-300),
        }
        value, detail = max(
            (sign / limit, text.format(sign))
            for (text, sign), limit in zip(signs.items(), self._limits, strict=True)
            if not math.isnan(sign)
        )
        self._alarm = value > 1 - self._hysteresis * self._alarm
        return Assessment(value, self._alarm, detail)

    def assess_failure(self, failure: EstimationFailed) -> Assessment:
        self._alarm = True
        return Assessment(math.nan, True, str(failure))
