"""Running one estimator on its feed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from testbed.engine.centre.estimator_log import EstimatorLog
from testbed.engine.time.clock import Clock, ticks
from testbed.engine.time.executors import Executor, at_once
from testbed.estimation import Estimate, EstimationFailed, Estimator, Snapshot
from testbed.methods.loading import describe
from testbed.methods.validation import validated_estimate
from testbed.results.recording.recorder import Recorder

EstimateListener = Callable[[int, Estimate | EstimationFailed], None]
"""Is given the time stamp, in ticks, and the result of each snapshot."""


class Estimating:
    """Records each estimate or failure, and passes it on after the computing delay."""

    def __init__(
        self, name: str, estimator: Estimator, delay: float, clock: Clock, recorder: Recorder
    ) -> None:
        self.feed = estimator.feed
        self.executor: Executor = at_once
        self.listeners: list[EstimateListener] = []
        self.last: Estimate | None = None
        self._name, self.estimator, self._delay = name, estimator, ticks(delay)
        self._clock, self._recorder = clock, recorder
        self._log = EstimatorLog(name, recorder)

    def run(self, stamp: int, snapshot: Snapshot) -> None:
        self.executor(
            lambda: validated_estimate(self.estimator.estimate(snapshot), snapshot),
            partial(self._computed, stamp, snapshot),
        )

    def _computed(self, stamp: int, snapshot: Snapshot, outcome: Estimate | Exception) -> None:
        if not isinstance(outcome, Estimate | EstimationFailed):
            outcome = EstimationFailed(describe(outcome))
            self._recorder.error(self._clock.seconds, self._name, outcome.reason)
        self._clock.call_after(self._delay, partial(self._publish, stamp, snapshot, outcome))

    def _publish(
        self, stamp: int, snapshot: Snapshot, outcome: Estimate | EstimationFailed
    ) -> None:
        now = self._clock.seconds
        if isinstance(outcome, Estimate):
            self.last = outcome
        elif self.last:
            outcome.last, outcome.age = self.last, now - self.last.time
        self._recorder.estimate(self._name, snapshot.time, now, snapshot.network, outcome)
        self._log.note(now, outcome)
        for listener in self.listeners:
            listener(stamp, outcome)
