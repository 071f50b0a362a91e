"""A run's history, sampled for the screens. What the centre knew is kept apart from the truth."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_right
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.estimation import Estimate, EstimationFailed
from testbed.grid.arrays import Bools, Floats, Ints
from testbed.grid.network import Network, State
from testbed.results.recording.alarm_list import AlarmList
from testbed.results.recording.command_origin import SenderKind
from testbed.results.recording.device_reports import DeviceReport
from testbed.results.recording.layout import Fate

MOST_SAMPLES, MOST_BYTES = 4000, 300_000_000
SHORTEST_INTERVAL = 0.5
_KNOWN_KINDS = (
    *("alarm", "monitor", "estimator", "finding", "cleared"),
    *("controller", "command", "lost command", "action"),
)

Entry = tuple[float, str, str, str, str]
"""A row of the log: time, kind, source, text and origin."""


@dataclass(frozen=True)
class Estimated:
    told: Network
    estimate: Estimate | None
    """The last good one."""
    failure: str = ""


@dataclass(frozen=True)
class Heard:
    stamp: float
    values: NDArray[Any]
    frequency: Floats | None
    arrived: Bools


@dataclass(frozen=True)
class Known:
    estimators: dict[str, Estimated] = field(default_factory=dict)
    monitors: dict[str, tuple[float, str]] = field(default_factory=dict)
    groups: dict[str, Heard] = field(default_factory=dict)


@dataclass(frozen=True)
class Truth:
    state: State | None = None
    load_mw: float = math.nan
    frequency: float = math.nan
    monitors: dict[str, tuple[float, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sample:
    time: float
    known: Known
    truth: Truth


class Journal:
    """The loop writes it, and other threads read: nothing that they hold is changed later."""

    def __init__(self, start: float, end: float, size: int) -> None:
        """``size`` is that of the grid, in nodes."""
        most = min(MOST_SAMPLES, MOST_BYTES / (120 * size))
        self.interval = SHORTEST_INTERVAL * math.ceil(
            max(end - start, 1) / most / SHORTEST_INTERVAL
        )
        self.samples: list[Sample] = []
        self.alarms = AlarmList()
        self.log: list[Entry] = []
        self.commands: list[tuple[float, str]] = []
        self._time, self._start = start, self.interval * math.ceil(start / self.interval)
        self._known, self._truth = Known(), Truth()
        self._on_the_way: list[tuple[float, int, str, Heard]] = []
        self._numbers = count()

    def at(self, time: float | None) -> Sample:
        """Return the sample that holds at a time; without one, the present."""
        if time is None or time >= self._time or not self.samples:
            return Sample(self._time, self._known, self._truth)
        return self.samples[max(bisect_right(self.samples, time, key=lambda s: s.time) - 1, 0)]

    def truth(self, at: float, state: State, load_mw: float, hertz: float) -> None:
        self.advance(at)
        self._truth = Truth(state, load_mw, hertz, self._truth.monitors)

    def report(self, group: str, at: float, report: DeviceReport, fate: Ints) -> None:
        arrived = fate == Fate.ON_TIME
        heard = Heard(at, report.values, report.frequency, arrived)
        due = at + report.delay.max(where=arrived, initial=0)
        heapq.heappush(self._on_the_way, (due, next(self._numbers), group, heard))
        self.advance(at)

    def estimate(
        self, name: str, ready: float, told: Network, outcome: Estimate | EstimationFailed
    ) -> None:
        self.advance(ready)
        before = self._known.estimators.get(name)
        if isinstance(outcome, Estimate):
            now = Estimated(told, outcome)
        else:
            now = Estimated(told, before.estimate if before else None, str(outcome))
        self._known = replace(self._known, estimators=self._known.estimators | {name: now})

    def row(self, table: str, row: tuple[Any, ...]) -> None:
        self.advance(row[0])
        if table == "monitors":
            said = {row[1]: row[3:]}
            if row[2]:
                self._truth = replace(self._truth, monitors=self._truth.monitors | said)
            else:
                self._known = replace(self._known, monitors=self._known.monitors | said)
        elif table == "alarms":
            self.alarms.note(*row)
        elif table == "commands":
            self.commands.append(row)
        else:
            self.log.append(row)

    def advance(self, now: float) -> None:
        """Take every sample that is due, as gaps would show when the true grid was solved."""
        while now > (mark := self._start + len(self.samples) * self.interval):
            self._deliver(mark)
            self.samples.append(Sample(mark, self._known, self._truth))
        self._deliver(now)
        self._time = max(now, self._time)

    def _deliver(self, now: float) -> None:
        while self._on_the_way and self._on_the_way[0][0] <= now:
            _, _, group, heard = heapq.heappop(self._on_the_way)
            self._known = replace(self._known, groups=self._known.groups | {group: heard})


def is_hidden(kind: str, origin: str) -> bool:
    """Whether an entry of the log is kept from trainees. One of a new kind is."""
    return kind not in _KNOWN_KINDS or origin == SenderKind.MASTER


def frequency_of(known: Known) -> float:
    """Return the middle one of the PMUs' frequencies, or else of the RTUs'."""
    for kind in ("pmus", "rtus"):
        heard = [h for name, h in known.groups.items() if name.startswith(kind)]
        parts = [h.frequency[h.arrived] for h in heard if h.frequency is not None]
        if len(hertz := (each := np.concatenate([[], *parts]))[np.isfinite(each)]):
            return float(np.median(hertz))
    return math.nan
