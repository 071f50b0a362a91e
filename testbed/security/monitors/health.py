"""The monitor of an estimator's own health (Chen ch. 2)."""

from __future__ import annotations

import math
from typing import Annotated

from pydantic import Field

from testbed.declarations.options import declares_options
from testbed.declarations.values import Number, Share, Whole
from testbed.errors import InputError
from testbed.estimation import Estimate, EstimationFailed
from testbed.security.interface import Assessment
from testbed.security.monitors.threshold import hysteresis_within
from testbed.security.traits import BuiltInMethod

LEAST_FREEDOM = 10
"""The objective is divided by at least this many degrees of freedom. With fewer, chance alone can
make it several times its mean."""


@declares_options
class HealthMonitor(BuiltInMethod):
    """Alarms as its estimator nears divergence, and when the estimator fails.

    Its value is the largest of four signs, each divided by its limit: the iterations, the objective
    for each degree of freedom, the condition number, and the fall of the smallest singular value.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.

    Raises:
        InputError: With these limits an alarm could never clear.
    """

    iterations: Annotated[Whole, Field(ge=1)] = 20
    """The monitor alarms when an estimate takes more than this many iterations."""
    objective: Annotated[Number, Field(gt=0)] = 10.0
    """The monitor alarms when the objective for each degree of freedom is above this."""
    condition: Annotated[Number, Field(gt=0)] = 1e15
    """The monitor alarms when the condition number is above this."""
    singular_fall: Annotated[Number, Field(gt=1)] = 10.0
    """The monitor alarms when the first estimate's smallest singular value is more than this many
    times the present one."""
    hysteresis: Annotated[Share | None, Field(le=0.9)] = None
    """The alarm clears once every sign is this share under its limit. The default is 20 %, or half
    the room that the tightest limit leaves if that is less."""

    quantity, threshold = "Worst sign over its limit", 1.0
    needs_estimator = True

    def __post_init__(self) -> None:
        self._limits = self.iterations, self.objective, self.condition, self.singular_fall
        # At best there is one iteration, a condition number of 1, and no fall.
        tightest = min(self.iterations, self.condition, self.singular_fall)
        if tightest < 1 or self.objective <= 0:
            raise InputError("no estimate keeps to these limits, so an alarm could never clear")
        self._hysteresis = hysteresis_within(1 - 1 / tightest, self.hysteresis, 0.2)
        self._first_singular, self._alarm = math.nan, False

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Compare the signs of an estimate's health with their limits.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if the estimate has no `Health`.
        """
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
        """Raise the alarm, because the estimator has failed.

        Args:
            failure: What the estimator raised.

        Returns:
            An alarm with the value NaN, and the failure's reason as its detail.
        """
        self._alarm = True
        return Assessment(math.nan, True, str(failure))
