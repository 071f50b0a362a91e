"""A monitor's alarms against those that it raises when it is shown the truth."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Floats
from testbed.results.recording.layout import Ending
from testbed.results.recording.tables import Columns

Episode = tuple[float, float]


@dataclass
class MonitorScore:
    rank: int | None = None
    assessments: int = 0
    alarms: int = 0
    first_alarm: float | None = None
    lead_time: float | None = None
    false_alarms: int | None = 0
    missed_alarms: int | None = 0
    detection_delay: float | None = None
    lowest: float | None = None
    highest: float | None = None


def episodes(time: Floats, alarm: Bools, end: float) -> list[Episode]:
    """Return when each alarm began and ended."""
    edges = np.flatnonzero(np.diff(alarm, prepend=False, append=False))
    instants = np.append(time, end)[edges].tolist()
    return list(zip(instants[::2], instants[1::2], strict=True))


def alarm_episodes(rows: Columns, monitor: str, on_truth: bool, end: float) -> list[Episode]:
    chosen = (rows["monitor"] == monitor) & (rows["on_truth"] == on_truth) & (rows["time"] <= end)
    return episodes(rows["time"][chosen], rows["state"][chosen] == "alarm", end)


def score_monitor(
    rows: Columns, monitor: str, against: str, grace: float, ending: Ending
) -> MonitorScore:
    """An alarm is right if, give or take the grace, the truth was in alarm or collapsed."""
    end, collapsed = ending.time, ending.outcome == "collapsed"
    raised, due = (
        alarm_episodes(rows, monitor, False, end),
        alarm_episodes(rows, against, True, end),
    )
    if collapsed and not (due and due[-1][1] == end):
        due.append((end, end))
    right = _touching(raised, due, grace)
    caught = _touching(due, raised, grace)
    # The end of a run may cut short an alarm that was still on its way.
    missed = [
        start
        for (start, _), hit in zip(due, caught, strict=True)
        if not hit and (collapsed or start < end - grace)
    ]
    first_right = raised[right.index(True)][0] if any(right) else None
    standing = collapsed and raised and raised[-1][1] >= end - grace
    own = (rows["monitor"] == monitor) & (rows["on_truth"] == 0)
    values = rows["value"][own & np.isfinite(rows["value"])]
    return MonitorScore(
        assessments=int((rows["state"][own] != "unknown").sum()),
        alarms=len(raised),
        first_alarm=raised[0][0] if raised else None,
        lead_time=round(end - raised[-1][0], 9) if standing else None,
        false_alarms=right.count(False),
        missed_alarms=len(missed),
        detection_delay=None
        if first_right is None
        else round(first_right - due[caught.index(True)][0], 9),
        lowest=float(values.min()) if len(values) else None,
        highest=float(values.max()) if len(values) else None,
    )


def rank(scores: Iterable[MonitorScore]) -> None:
    """Put the fewest missed alarms first, then the longest warning, then the fewest false ones."""

    def demerit(score: MonitorScore) -> tuple[float, ...]:
        delay = math.inf if score.detection_delay is None else score.detection_delay
        silence = not score.assessments, score.missed_alarms or 0
        return *silence, -(score.lead_time or 0), score.false_alarms or 0, delay

    for place, score in enumerate(sorted(scores, key=demerit), 1):
        score.rank = place


def _touching(these: list[Episode], those: list[Episode], grace: float) -> list[bool]:
    """For each of these, tell whether one of those comes within the grace of it."""
    starts, ends = np.array(those).reshape(-1, 2).T
    return [
        bool(np.searchsorted(starts, end + grace, "right") > np.searchsorted(ends, start - grace))
        for start, end in these
    ]
