"""Running one monitor on the results of its source, and raising its alarms."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from testbed.engine.centre.remarks import Remarks
from testbed.engine.time.clock import SECOND, Clock, ticks
from testbed.engine.time.executors import Executor, at_once
from testbed.estimation import Estimate, EstimationFailed
from testbed.methods.loading import describe
from testbed.methods.validation import validated_assessment
from testbed.results.recording.alarm_list import LOW
from testbed.results.recording.recorder import Recorder
from testbed.scenario.sections.methods import MonitorSection
from testbed.security import Assessment, Monitor

STALE_INTERVALS = 3
"""By default, an assessment goes stale when so many more should have followed it."""
MOST_UNOBSERVED = 10_000
"""So many frames are kept for a monitor that has fallen behind in real time."""


class Throttle:
    """Lets the first time stamp of each period through."""

    def __init__(self, seconds: float) -> None:
        self._period, self._last = max(ticks(seconds), 1), -1

    def admits(self, stamp: int) -> bool:
        before, self._last = self._last, stamp // self._period
        return self._last != before


class Assessor:
    """Calls a monitor on its executor: ``assess`` once a period, ``observe`` with every frame."""

    def __init__(
        self, name: str, monitor: Monitor, period: float, clock: Clock, recorder: Recorder
    ) -> None:
        self.executor: Executor = at_once
        self.wants_every_frame = bool(getattr(monitor, "every_frame", False))
        self.throttle = Throttle(period)
        self._monitor: Any = monitor
        self._name, self._clock, self._recorder = name, clock, recorder
        self._unobserved: deque[Estimate] = deque(maxlen=MOST_UNOBSERVED)

    def submit(
        self,
        given: Estimate | EstimationFailed,
        is_due: bool,
        on_assessed: Callable[[Assessment | None], object],
    ) -> None:
        """If an assessment ``is_due``, pass it on: None if the monitor cannot tell, or raises."""

        def conclude(outcome: Assessment | Exception | None) -> None:
            if isinstance(outcome, Exception):
                self._recorder.error(self._clock.seconds, self._name, describe(outcome))
                outcome = None
            if is_due:
                on_assessed(outcome)

        if self.wants_every_frame and isinstance(given, Estimate):
            self._unobserved.append(given)
        elif not is_due:
            return
        self.executor(partial(self._compute, given, is_due), conclude)

    def _compute(self, given: Estimate | EstimationFailed, is_due: bool) -> Assessment | None:
        if isinstance(given, EstimationFailed):
            return validated_assessment(self._monitor.assess_failure(given))
        # A busy executor skips jobs, so this job also hands over the frames of the skipped ones.
        while self._unobserved and self._unobserved[0].time <= given.time:
            self._monitor.observe(self._unobserved.popleft())
        return validated_assessment(self._monitor.assess(given)) if is_due else None


def state_of(assessment: Assessment | None) -> str:
    return "unknown" if assessment is None else "alarm" if assessment.alarm else "normal"


def record(
    recorder: Recorder, time: float, name: str, on_truth: bool, assessment: Assessment | None
) -> None:
    value, details = (assessment.value, assessment.details) if assessment else (math.nan, {})
    recorder.assessment(time, name, on_truth, value, state_of(assessment), details)


class Monitoring:
    """Publishes a monitor's assessments after its computing delay, and notices when they go stale.

    Its source gives a result every ``source_interval`` seconds, at most ``source_wait`` late.
    """

    def __init__(
        self,
        name: str,
        section: MonitorSection,
        monitor: Monitor,
        source_interval: float,
        source_wait: float,
        clock: Clock,
        recorder: Recorder,
    ) -> None:
        self.monitor, self.source_interval = monitor, source_interval
        self.interval = max(section.period, source_interval)
        """The seconds between its assessments."""
        self.judges_estimator = hasattr(monitor, "assess_failure")
        """Such a monitor has no twin: it is scored against whether its estimator fails."""
        self.assessor = Assessor(name, monitor, section.period, clock, recorder)
        self.listeners: list[Callable[[Assessment | None, Estimate | None], None]] = []
        self._name, self._clock, self._recorder = name, clock, recorder
        self._delay, self._priority = ticks(section.delay), section.priority
        self._stale_after = ticks(section.stale or STALE_INTERVALS * self.interval + source_wait)
        self._state, self._fresh_until, self._is_check_planned = "", -1, False
        self._remarks = Remarks(monitor, "monitor", name, clock, recorder)

    def on_estimate(self, stamp: int, result: Estimate | EstimationFailed) -> None:
        has_failed = isinstance(result, EstimationFailed)
        estimate = result if isinstance(result, Estimate) else result.last

        def on_assessed(assessment: Assessment | None) -> None:
            self._remarks.note()
            if assessment:
                self._clock.call_after(self._delay, partial(self._publish, assessment, estimate))

        if self.judges_estimator:
            truth = Assessment(math.nan, alarm=has_failed)
            record(self._recorder, stamp / SECOND, self._name, True, truth)
        if self.judges_estimator or not has_failed:
            self.assessor.submit(result, self.assessor.throttle.admits(stamp), on_assessed)

    def _publish(self, assessment: Assessment | None, estimate: Estimate | None) -> None:
        now, state = self._clock.seconds, state_of(assessment)
        record(self._recorder, now, self._name, False, assessment)
        if state != self._state and (self._state or state != "normal"):
            detail = "no fresh estimate that shows enough"
            if assessment:
                detail = assessment.detail or f"{assessment.value:.4g}"
            headline = {"alarm": "Alarm", "normal": "Normal", "unknown": "Cannot tell"}[state]
            kind = "alarm" if state == "alarm" else "monitor"
            self._recorder.log(now, kind, self._name, f"{headline}: {detail}")
            self._annunciate(state, detail)
        self._state = state
        if assessment:
            self._fresh_until = self._clock.tick + self._stale_after
            self._plan_freshness_check()
        for listener in self.listeners:
            listener(assessment, estimate)

    def _annunciate(self, state: str, detail: str) -> None:
        """A monitor that cannot tell raises an alarm of its own, and clears none that stands."""
        recorder, now, name = self._recorder, self._clock.seconds, f"monitor {self._name}"
        if state == "unknown":
            recorder.raise_alarm(now, f"{name} blind", LOW, f"Monitor {self._name} cannot tell")
            return
        recorder.clear_alarm(now, f"{name} blind")
        if state == "alarm":
            recorder.raise_alarm(now, name, self._priority, f"Monitor {self._name}: {detail}")
        else:
            recorder.clear_alarm(now, name)

    def _plan_freshness_check(self) -> None:
        if not self._is_check_planned:
            self._is_check_planned = True
            self._clock.call_at(self._fresh_until + 1, self._check_freshness)

    def _check_freshness(self) -> None:
        self._is_check_planned = False
        if self._clock.tick > self._fresh_until:
            self._publish(None, None)
        else:
            self._plan_freshness_check()
