"""Logging what a monitor or a controller has to say beside its results."""

from __future__ import annotations

from testbed.engine.time.clock import Clock
from testbed.results.recording.recorder import Recorder


class Remarks:
    """Logs the attribute ``remark`` of a method whenever it has a new text."""

    def __init__(
        self, method: object, kind: str, name: str, clock: Clock, recorder: Recorder
    ) -> None:
        self._method, self._kind, self._name = method, kind, name
        self._clock, self._recorder, self._last = clock, recorder, ""

    def note(self) -> None:
        remark = getattr(self._method, "remark", "")
        if remark and remark != self._last:
            self._recorder.log(self._clock.seconds, self._kind, self._name, str(remark))
        self._last = remark
