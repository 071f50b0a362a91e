"""The monitor that tries outages on the estimate, and ranks them by what they would do."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from testbed.declarations.options import InScenario, Names, declares_options
from testbed.declarations.values import Loading, PerUnit
from testbed.errors import InputError, listing
from testbed.estimation import Estimate
from testbed.grid import Network, State
from testbed.grid.arrays import Floats
from testbed.grid.margins.margin import with_outages
from testbed.grid.margins.outages import expand_outages
from testbed.grid.ratings import branch_name, loadings
from testbed.security.interface import Assessment
from testbed.security.monitors.margins import (
    LoadabilityMonitor,
    Margin,
    describe_margin,
    opened_remark,
)
from testbed.security.monitors.threshold import check_band
from testbed.security.monitors.voltage import VOLTAGE_HYSTERESIS
from testbed.security.operating_point import OperatingPoint
from testbed.security.traits import RunConditions

LOADING_HYSTERESIS = 0.05
"""An overload after an outage ends once the branch is this share of its rating under the limit."""
LEAST_WORSENING_OF_LOADING = 0.05
"""An overload that exists already counts only if an outage adds this share of the rating."""
LEAST_WORSENING_OF_VOLTAGE = 0.01
"""A voltage that is out of band already counts only if an outage moves it this many pu further."""
VOLTAGE_SEVERITY = 10
"""In the ranking, 0.01 pu beyond a voltage limit weighs as much as an overload of 10 %."""
MOST_NAMED = 3
"""The log names this many of the worst outages."""
MANY_OUTAGES_TIMES_BUSES = 100_000
"""Above this product one assessment takes some seconds, and a notice says so."""


@dataclass
class _Outcome:
    """What one outage would do. ``sigma`` is the uncertainty of its margin."""

    outage: str
    margin: float
    sigma: float
    lost_mw: float = 0.0
    overloads: dict[str, float] = field(default_factory=dict)
    voltages: dict[int, float] = field(default_factory=dict)
    severity: float = 0.0
    """The weighted sum of the amounts by which loadings and voltages pass their limits."""

    def violations(self) -> list[str]:
        """Describe the worst overload and the worst voltage, where there are any."""
        said = [f"branch {name} at {100 * share:.0f} %" for name, share in self.overloads.items()]
        return said[:1] + [f"bus {bus} at {vm:.3f} pu" for bus, vm in self.voltages.items()][:1]


@declares_options
class ContingencyMonitor(LoadabilityMonitor):
    """Alarms when an outage would leave too small a margin, an overload or a voltage out of band.

    Its value is the least margin after any of the outages, as a share of the present load.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.
        remark: A caveat on the last assessment, or "". Each new text is logged.
        outages: The name of each outage, with ``n-1`` and ``generators`` spelt out.
        ranking: The outages of the last assessment, the worst first: those that leave too small a
            margin, then those that pass a limit, then those that cut load off, then the others by
            their margin.

    Raises:
        InputError: There is no outage, one is unknown, or the band is empty.
    """

    outages: Annotated[
        Sequence[str] | str, InScenario(Annotated[Names, Field(min_length=1, max_length=1000)])
    ]
    """These outages are tried: branches like `15-16`, plants like `gen 30`, `n-1` for every branch
    and `generators` for every plant."""
    below: Margin = 0.05
    """The monitor alarms when an outage leaves a margin below this share of the present load."""
    overload: Annotated[float | None, InScenario(Loading)] = 1.0
    """A branch may carry this share of its rating after an outage. With false, overloads are
    ignored."""
    low: PerUnit = 0.9
    """The monitor alarms when an outage leaves a bus below this voltage."""
    high: PerUnit = 1.1
    """The monitor alarms when an outage leaves a bus above this voltage."""

    quantity = "Margin after the worst outage"
    default_period = 5.0
    _alarms_at_zero = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_band(self.low, self.high)
        named = [self.outages] if isinstance(self.outages, str) else list(self.outages)
        self._after = lru_cache(maxsize=1)(
            lambda now: {name: with_outages(now, [name]) for name in expand_outages(now, named)}
        )
        self.outages = list(self._after(Network(self.grid)))
        if not self.outages:
            raise InputError("there are no outages to look at")
        self._least_margin, self._most_loading = self.below, self.overload or math.inf
        self._low, self._high, self._is_violated = self.low, self.high, False
        self.ranking: list[dict[str, Any]] = []

    def notices(self, name: str, run: RunConditions) -> Iterator[str]:
        yield from super().notices(name, run)
        if len(self.outages) * self.grid.size > MANY_OUTAGES_TIMES_BUSES:
            yield (
                f"{name} finds a margin for each of {len(self.outages)} outages every time, which "
                "is slow on this grid. List fewer, or lengthen its 'period'."
            )

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Try each outage on an estimate, and renew the ranking.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if half the load is unseen or the margin is too uncertain.
        """
        if not (point := self._point_of(estimate)) or not self._after(point.network):
            return None
        outcomes, remark = [], opened_remark(point)
        for name, after in self._after(point.network).items():
            outcomes.append(self._outcome(name, point, point.on(after)))
            if not remark and (caveat := self._margins.caveat()):
                remark = f"The margin without {name} may be too wide: {caveat}"
        outcomes.sort(key=self._rank)
        self.ranking = [
            {key: value for key, value in vars(each).items() if key not in ("sigma", "severity")}
            for each in outcomes
        ]
        insecure = [each for each in outcomes if each.severity or each.margin < self._least_margin]
        if len(insecure) > 1 and not remark:
            remark = f"The worst outages are {', '.join(o.outage for o in insecure[:MOST_NAMED])}"
        if (cutting := [each.outage for each in outcomes if each.lost_mw > 0]) and not remark:
            cutting.sort(key=list(self._after(point.network)).index)
            remark = f"These outages would cut load off, which raises no alarm: {listing(cutting)}"
        self.remark = remark
        return self._verdict(outcomes, len(insecure))

    def _verdict(self, outcomes: list[_Outcome], insecure: int) -> Assessment | None:
        narrowest = min(outcomes, key=lambda outcome: outcome.margin)
        said = describe_margin(narrowest.margin, f"without {narrowest.outage}")
        found = self._assessment(narrowest.margin, narrowest.sigma, said)
        violating = [outcome for outcome in outcomes if outcome.severity]
        self._is_violated = bool(violating)
        if not violating:
            return found
        worst = max(violating, key=lambda outcome: outcome.severity)
        parts = [f"{' and '.join(worst.violations())} without {worst.outage}"]
        parts.insert(0 if found and found.alarm else 1, found.detail if found else "")
        parts.append(f"{insecure} of {len(outcomes)} outages are insecure" * (len(outcomes) > 1))
        return Assessment(found.value if found else math.nan, True, "; ".join(filter(None, parts)))

    def _rank(self, outcome: _Outcome) -> tuple[float, ...]:
        too_small = min(outcome.margin, self._least_margin)
        return too_small, -outcome.severity, -outcome.lost_mw, outcome.margin

    def _outcome(self, name: str, before: OperatingPoint, after: OperatingPoint) -> _Outcome:
        margin = self._margins.margin(after)
        outcome = _Outcome(name, margin, self._margins.uncertainty(after, margin))
        if state := self._margins.state:
            lost = before.load.real @ (state.voltage == 0)
            outcome.lost_mw = float(lost * state.network.grid.base_mva)
            self._judge_loadings(outcome, before.state, state)
            self._judge_voltages(outcome, before.state, state)
        return outcome

    def _judge_loadings(self, outcome: _Outcome, before: State, after: State) -> None:
        limit = self._most_loading - LOADING_HYSTERESIS * self._is_violated
        was, now = (loadings(state.network, state.voltage) - limit for state in (before, after))
        for branch in _caused(was, now, LEAST_WORSENING_OF_LOADING):
            name = branch_name(after.network.grid, branch)
            outcome.overloads.setdefault(name, float(now[branch] + limit))
            outcome.severity += float(now[branch])

    def _judge_voltages(self, outcome: _Outcome, before: State, after: State) -> None:
        inset = VOLTAGE_HYSTERESIS * self._is_violated
        was, now = (
            np.where(vm > 0, np.maximum(self._low - vm, vm - self._high) + inset, -1.0)
            for vm in (before.vm, after.vm)
        )
        for place in _caused(was, now, LEAST_WORSENING_OF_VOLTAGE):
            outcome.voltages[int(after.network.grid.buses[place])] = float(after.vm[place])
            outcome.severity += VOLTAGE_SEVERITY * float(now[place])


def _caused(was: Floats, now: Floats, least_worsening: float) -> list[int]:
    """Return the places that an outage takes beyond a limit, or further beyond, the worst first."""
    places = np.flatnonzero((now > 0) & ~((was > 0) & (now < was + least_worsening)))
    return places[np.argsort(-now[places], kind="stable")].tolist()  # type: ignore[no-any-return]
