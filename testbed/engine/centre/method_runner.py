"""What running an estimator, a monitor and a controller have in common."""

from __future__ import annotations

from dataclasses import dataclass, field

from testbed.engine.time.clock import Clock
from testbed.engine.time.executors import Executor, at_once
from testbed.methods.loading import describe
from testbed.results.recording.recorder import Recorder


@dataclass(eq=False)
class MethodRunner:
    """Runs one method of a scenario on an executor, and records its errors and remarks."""

    name: str
    delay: int
    """The ticks that the method takes to compute."""
    clock: Clock
    recorder: Recorder
    executor: Executor = field(default=at_once, kw_only=True)

    _remark = ""

    def _record_error(self, error: Exception) -> None:
        self.recorder.error(self.clock.seconds, self.name, describe(error))

    def _log_remark(self, kind: str, method: object) -> None:
        """Log the method's attribute ``remark`` whenever it has a new text."""
        remark = getattr(method, "remark", "")
        if remark and remark != self._remark:
            self.recorder.log(self.clock.seconds, kind, self.name, str(remark))
        self._remark = remark
