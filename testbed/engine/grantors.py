"""The registry of who grants time to a run, and the wall clock as one such grantor."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from testbed.engine.field.equipment import Field
from testbed.engine.hardware.interfaces import HardwareInterfaces
from testbed.engine.time.grantor import TimeGrantor
from testbed.engine.time.pacing import Pacer
from testbed.engine.time.real_time import RealTime
from testbed.scenario.schema import Scenario


@dataclass(frozen=True)
class RunParts:
    """What a grantor may work with. The ``pacer`` is the one that the caller passed, if any."""

    scenario: Scenario
    field: Field
    hardware: HardwareInterfaces
    pacer: Pacer | None
    is_stopping: Callable[[], bool]


class WallClockGrantor(RealTime):
    """Keeps a run in step with the wall clock, with its devices and ports connected."""

    def __init__(self, parts: RunParts) -> None:
        pacer = parts.pacer or Pacer(parts.scenario.speed or 1)
        super().__init__(pacer, parts.field.clock, parts.is_stopping)
        self._field, self._hardware = parts.field, parts.hardware

    @classmethod
    def if_needed(cls, parts: RunParts) -> WallClockGrantor | None:
        return cls(parts) if parts.pacer or parts.scenario.speed or parts.hardware.is_used else None

    def connect(self, stack: ExitStack) -> list[str]:
        return self._hardware.open(stack, self)

    def start(self, stack: ExitStack) -> None:
        self._pace_frames()
        stack.enter_context(self._field.recorder.in_background())
        self.start_pace(stack, on_utc=self._hardware.is_used)
        self._hardware.start()

    def _pace_frames(self) -> None:
        """Hold each PMU frame until its deadline. Without PMUs, hold the scans, or the steps."""
        field = self._field
        groups = field.groups["pmu"] or field.groups["rtu"]
        for group in groups:
            group.outlets.insert(0, lambda _: self.hold_frame())
            group.outlets.append(partial(self.frame_left, group.cadence))
        if not groups:
            field.clock.repeat(field.step, lambda _: self.hold_frame())
            field.clock.repeat(field.step, partial(self.frame_left, field.step))


GRANTORS: list[Callable[[RunParts], TimeGrantor | None]] = [
    WallClockGrantor.if_needed,
]
"""Each returns None unless the run asks for it. The first that does not is the run's grantor."""


def grantor_for(parts: RunParts) -> TimeGrantor:
    return next(filter(None, (offer(parts) for offer in GRANTORS)), TimeGrantor())
