"""Simulated time, in whole nanoseconds."""

from __future__ import annotations

from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction
from itertools import count

import simpy
from simpy.events import NORMAL, URGENT, ProcessGenerator

SECOND = 10**9


def ticks(seconds: float) -> int:
    return round(Fraction(repr(float(seconds))) * SECOND)


class EventPriority(IntEnum):
    """The order within one instant. A collapse thus ends a run before the centre's turn."""

    CHANGE = URGENT
    SAMPLE = NORMAL
    CENTRE = NORMAL + 1


class Cadence:
    """Regular instants from zero. Each comes from its count, so equal times of two rates agree."""

    def __init__(self, period: Fraction) -> None:
        self._numerator, self._denominator = (period * SECOND).as_integer_ratio()
        self.period = float(period)

    @classmethod
    def of_period(cls, seconds: float) -> Cadence:
        return cls(Fraction(repr(seconds)))

    @classmethod
    def of_rate(cls, per_second: float) -> Cadence:
        return cls(1 / Fraction(repr(per_second)))

    def at(self, count: int) -> int:
        return (2 * count * self._numerator + self._denominator) // (2 * self._denominator)

    def first_from(self, tick: int) -> int:
        """Return the count of the first instant that is not before a tick."""
        count = tick * self._denominator // self._numerator
        return count + (self.at(count) < tick)


class Clock(simpy.Environment):
    @property
    def tick(self) -> int:
        return int(self._now)

    @property
    def seconds(self) -> float:
        return self._now / SECOND

    def jump_to(self, tick: int) -> None:
        """Move on to an instant that no event comes before, and leave its own undone."""
        self._now = tick

    def call_at(
        self, tick: int, action: Callable[[], object], turn: EventPriority = EventPriority.CENTRE
    ) -> None:
        def call(_: simpy.Event) -> None:
            action()

        # SimPy offers no timeout with a priority; this is how it builds its own.
        event = simpy.Event(self)
        event._ok = True
        event.callbacks.append(call)
        self.schedule(event, simpy.events.EventPriority(turn), tick - self.tick)

    def call_after(
        self, delay: int, action: Callable[[], object], turn: EventPriority = EventPriority.CENTRE
    ) -> None:
        if delay:
            self.call_at(self.tick + delay, action, turn)
        else:
            action()

    def repeat(self, cadence: Cadence, action: Callable[[int], object]) -> None:
        """Call something with the count of each instant, in the samples' turn."""

        def process() -> ProcessGenerator:
            for number in count():
                yield self.timeout(cadence.at(number) - self.tick)
                action(number)

        self.process(process())
