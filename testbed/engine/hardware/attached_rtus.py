"""A real RTU in place of emulated ones, whatever protocol it speaks.

At each scan the group asks its protocol for what the RTU has sent. A polling protocol reads every
point; one that reports by exception hands over only what has changed. The group keeps the latest
value of each point for as long as the link lives, and makes each report from those.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.stimulus import Stimulus
from testbed.engine.field.device_groups import EmulatedRtus
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.collector import Collector
from testbed.engine.hardware.plausibility import voltage_notices
from testbed.engine.hardware.points import (
    NOWHERE,
    PointList,
    PointUpdate,
    PointValues,
    Quality,
    RtuPoint,
)
from testbed.engine.hardware.seam import AttachedGroup, Shared
from testbed.engine.process.true_grid import TrueGrid
from testbed.engine.time.clock import SECOND, Clock
from testbed.engine.time.real_time import RealTime
from testbed.errors import InputError
from testbed.estimation.measurements import VM
from testbed.grid import Change, Reclose, State, Trip
from testbed.grid.arrays import Floats
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.origin import Origin
from testbed.scenario.sections.instruments import RtuGroup

MOST_COMMANDS = 16
"""So many commands may wait for one RTU. Any further one fails at once."""
_NO_METER_ERRORS = {"noise": 0, "bits": None, "deadband": 0, "skew": 0}
"""Only the transformers are emulated, as the real RTU has errors of its own."""


class AttachedRtus(AttachedGroup, EmulatedRtus):
    """A protocol implements `find_points`, `connect`, `scan` and `switch`.

    `scan` and `switch` may block: they run one at a time, on the thread of the RTU's line.
    """

    def __init__(
        self, name: str, group: RtuGroup, sites: Sites, base: State, seed: int, origin: Origin
    ) -> None:
        assert group.attach
        section = self.section = group.attach
        super().__init__(name, group.model_copy(update=_NO_METER_ERRORS), sites, seed)
        self._wire_up(section, base)
        found = list(self.find_points(PointList(self, self._grid), origin))
        meters = sorted((p for p in found if p.channel != NOWHERE), key=lambda p: p.channel)
        if not meters:
            raise InputError("the register map has nothing that this group meters")
        used = np.array([point.channel for point in meters])
        self.points, self.channels = self.points[np.isin(self.channels, used)], used
        self._nameplate = EmulatedRtus(name, group, sites, seed)
        self._nameplate.channels = used
        self.skew = section.settle + section.timeout

        statuses = [point for point in found if point.quantity == "status"]
        self.inputs = [*meters, *statuses]
        """The points that a scan is to read."""
        self._outputs = [point for point in found if point.quantity == "breaker"]
        self._places = {point: place for place, point in enumerate(self.inputs)}
        self._status_places = np.array([point.setting for point in statuses], int)
        ratios = section.pt_ratio * np.where(self.points.kind == VM, 1, section.ct_ratio)
        self._to_per_unit = ratios / [point.base for point in meters]
        offline = np.full(len(self.inputs), Quality.OFFLINE)
        self._latest = PointValues(np.zeros(len(offline)), offline, np.zeros_like(offline))
        self._is_scanning, self._commands = False, 0

    @abstractmethod
    def find_points(self, points: PointList, origin: Origin) -> Iterable[RtuPoint]:
        """Return those of the group's points that the RTU has, by its section or its map."""

    @abstractmethod
    def connect(self, stack: ExitStack, shared: Shared) -> tuple[Hashable, Iterable[PointUpdate]]:
        """Reach the RTU and set `wire_counts`, or raise `DeviceError`.

        Return a key that is equal for all groups on one line, and the updates of a first scan.
        """

    @abstractmethod
    def scan(self, stimulus: Stimulus | None) -> Iterable[PointUpdate]:
        """Send any stimulus, and return what the RTU has sent since the last scan, oldest first.

        Raise `OSError` if the link is down. All points are then offline until they are sent again.
        """

    @abstractmethod
    def switch(self, output: RtuPoint, closed: bool) -> bool:
        """Operate a breaker's output, and tell whether the RTU obeyed. It may raise `OSError`."""

    def sigma(self, values: NDArray[Any]) -> Floats:
        """Weigh the values by the group's nameplate, and a missing one not at all.

        The σ of a power depends on its neighbours, so ordinary values stand in for missing ones.
        """
        missing = np.isnan(values)
        ordinary = np.where(self.points.kind == VM, 1.0, 0.0)
        return np.where(missing, np.nan, self._nameplate.sigma(np.where(missing, ordinary, values)))

    def open(self, stack: ExitStack, live: RealTime, shared: Shared) -> list[str]:
        line, updates = self.connect(stack, shared)
        if (key := (ThreadPoolExecutor, line)) not in shared:
            shared[key] = ThreadPoolExecutor(1)
            stack.callback(shared[key].shutdown, cancel_futures=True)
        self._live, self._thread = live, shared[key]
        self._keep(updates, live.pace.pacer.clock.now())
        is_voltage = self.points.kind == VM
        buses = self._grid.node_numbers[self.points.node[is_voltage]].tolist()
        voltages = self._per_unit(self._latest.usable())[is_voltage]
        return voltage_notices(voltages, buses)

    def start(
        self, clock: Clock, true_grid: TrueGrid, deliver: Callable[[DeviceReport], None]
    ) -> None:
        collector = self.collector = Collector(self, clock, true_grid.recorder, deliver)
        is_stimulated = self.section.is_stimulated

        def begin_scan(count: int) -> None:
            phasors = self.fleet.secondary(count, self.phasors_of(true_grid.state()))
            settings = true_grid.indicated_settings()[self.sites.setting_slots]
            blank = DeviceReport(np.zeros(len(self.points)), settings, self._delays(count))
            self._emit(blank, collector.expect)
            if self._is_scanning:
                self.wire_counts.dropped += 1
                return
            self._is_scanning = True
            hertz = float(true_grid.frequency_state.frequency[self.sites.nodes[0]])
            stimulus = self._stimulus(phasors, settings, hertz) if is_stimulated else None
            self._thread.submit(self._run_scan, count, self._live.pace.epoch + clock.tick, stimulus)

        clock.repeat(self.cadence, begin_scan)

    def operate(self, command: Change, done: Callable[[bool], object]) -> bool:
        if not isinstance(command, Trip | Reclose) or command.branch is None:
            return False
        branches = self._grid.names.branches(command.branch)
        outputs = [point for point in self._outputs if point.terminal // 2 in branches]
        if outputs and self._commands >= MOST_COMMANDS:
            done(False)
        elif outputs:
            self._commands += 1
            self._thread.submit(self._run_switch, outputs[0], isinstance(command, Reclose), done)
        return bool(outputs)

    def _keep(self, updates: Iterable[PointUpdate], utc: int) -> None:
        latest = self._latest
        for point, value, quality, time in updates:
            place = self._places[point]
            latest.value[place], latest.quality[place] = value, quality
            latest.time[place] = utc if time is None else time

    def _per_unit(self, inputs: Floats) -> Floats:
        return np.asarray(inputs[: len(self.points)] * self._to_per_unit)

    def _run_scan(self, count: int, utc: int, stimulus: Stimulus | None) -> None:
        """Run on the line's thread. The collector misses a scan that fails."""
        try:
            self._keep(self.scan(stimulus), utc)
            inputs, age = self._latest.usable(), (utc - self._latest.time) / SECOND
        except OSError:
            self._latest.quality[:] = Quality.OFFLINE
            return
        finally:
            self._is_scanning = False
        self._live.post(partial(self._answer, count, inputs, age))

    def _answer(self, count: int, inputs: Floats, age: Floats) -> None:
        """Report a scan. A breaker whose status is not good stays as it was last seen."""
        assert self.collector
        values, statuses = self._per_unit(inputs), inputs[len(self.points) :]
        known = ~np.isnan(statuses)
        self._note_breakers(self._status_places[known], statuses[known] != 0)
        age = np.where(np.isnan(values), np.nan, age[: len(values)])
        delay = np.zeros(len(self.sites.nodes))
        self.collector.answer(count, DeviceReport(values, self._settings, delay, age=age))

    def _run_switch(self, output: RtuPoint, closed: bool, done: Callable[[bool], object]) -> None:
        """Run on the line's thread."""
        try:
            obeyed = self.switch(output, closed)
        except OSError:
            obeyed = False

        def conclude() -> None:
            self._commands -= 1
            done(obeyed)

        # The RTU may have moved its output, so the grid must hear of it however busy it is.
        self._live.post(conclude, must_arrive=True)
