"""Running a monitor on an estimator's results, and its twin on the truth."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from testbed.engine.centre.method_factory import describe
from testbed.engine.centre.remarks import Remarks
from testbed.engine.time.clock import SECOND, Clock, ticks
from testbed.engine.time.executors import Executor, at_once
from testbed.estimation import Estimate, EstimationFailed
from testbed.grid.arrays import Floats
from testbed.grid.network import State
from testbed.methods.validation import vetted_assessment
from testbed.results.recording.alarm_list import LOW
from testbed.results.recording.recorder import Recorder
from testbed.scenario.sections import monitors
from testbed.security import Assessment, Monitor

STALE_INTERVALS = 3


class _Throttle:
    """Lets the first time stamp of each period through."""

    def __init__(self, period: float) -> None:
        self._period, self._last = max(ticks(period), 1), -1

    def admits(self, stamp: int) -> bool:
        before, self._last = self._last, stamp // self._period
        return self._last != before


class Monitoring:
    def __init__(
        self,
        name: str,
        section: monitors.Monitor,
        make: Callable[[], Monitor],
        source_interval: float,
        source_wait: float,
        clock: Clock,
        recorder: Recorder,
    ) -> None:
        self.interval = interval = max(section.period, source_interval)
        self.monitor, self._twin = make(), make()
        self.judges_estimator = hasattr(self.monitor, "assess_failure")
        """The truth for such a monitor is whether its estimator fails."""
        self.executor: Executor = at_once
        self.twin_executor: Executor = at_once
        self.listeners: list[Callable[[Assessment | None, Estimate | None], None]] = []
        self._name, self._clock, self._recorder = name, clock, recorder
        self._delay, self._stale = (
            ticks(section.delay),
            ticks(section.stale or STALE_INTERVALS * interval + source_wait),
        )
        self._estimates, self._truths = _Throttle(section.period), _Throttle(interval)
        self._state, self._fresh_until = "", -1
        self._watching, self._priority = False, section.priority
        self._remarks = Remarks(self.monitor, "monitor", name, clock, recorder)

    def on_estimate(self, stamp: int, result: Estimate | EstimationFailed) -> None:
        has_failed = isinstance(result, EstimationFailed)
        estimate = result if isinstance(result, Estimate) else result.last

        def assessed(outcome: Assessment | Exception | None) -> None:
            self._remarks.note()
            if assessment := self._unless_raised(outcome):
                self._clock.call_after(self._delay, partial(self._publish, assessment, estimate))

        if self.judges_estimator:
            state = "alarm" if has_failed else "normal"
            self._recorder.assessment(stamp / SECOND, self._name, True, math.nan, state)
        if (self.judges_estimator or not has_failed) and self._estimates.admits(stamp):
            self.executor(partial(_assess, self.monitor, result), assessed)

    def on_truth(self, stamp: int, state: State, hertz: Floats) -> None:
        def assessed(outcome: Assessment | Exception | None) -> None:
            columns = _columns(self._unless_raised(outcome))
            self._recorder.assessment(stamp / SECOND, self._name, True, *columns)

        if self._truths.admits(stamp):
            truth = Estimate(state.network, state.voltage.copy(), stamp / SECOND, frequency=hertz)
            self.twin_executor(partial(_assess, self._twin, truth), assessed)

    def _unless_raised(self, outcome: Assessment | Exception | None) -> Assessment | None:
        if not isinstance(outcome, Exception):
            return outcome
        self._recorder.error(self._clock.seconds, self._name, describe(outcome))
        return None

    def _publish(self, assessment: Assessment | None, estimate: Estimate | None) -> None:
        now, (value, state) = self._clock.seconds, _columns(assessment)
        self._recorder.assessment(now, self._name, False, value, state)
        if state != self._state and (self._state or state != "normal"):
            headline = {"alarm": "Alarm", "normal": "Normal", "unknown": "Cannot tell"}[state]
            detail = assessment.detail if assessment else "no fresh estimate that shows enough"
            kind = "alarm" if state == "alarm" else "monitor"
            self._recorder.log(now, kind, self._name, f"{headline}: {detail or f'{value:.4g}'}")
            self._annunciate(state, detail or f"{value:.4g}")
        self._state = state
        if assessment:
            self._fresh_until = self._clock.tick + self._stale
            self._watch()
        for listener in self.listeners:
            listener(assessment, estimate)

    def _annunciate(self, state: str, detail: str) -> None:
        """Losing sight of the grid clears no alarm."""
        recorder, now, name = self._recorder, self._clock.seconds, f"monitor {self._name}"
        if state == "unknown":
            recorder.raise_alarm(now, f"{name} blind", LOW, f"Monitor {self._name} cannot tell")
            return
        recorder.clear_alarm(now, f"{name} blind")
        if state == "alarm":
            recorder.raise_alarm(now, name, self._priority, f"Monitor {self._name}: {detail}")
        else:
            recorder.clear_alarm(now, name)

    def _watch(self) -> None:
        if not self._watching:
            self._watching = True
            self._clock.call_at(self._fresh_until + 1, self._check_freshness)

    def _check_freshness(self) -> None:
        self._watching = False
        if self._clock.tick > self._fresh_until:
            self._publish(None, None)
        else:
            self._watch()


def _assess(monitor: Any, given: Estimate | EstimationFailed) -> Assessment | None:
    is_estimate = isinstance(given, Estimate)
    result = monitor.assess(given) if is_estimate else monitor.assess_failure(given)
    return vetted_assessment(result)


def _columns(assessment: Assessment | None) -> tuple[float, str]:
    if assessment is None:
        return math.nan, "unknown"
    return assessment.value, "alarm" if assessment.alarm else "normal"
