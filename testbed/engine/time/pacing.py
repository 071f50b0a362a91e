"""Tying simulated time to the wall clock."""

from __future__ import annotations

import threading
import time
from typing import Protocol

from testbed.errors import InputError

SECOND = 10**9
"""The nanoseconds in one second."""
SLOWEST, FASTEST = 0.001, 10_000.0
"""The range of a run's speed, in simulated seconds for each real one."""
LONGEST_SLEEP_SECONDS = 0.1
"""The loop wakes at least so often, to notice Ctrl-C and to show its progress."""


class WallClock(Protocol):
    def now(self) -> int:
        """Return UTC, in nanoseconds after 1970."""

    def sleep(self, seconds: float, alarm: threading.Event) -> None:
        """Wait so long, or until the alarm is set."""


class SystemClock:
    """UTC as it was at the start, carried on by a clock that never steps."""

    def __init__(self) -> None:
        self._offset = time.time_ns() - time.perf_counter_ns()

    def now(self) -> int:
        return self._offset + time.perf_counter_ns()

    def sleep(self, seconds: float, alarm: threading.Event) -> None:
        alarm.wait(seconds)


class Pacer:
    """Ties a run to the wall clock, and lets any thread pause it, stop it or change its speed.

    Pass one as ``realtime`` to `testbed.run`. Each simulated instant gets a deadline of its own, so
    lateness never adds up.

    Args:
        speed: Simulated seconds for each real second, from 0.001 to 10,000.
        clock: The wall clock; the system's by default. Another must have ``now()``, which gives
            UTC in nanoseconds after 1970, and ``sleep(seconds, alarm)``, which waits so long or
            until the `threading.Event` ``alarm`` is set.

    Raises:
        InputError: If the speed is out of range.
    """

    def __init__(self, speed: float = 1.0, clock: WallClock | None = None) -> None:
        self.clock = clock or SystemClock()
        self._lock, self._alarm = threading.RLock(), threading.Event()
        self._wall, self._tick = self.clock.now(), 0
        """The wall time and the tick of one instant, from which all deadlines are counted."""
        self._paused_at: int | None = None
        self._speed, self._on_utc, self._is_fixed = 1.0, False, False
        self._epoch = self._paused_for = 0
        self._is_stopped = False
        self.speed = speed

    @property
    def speed(self) -> float:
        """Simulated seconds for each real second.

        Setting it raises `InputError` if it is out of range, or is not 1 with a device attached.
        """
        return self._speed

    @speed.setter
    def speed(self, speed: float) -> None:
        if not SLOWEST <= speed <= FASTEST:
            raise InputError(f"{speed:g} is no speed", f"Stay within {SLOWEST:g} to {FASTEST:g}.")
        if self._is_fixed and speed != 1:
            raise InputError("an attached device cannot follow any speed but 1")
        with self._lock:
            # The new speed counts from now, or from the first instant if that is still to come.
            if (now := self._wall_now()) > self._wall:
                self._wall, self._tick = now, self._tick_now()
            self._speed = speed
        self._alarm.set()

    @property
    def paused(self) -> bool:
        """Whether simulated time stands still."""
        return self._paused_at is not None

    def stop(self) -> None:
        """End the run in good order, as Ctrl-C does."""
        self._is_stopped = True
        self._alarm.set()

    def pause(self) -> None:
        """Hold simulated time until `resume` is called."""
        with self._lock:
            self._paused_at = self._wall_now()

    def resume(self) -> None:
        """Let simulated time go on.

        With devices on the wire, the pause is lengthened to whole seconds, so that their time
        stamps stay in step with UTC.
        """
        with self._lock:
            if self._paused_at is not None:
                gap = self.clock.now() - self._paused_at
                if self._on_utc:
                    gap += -gap % SECOND
                    self._epoch += gap
                self._wall, self._paused_at = self._wall + gap, None
                self._paused_for += gap
        self._alarm.set()

    def _wall_now(self) -> int:
        """Return the wall time, which stops at the start of a pause."""
        return self.clock.now() if self._paused_at is None else self._paused_at

    def _tick_now(self) -> int:
        with self._lock:
            return self._tick + round((self._wall_now() - self._wall) * self._speed)


class Pace:
    """The engine's side of a pacer. Instants are ticks, and wall times nanoseconds of UTC."""

    def __init__(self, pacer: Pacer) -> None:
        self.pacer = pacer

    def fix_speed(self) -> None:
        self.pacer._is_fixed = True
        self.pacer.speed = self.pacer.speed

    def start(self, tick: int, head_start: int, on_utc: bool) -> None:
        """Put the first instant a little ahead; for devices on the wire, in step with UTC."""
        pacer = self.pacer
        with pacer._lock:
            now = pacer.clock.now()
            zero = now + head_start - tick
            pacer._epoch = zero + (-zero % SECOND if on_utc else 0)
            pacer._wall, pacer._tick = pacer._epoch + tick, tick
            pacer._on_utc, pacer._paused_for = on_utc, 0
            pacer._paused_at = now if pacer.paused else None

    @property
    def is_stopped(self) -> bool:
        return self.pacer._is_stopped

    @property
    def epoch(self) -> int:
        """The UTC of simulated time zero. Each pause moves it later."""
        return self.pacer._epoch

    @property
    def paused_seconds(self) -> float:
        return self.pacer._paused_for / SECOND

    def tick_now(self) -> int:
        return self.pacer._tick_now()

    def seconds_until(self, tick: float) -> float:
        """Return the real time to an instant's deadline: negative once it has passed."""
        return (tick - self.tick_now()) / self.pacer.speed / SECOND

    def nudge(self) -> None:
        """Wake the loop, if it is waiting for a deadline."""
        self.pacer._alarm.set()

    def wait_for(self, tick: float) -> bool:
        """Wait a while, or until nudged. Tell whether an instant's deadline has come."""
        pacer = self.pacer
        left = LONGEST_SLEEP_SECONDS if pacer.paused else self.seconds_until(tick)
        if left > 0:
            pacer.clock.sleep(min(left, LONGEST_SLEEP_SECONDS), pacer._alarm)
            pacer._alarm.clear()
        return not pacer.paused and self.seconds_until(tick) <= 0
