"""Turning a real device's answers into one report for each time stamp."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.time.clock import SECOND, Clock, ticks
from testbed.results.recording.device_reports import DeviceReport
from testbed.results.recording.recorder import Recorder

MOST_EARLY = 1000
"""Answers are kept for so many time stamps ahead, so that a wrong clock cannot fill the memory."""
SILENCE_WORTH_LOGGING = 3
"""The log notes a device that has missed so many reports in a row."""


class Collector:
    """Passes a device's reports on in order. One that misses the concentrator's wait is lost.

    The delays and outages of the group's emulated link come on top of the real device's own.
    """

    def __init__(
        self,
        group: DeviceGroup,
        clock: Clock,
        recorder: Recorder,
        deliver: Callable[[DeviceReport], None],
    ) -> None:
        self.late = 0
        """How many answers came after their time stamps were given up."""
        self._group, self._clock, self._deliver = group, clock, deliver
        self._recorder = recorder
        self._first = 0
        self._expected: deque[DeviceReport] = deque()
        self._answers: dict[int, DeviceReport] = {}
        self._missed = 0

    @property
    def now(self) -> int:
        return self._clock.tick

    @property
    def waiting(self) -> range:
        """The counts of the time stamps that have passed and are still open."""
        return range(self._first, self._first + len(self._expected))

    def expect(self, emulated: DeviceReport) -> None:
        """Open the present time stamp. The emulated report gives it the link's delay and flags."""
        count = self.waiting.stop
        self._expected.append(emulated)
        deadline = self._clock.tick + ticks(self._group.window)
        self._clock.call_at(deadline, partial(self._pass_on, count))
        self._pass_on()

    def answer(self, count: int, report: DeviceReport) -> None:
        """Take a report whose delay is 0 for each device, or NaN for one that has no data."""
        if count < self._first:
            self.late += count >= 0
        elif count < self._first + MOST_EARLY:
            took = max(self._clock.tick - self._group.cadence.at(count), 0) / SECOND
            self._answers.setdefault(count, replace(report, delay=report.delay + took))
            self._pass_on()

    def log(self, text: str) -> None:
        self._recorder.log(self._clock.seconds, "hardware", self._group.name, text)

    def _pass_on(self, given_up: int = -1) -> None:
        """Deliver the oldest reports while they are answered, or counted up to ``given_up``."""
        while self._expected and (self._first in self._answers or self._first <= given_up):
            emulated, real = self._expected.popleft(), self._answers.pop(self._first, None)
            self._first += 1
            self._note(real is not None)
            if real is None:
                nothing, lost = np.full_like(emulated.values, np.nan), emulated.delay + np.inf
                self._deliver(replace(emulated, values=nothing, delay=lost))
            else:
                flags = real.flags
                if flags is not None and emulated.flags is not None:
                    flags = flags | emulated.flags
                self._deliver(replace(real, delay=real.delay + emulated.delay, flags=flags))

    def _note(self, answered: bool) -> None:
        if answered and self._missed >= SILENCE_WORTH_LOGGING:
            self.log(f"The device reports again, after missing {self._missed} times")
        self._missed = 0 if answered else self._missed + 1
        if self._missed == SILENCE_WORTH_LOGGING:
            self.log("The device has stopped reporting in time")
