"""Scores a monitor's alarms against those of its twin, which is shown the truth."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from testbed.grid.arrays import Bools
from testbed.results.recording.layout import Ending
from testbed.results.recording.tables import Columns, rows_of

Episode = tuple[float, float]
"""The start and the end of an alarm, in seconds."""


@dataclass
class MonitorScore:
    """``monitors.NAME`` in the summary."""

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


def assessments_of(rows: Columns, monitor: str, on_truth: bool = False) -> Columns:
    """Pick a monitor's rows, or those of its twin, out of the table ``monitors``."""
    return rows_of(rows, (rows["monitor"] == monitor) & (rows["on_truth"] == on_truth))


def alarm_episodes(assessments: Columns, end: float) -> list[Episode]:
    """Return when each of a monitor's alarms began and ended, up to the end of the run."""
    rows = rows_of(assessments, assessments["time"] <= end)
    edges = np.flatnonzero(np.diff(rows["state"] == "alarm", prepend=False, append=False))
    instants = np.append(rows["time"], end)[edges].tolist()
    return list(zip(instants[::2], instants[1::2], strict=True))


def score_monitor(
    rows: Columns, monitor: str, against: str, grace: float, ending: Ending
) -> MonitorScore:
    """Score a monitor against the twin of the monitor ``against``, which is usually its own.

    An alarm is right if, within ``grace`` seconds, that twin was in alarm or the grid collapsed.
    """
    end, collapsed = ending.time, ending.outcome == "collapsed"
    own = assessments_of(rows, monitor)
    raised, due = alarm_episodes(own, end), alarm_episodes(assessments_of(rows, against, True), end)
    if collapsed and not (due and due[-1][1] == end):
        due.append((end, end))
    right, caught = touching(raised, due, grace), touching(due, raised, grace)
    # The end of a run may cut short an alarm that was still on its way.
    had_time = np.array([collapsed or start < end - grace for start, _ in due], bool)
    delay = raised[right.argmax()][0] - due[caught.argmax()][0] if right.any() else None
    standing = collapsed and raised and raised[-1][1] >= end - grace
    values = own["value"][np.isfinite(own["value"])]
    return MonitorScore(
        assessments=int((own["state"] != "unknown").sum()),
        alarms=len(raised),
        first_alarm=raised[0][0] if raised else None,
        lead_time=round(end - raised[-1][0], 9) if standing else None,
        false_alarms=int((~right).sum()),
        missed_alarms=int((had_time & ~caught).sum()),
        detection_delay=None if delay is None else round(delay, 9),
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


def touching(these: ArrayLike, those: ArrayLike, grace: float) -> Bools:
    """Mark each of ``these`` episodes that one of ``those``, which are in order, comes near to.

    One does if, within the grace, more of them have started by its end than had ended before it.
    """
    (start, end), (starts, ends) = (np.reshape(each, (-1, 2)).T for each in (these, those))
    started = np.searchsorted(starts, end + grace, "right")
    return np.asarray(started > np.searchsorted(ends, start - grace))
