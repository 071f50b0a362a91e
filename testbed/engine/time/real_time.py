"""A run on the wall clock: frames leave at their deadlines, and other threads can reach in."""

from __future__ import annotations

import gc
import math
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from testbed.engine.time.clock import SECOND, Cadence, Clock, EventPriority
from testbed.engine.time.executors import OnDeferral, ThreadExecutor
from testbed.engine.time.grantor import TimeGrantor
from testbed.engine.time.pacing import Pace, Pacer
from testbed.results.recording.layout import Timing

LEAD = 50_000_000
"""Without attached devices, the work of an instant may begin so many real nanoseconds early."""
MOST_POSTED = 10_000
LEAST_PATIENCE, MOST_PATIENCE = 0.001, 1.0
SWITCH_INTERVAL = 0.0002
BINS_PER_E = 100

Action = Callable[[], object]


class RealTime(TimeGrantor):
    def __init__(self, pacer: Pacer, clock: Clock, is_stopping: Callable[[], bool]) -> None:
        self.pace, self._clock, self._is_stopping = Pace(pacer), clock, is_stopping
        self._lead = LEAD
        self._inbox: deque[tuple[int, Action, bool]] = deque()
        self._executors: list[ThreadExecutor] = []
        self._next_frames: dict[Cadence, int] = {}
        self._lateness: Counter[int] = Counter()
        """How many frames fell in each bin of ln(nanoseconds)."""
        self._total, self._worst, self._overruns = 0.0, 0.0, 0

    @property
    def is_stopped(self) -> bool:
        return self.pace.is_stopped

    def follow_hardware(self) -> None:
        """A real device's answers cannot be known early."""
        self._lead = 0
        self.pace.fix_speed()

    def post(self, action: Action, may_be_early: bool = False, must_arrive: bool = False) -> bool:
        """From any thread: have something done at the simulated time that it is now.

        If it ``may_be_early``, it does not wait for a run that has fallen behind. A full inbox
        refuses it, and returns False, unless it ``must_arrive``: that is for the answer to one of
        our own commands, of which only a few can be open at once.
        """
        if accepted := must_arrive or len(self._inbox) < MOST_POSTED:
            self._post(action, may_be_early)
        return accepted

    def new_executor(self, on_deferral: OnDeferral) -> ThreadExecutor:
        self._executors.append(
            ThreadExecutor(self._patience, lambda action: self._post(action, True), on_deferral)
        )
        return self._executors[-1]

    @contextmanager
    def running(self, on_utc: bool) -> Iterator[None]:
        # A full collection of the libraries' objects, or a thread that keeps the interpreter for
        # the usual 5 ms, would make a frame late.
        interval = sys.getswitchinterval()
        sys.setswitchinterval(SWITCH_INTERVAL)
        gc.freeze()
        self.pace.start(self._clock.tick, LEAD, on_utc)
        try:
            yield
        finally:
            gc.unfreeze()
            sys.setswitchinterval(interval)
            for executor in self._executors:
                executor.close()

    def grants_next(self, end: int) -> bool:
        """Wait a while for the next event or the end, and tell whether it has come."""
        clock = self._clock
        while self._inbox:
            tick, action, may_be_early = self._inbox.popleft()
            tick = int(min(tick, clock.peek())) if may_be_early else tick
            # The samples of the present instant may be taken already.
            clock.call_at(max(tick, clock.tick + 1), action, EventPriority.CHANGE)
        early = clock.peek() - self._lead * self.pace.pacer.speed
        return self.pace.wait_for(early if clock.peek() < end else end) and not self._inbox

    def hold_frame(self) -> None:
        """Wait for the present instant's deadline."""
        while not (self.pace.wait_for(self._clock.tick) or self._is_stopping()):
            pass

    def frame_left(self, cadence: Cadence, _: object) -> None:
        late = max(-self.pace.seconds_until(self._clock.tick), 0)
        self._next_frames[cadence] = self._clock.tick + cadence.at(1)
        self._lateness[math.ceil(BINS_PER_E * math.log(max(late * SECOND, 1)))] += 1
        self._total, self._worst = self._total + late, max(self._worst, late)
        self._overruns += late > cadence.period / self.pace.pacer.speed

    def fill_in(self, timing: Timing) -> None:
        timing.speed, timing.paused_s = self.pace.pacer.speed, self.pace.paused_seconds
        timing.overruns = self._overruns
        timing.deferred = sum(executor.deferred for executor in self._executors)
        timing.skipped = sum(executor.skipped for executor in self._executors)
        if frames := self._lateness.total():
            timing.lateness_mean, timing.lateness_max = self._total / frames, self._worst
            later = frames
            for place in sorted(self._lateness):
                if (later := later - self._lateness[place]) <= frames / 100:
                    timing.lateness_p99 = min(math.exp(place / BINS_PER_E) / SECOND, self._worst)
                    break

    def _post(self, action: Action, may_be_early: bool) -> None:
        self._inbox.append((self.pace.tick_now(), action, may_be_early))
        self.pace.nudge()

    def _patience(self) -> float:
        """Return how long a result can be waited for, with time left to make the next frame."""
        lasts = (tick - cadence.at(1) / 3 for cadence, tick in self._next_frames.items())
        left = self.pace.seconds_until(min(lasts, default=self._clock.tick))
        return min(max(left, LEAST_PATIENCE), MOST_PATIENCE)
