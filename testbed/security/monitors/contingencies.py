"""The monitor that tries outages on the estimate, and ranks them by what they would do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from testbed.errors import InputError, listing
from testbed.estimation.interface import Estimate
from testbed.grid.arrays import Floats
from testbed.grid.margins.margin import with_outages
from testbed.grid.margins.outages import spelt_out
from testbed.grid.model import Grid
from testbed.grid.network import Network, State
from testbed.grid.ratings import branch_name, loadings
from testbed.security.interface import Assessment
from testbed.security.monitors.margins import (
    VOLTAGE_HYSTERESIS,
    LoadabilityMonitor,
    describe_margin,
    opened_remark,
)
from testbed.security.operating_point import OperatingPoint

LOADING_HYSTERESIS = 0.05
LEAST_WORSENING_OF_LOADING, LEAST_WORSENING_OF_VOLTAGE = 0.05, 0.01
"""A limit that is passed already is put down to an outage only if that adds so much."""
MOST_NAMED = 3


@dataclass
class _Outcome:
    outage: str
    margin: float
    sigma: float
    lost_mw: float = 0.0
    overloads: dict[str, float] = field(default_factory=dict)
    voltages: dict[int, float] = field(default_factory=dict)
    severity: float = 0.0
    """The overloads beyond their limit, plus ten times the voltages beyond theirs."""

    def violations(self) -> list[str]:
        """Say the worst of each kind."""
        said = [f"branch {name} at {100 * share:.0f} %" for name, share in self.overloads.items()]
        return said[:1] + [f"bus {bus} at {vm:.3f} pu" for bus, vm in self.voltages.items()][:1]


class ContingencyMonitor(LoadabilityMonitor):
    """Alarms when an outage would leave too small a margin, an overload or a voltage out of band.

    ``outages`` holds names like ``15-16`` or ``gen 30``, ``n-1`` for every branch and
    ``generators`` for every plant. Its value is the least margin. ``ranking`` lists the outages of
    the last assessment, the worst first: those that leave too small a margin, then those that pass
    a limit, then those that cut load off, then the others by their margin.
    """

    quantity = "Margin after the worst outage"
    _alarms_at_zero = True

    def __init__(
        self,
        grid: Grid,
        *,
        outages: Sequence[str] | str,
        below: float = 0.05,
        hysteresis: float = 0.02,
        q_limits: bool = True,
        overload: float | None = 1.0,
        low: float = 0.9,
        high: float = 1.1,
    ) -> None:
        super().__init__(grid, below=below, hysteresis=hysteresis, q_limits=q_limits)
        if low >= high:
            raise InputError(f"low ({low:g}) is not below high ({high:g})")
        named = [outages] if isinstance(outages, str) else list(outages)
        self._after = lru_cache(maxsize=1)(
            lambda now: {name: with_outages(now, [name]) for name in spelt_out(now, named)}
        )
        self.outages = list(self._after(Network(grid)))
        if not self.outages:
            raise InputError("there are no outages to look at")
        self._overload, self._low, self._high = overload or math.inf, low, high
        self._is_violated = False
        self.ranking: list[dict[str, Any]] = []

    def assess(self, estimate: Estimate) -> Assessment | None:
        if not (point := self._point_of(estimate)) or not self._after(point.network):
            return None
        outcomes, remark = [], opened_remark(point)
        for name, after in self._after(point.network).items():
            outcomes.append(self._outcome(name, point, point.on(after)))
            if not remark and (caveat := self._gauge.caveat()):
                remark = f"The margin without {name} may be too wide: {caveat}"
        outcomes.sort(key=self._rank)
        self.ranking = [
            {key: value for key, value in vars(each).items() if key not in ("sigma", "severity")}
            for each in outcomes
        ]
        insecure = [each for each in outcomes if each.severity or each.margin < self.threshold]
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
        too_small = min(outcome.margin, self.threshold)
        return too_small, -outcome.severity, -outcome.lost_mw, outcome.margin

    def _outcome(self, name: str, before: OperatingPoint, after: OperatingPoint) -> _Outcome:
        margin = self._gauge.margin(after)
        outcome = _Outcome(name, margin, self._gauge.uncertainty(after, margin))
        if state := self._gauge.state:
            lost = before.load.real @ (state.voltage == 0)
            outcome.lost_mw = float(lost * state.network.grid.base_mva)
            self._judge_loadings(outcome, before.state, state)
            self._judge_voltages(outcome, before.state, state)
        return outcome

    def _judge_loadings(self, outcome: _Outcome, before: State, after: State) -> None:
        limit = self._overload - LOADING_HYSTERESIS * self._is_violated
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
            outcome.severity += 10 * float(now[place])


def _caused(was: Floats, now: Floats, least_worsening: float) -> list[int]:
    """Return the places that an outage takes beyond a limit, or further beyond, the worst first."""
    places = np.flatnonzero((now > 0) & ~((was > 0) & (now < was + least_worsening)))
    return places[np.argsort(-now[places], kind="stable")].tolist()  # type: ignore[no-any-return]
