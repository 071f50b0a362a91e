"""Emulated RTUs on the wire, and what an outside master may do through them, in any protocol."""

from __future__ import annotations

import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from testbed.engine.field.commands import carry_out
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.hardware.points import NOWHERE, PointList, PointValues, Quality, RtuPoint
from testbed.engine.hardware.seam import Service
from testbed.engine.process.true_grid import TrueGrid
from testbed.engine.time.clock import Clock
from testbed.engine.time.real_time import RealTime
from testbed.grid import Grid
from testbed.grid.changes import Change, Reclose, Shed, SwitchShunt, Trip, as_data
from testbed.results.recording.command_origin import CommandOrigin, SenderKind
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.sections.hardware import Served

MOST_WRITES = 64
"""So many writes may wait for the engine. More would crowd the devices out of its inbox."""


class ServiceBusy(Exception):
    """A write cannot be queued now, as the run is paused or has fallen behind."""


class ValueRefused(Exception):
    """A write has a value that its point cannot take, or is to a point that is no output."""


class RtuService(Service):
    """A protocol implements `listen`, `publish`, `counts` and `rows`, and calls `write`."""

    kind = "rtu"

    def __init__(self, section: Served, groups: Sequence[DeviceGroup], grid: Grid) -> None:
        super().__init__(section, groups, grid)
        self.points: list[RtuPoint] = []
        self._spans: dict[DeviceGroup, slice] = {}
        for group in groups:
            first = len(self.points)
            self.points += PointList(group, grid).points
            self._spans[group] = slice(first, len(self.points))
        self._shed_percent = np.zeros(len(self.points))
        self._room = threading.BoundedSemaphore(MOST_WRITES)

    @abstractmethod
    def listen(self, stack: ExitStack, takes_writes: bool) -> None:
        """Take the port, or raise `DeviceError`."""

    @abstractmethod
    def publish(self, span: slice, values: PointValues) -> None:
        """Offer a new scan of ``points[span]``. This is the engine's thread, so never wait."""

    def open(
        self, stack: ExitStack, live: RealTime, clock: Clock, control: TrueGrid | None
    ) -> None:
        self._live, self._clock, self._control = live, clock, control
        self.listen(stack, takes_writes=control is not None)
        for group, span in self._spans.items():
            group.outlets.append(self._publisher(group, span))

    def write(self, written: Mapping[int, float]) -> None:
        """From the protocol's thread: queue new values of outputs, by their places in `points`.

        The protocol may acknowledge them only if this returns.

        Raises:
            ServiceBusy: None of them is queued, and the client may try again.
            ValueRefused: None of them is queued, as one cannot be carried out.
        """
        commands = [self._command(place, value) for place, value in written.items()]
        if self._live.pace.pacer.paused or not self._room.acquire(blocking=False):
            raise ServiceBusy
        if not self._live.post(partial(self._carry_out, commands)):
            self._room.release()
            raise ServiceBusy
        for place, value in written.items():
            if self.points[place].quantity == "shed":
                self._shed_percent[place] = value

    def _publisher(self, group: DeviceGroup, span: slice) -> Callable[[DeviceReport], None]:
        """Return the outlet that turns a group's reports into the values of its points."""
        points = self.points[span]
        channel, setting, device = np.array([(p.channel, p.setting, p.device) for p in points]).T
        in_report = np.searchsorted(group.channels, channel)
        base = np.array([point.base for point in points])
        is_frequency = np.array([point.quantity == "frequency" for point in points])

        def publish(report: DeviceReport) -> None:
            assert report.frequency is not None
            value = np.where(is_frequency, report.frequency[device], self._shed_percent[span])
            value = np.where(channel != NOWHERE, report.values[in_report] * base, value)
            value = np.where(setting != NOWHERE, report.settings[setting] != 0, value)
            quality = np.where(np.isnan(report.delay[device]), Quality.OFFLINE, Quality.GOOD)
            time = np.full(len(points), self._live.pace.epoch + self._clock.tick)
            self.publish(span, PointValues(value, quality, time))

        return publish

    def _command(self, place: int, value: float) -> Change:
        point, switch = self.points[place], Reclose if value else Trip
        match point.quantity:
            case "breaker":
                return switch(branch=point.name)
            case "generator":
                return switch(generator=point.name)
            case "shunt":
                return SwitchShunt(bus=point.bus, in_service=bool(value))
            case "shed" if self._shed_percent[place] <= value <= 100:
                return Shed(fraction=(value - self._shed_percent[place]) / 100, buses=[point.bus])
        raise ValueRefused

    def _carry_out(self, commands: list[Change]) -> None:
        self._room.release()
        true_grid = self._control
        assert true_grid
        for command in commands:
            # Many masters write their outputs again in every cycle.
            if not command.shortfall(true_grid.network):
                event = {"by": self._protocol, **as_data(command)}
                true_grid.recorder.outside_command(true_grid.seconds, event)
                carry_out(command, CommandOrigin(SenderKind.MASTER, self._protocol), true_grid)
