"""The signals that a PMU is driven through. Times are seconds from a whole second of UTC."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from testbed.lab.c37118.limits import ClassLimits

STEP_REPEATS = 10
"""A step is repeated at so many places between two frames, which resolves its response."""
STEPS = {
    "+10 %": 1.1,
    "−10 %": 0.9,
    "+10°": np.exp(1j * math.pi / 18),
    "−10°": np.exp(-1j * math.pi / 18),
}


@dataclass(frozen=True)
class Signal:
    """What a PMU is to measure from ``start`` on.

    Its phasors are shares of their rated values, and ``offset`` is its frequency above nominal.
    """

    voltage: complex = 1
    current: complex = 1
    offset: float = 0.0
    rocof: float = 0.0
    start: float = 0.0

    def continued(self, time: float) -> Signal:
        """Return the same signal, as stated from a later time."""
        elapsed = time - self.start
        rotation = complex(np.exp(2j * np.pi * (self.offset + self.rocof * elapsed / 2) * elapsed))
        offset = self.offset + self.rocof * elapsed
        return Signal(self.voltage * rotation, self.current * rotation, offset, self.rocof, time)


@dataclass(frozen=True)
class JudgedInterval:
    """A stretch of frames that is judged."""

    test: str
    label: str
    begin: float
    end: float
    """For a step, the step is in the middle."""


class Programme:
    """The ``signals`` that the chosen tests need, one after another, and the ``trials`` to judge.

    A guard time, as long as the slowest response allowed, parts each change from a judged frame.
    """

    def __init__(self, limits: ClassLimits, rate: float, tests: Collection[str]) -> None:
        self.signals: list[Signal] = []
        self.trials: list[JudgedInterval] = []
        self.end, self._limits, self._period = 0.0, limits, 1 / rate
        self._guard = max(*limits.responses, self._period)
        self._hold(Signal(), 2 * self._guard)
        for test in ("magnitude", "angle", "frequency", "ramp", "step"):
            if test in tests:
                getattr(self, f"_add_{test}")()
        self._hold(Signal(), max(2 * self._guard, 30 * self._period - self.end))

    def _hold(self, signal: Signal, seconds: float) -> None:
        """Append a signal that lasts for some seconds."""
        self.signals.append(replace(signal, start=self.end))
        self.end = round(self.end + seconds, 6)

    def _dwell(self, test: str, label: str, signal: Signal) -> None:
        """Append a steady signal, and judge five frames in the middle of it."""
        begin, dwell = self.end + self._guard, 5 * self._period
        self.trials.append(JudgedInterval(test, label, begin, begin + dwell))
        self._hold(signal, dwell + 2 * self._guard)

    def _add_magnitude(self) -> None:
        voltages = np.linspace(self._limits.lowest_voltage, 1.2, 5).tolist()
        for voltage, current in zip(voltages, (0.1, 0.5, 1, 1.5, 2), strict=True):
            label = f"{100 * voltage:.0f} % voltage and {100 * current:.0f} % current"
            self._dwell("magnitude", label, Signal(voltage, current))

    def _add_angle(self) -> None:
        for degrees in range(-135, 181, 45):
            turn = complex(np.exp(1j * math.radians(degrees)))
            self._dwell("angle", f"{degrees}°", Signal(turn, turn))

    def _add_frequency(self) -> None:
        span = self._limits.frequency_span
        for offset in np.linspace(-span, span, 9).tolist():
            self._dwell("frequency", f"{offset:+g} Hz", Signal(offset=offset))

    def _add_ramp(self) -> None:
        span, exclusion = self._limits.frequency_span, self._limits.ramp_exclusion
        for rocof in (1, -1):
            self._hold(Signal(offset=-rocof * span), 2 * self._guard)
            begin = self.end
            self._hold(replace(self.signals[-1].continued(begin), rocof=rocof), 2 * span)
            middle = begin + exclusion, self.end - exclusion
            self.trials.append(JudgedInterval("ramp", f"{rocof:+} Hz/s", *middle))
            self._hold(replace(self.signals[-1].continued(self.end), rocof=0), self._guard)

    def _add_step(self) -> None:
        period, guard = self._period, self._guard
        for label, factor in STEPS.items():
            for repeat in range(STEP_REPEATS):
                frame = math.ceil((self.end + 1.5 * guard) / period)
                self._hold(Signal(), (frame + (repeat + 0.5) / STEP_REPEATS) * period - self.end)
                around = self.end - guard, self.end + guard
                self.trials.append(JudgedInterval(f"step {label}", label, *around))
                self._hold(Signal(complex(factor), complex(factor)), 1.5 * guard)
