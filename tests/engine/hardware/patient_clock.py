"""A wall clock that waits for attached devices, so that no load can make a report late."""

import time

from testbed.engine.time.pacing import Pacer, SystemClock

SECOND = 10**9
GRACE = 0.1
"""The clock stops this long after a PMU's frame was due, until the frame has come."""
PATIENCE = 60
"""After so many real seconds a test that would hang fails."""


class PatientClock:
    """It runs as fast as the devices answer; ``on_utc``, with the system's clock.

    Once a run on UTC has started, this clock is ``ahead`` of the system's by so many seconds. Our
    firmware keeps to the system's clock, and so gets each stimulus that much earlier.
    """

    def __init__(self):
        self.on_utc, self.groups, self.on_advance = False, [], []
        self.ahead = 0
        self._system = SystemClock()
        self._time = self._system.now()
        self._held_since = None
        self.pacer = Pacer(clock=self)

    @property
    def seconds(self):
        """The simulated time, which is negative before the run."""
        return self.pacer._pace.tick_now() / SECOND if self.groups else -1

    def wait_for(self, group):
        self.groups.append(group)
        if self.ahead:
            self._time = self._system.now() + self.ahead * SECOND

    def now(self):
        if self.on_utc and not self.groups:
            self._time = self._system.now()
        return self._time

    def sleep(self, seconds, alarm):
        for group in self.groups:
            if group.kind == "rtu":
                group._thread.submit(lambda: None).result(PATIENCE)
        if alarm.is_set():
            return
        step = max(round(seconds * SECOND), 1)
        target = min([self.now() + step, *self._stops()])
        if target <= self._time and step > 1000:
            self._held_since = self._held_since or time.monotonic()
            assert time.monotonic() - self._held_since < PATIENCE, "a frame never came"
            alarm.wait(0.05)
            return
        if self.on_utc:
            time.sleep(max((target - self._system.now()) / SECOND - self.ahead, 0))
        elif self.on_advance and not self.groups:
            time.sleep(seconds)  # A device's first frame has no time stamp to wait for.
        self._time, self._held_since = max(target, self._time + 1), None
        for action in self.on_advance:
            action()

    def _stops(self):
        for group in self.groups:
            if group.kind == "pmu" and (waiting := group.collector.waiting):
                stamp = self.pacer._pace.epoch + group.cadence.at(waiting.start)
                yield stamp + round((group.skew + self.ahead + GRACE) * SECOND)
