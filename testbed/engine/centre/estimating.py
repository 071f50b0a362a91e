"""Running one estimator on its feed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from testbed.engine.centre.estimator_log import EstimatorLog
from testbed.engine.centre.method_runner import MethodRunner
from testbed.estimation import Estimate, EstimationFailed, Estimator, Snapshot
from testbed.methods.loading import describe
from testbed.methods.validation import validated_estimate

EstimateListener = Callable[[int, Estimate | EstimationFailed], None]
"""Is given the time stamp, in ticks, and the result of each snapshot."""


@dataclass(eq=False)
class EstimatorRunner(MethodRunner):
    """Records each estimate or failure, and passes it on after the computing delay."""

    estimator: Estimator

    def __post_init__(self) -> None:
        self.feed = self.estimator.feed
        self.listeners: list[EstimateListener] = []
        self.last: Estimate | None = None
        self._log = EstimatorLog(self.name, self.recorder)

    def run(self, stamp: int, snapshot: Snapshot) -> None:
        self.executor(
            lambda: validated_estimate(self.estimator.estimate(snapshot), snapshot),
            partial(self._computed, stamp, snapshot),
        )

    def _computed(self, stamp: int, snapshot: Snapshot, outcome: Estimate | Exception) -> None:
        if not isinstance(outcome, Estimate | EstimationFailed):
            self._record_error(outcome)
            outcome = EstimationFailed(describe(outcome))
        self.clock.call_after(self.delay, partial(self._publish, stamp, snapshot, outcome))

    def _publish(
        self, stamp: int, snapshot: Snapshot, outcome: Estimate | EstimationFailed
    ) -> None:
        now = self.clock.seconds
        if isinstance(outcome, Estimate):
            self.last = outcome
        elif self.last:
            outcome.last, outcome.age = self.last, now - self.last.time
        self.recorder.estimate(self.name, snapshot.time, now, snapshot.network, outcome)
        self._log.note(now, outcome)
        for listener in self.listeners:
            listener(stamp, outcome)
