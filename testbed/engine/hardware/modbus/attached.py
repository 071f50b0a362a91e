"""A real RTU in place of an emulated one."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices import firmware
from devices.modbus import Master, Point, Refused
from devices.modbus.points import plan_reads
from devices.stimulus import FIRST_REGISTER, Stimulus
from devices.wire import Address, Counts, DeviceError
from testbed.engine.field.device_groups import EmulatedRtus
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.attachment import Attached, check_channels
from testbed.engine.hardware.channel_scaling import ChannelScaling, as_bits
from testbed.engine.hardware.collector import Collector
from testbed.engine.hardware.modbus.register_map import RegisterMap
from testbed.engine.process.true_grid import TrueGrid
from testbed.engine.time.clock import Clock
from testbed.engine.time.real_time import RealTime
from testbed.errors import InputError
from testbed.estimation.measurements import VM
from testbed.grid.arrays import Floats
from testbed.grid.changes import Change, Reclose, Trip
from testbed.grid.network import State
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.origin import Origin
from testbed.scenario.sections.instruments import RtuGroup

MOST_COMMANDS = 16
FIRST_TRIES = 3
_EXACT = {"noise": 0, "bits": None, "deadband": 0, "skew": 0}


class AttachedRtus(EmulatedRtus, Attached):
    """Each scan writes the stimulus and reads the registers, on the thread of the device's line."""

    def __init__(
        self, name: str, group: RtuGroup, sites: Sites, base: State, seed: int, origin: Origin
    ) -> None:
        assert group.attach
        grid, section = base.network.grid, group.attach
        exact = group.model_copy(update=_EXACT | {"meters": ["voltage", *group.meters]})
        super().__init__(name, exact, sites, seed)
        check_channels(section, sites)
        self._section, self._grid, self._bays = section, grid, ChannelScaling(grid, sites)
        self._nameplate = EmulatedRtus(name, group, sites, seed)
        self._map = RegisterMap(section, sites, self._bays, origin)
        self.channels = used = np.intersect1d(self._nameplate.channels, list(self._map.meters))
        if not len(used):
            raise InputError("the register map has nothing that this group meters")
        self.points = self.points[used]
        self._nameplate.channels = used
        meters = [self._map.meters[channel] for channel in used.tolist()]
        self._polled = [*meters, *self._map.statuses.values()]
        self._shown = np.array([self._bays.place(end) for end in self._map.statuses], int)
        self.skew = section.settle + section.timeout
        self._settings = base.network.settings.vector[sites.setting_slots]
        self._at_rest = self._stimulus(self.phasors_of(base), self._settings)
        self._is_scanning, self._commands = False, 0
        self._collector: Collector | None = None
        self._check_baud(group.period)

    @property
    def counts(self) -> Counts:
        return self._master.counts + Counts(late=self._collector.late if self._collector else 0)

    def sigma(self, values: NDArray[Any]) -> Floats:
        return self._nameplate.sigma(values)

    def open(self, stack: ExitStack, live: RealTime, shared: dict[object, Any]) -> list[str]:
        section, self._live = self._section, live
        address = stack.enter_context(firmware.reachable(section.url, unit=section.id))
        self._master = self._master_at(address, stack, shared)
        self._source = self._master
        if isinstance(section.stimulus, str):
            self._source = self._master_at(Address.parse(section.stimulus), stack, shared)
        if self._master not in shared:
            shared[self._master] = ThreadPoolExecutor(1)
            stack.callback(shared[self._master].shutdown, cancel_futures=True)
        self._line: ThreadPoolExecutor = shared[self._master]
        values = self._first_scan()
        is_voltage = self.points.kind == VM
        buses = self._grid.node_numbers[self.points.node[is_voltage]].tolist()
        voltages = values[: len(self.points)][is_voltage]
        return [f"{self.name}: {text}" for text in self.implausible(voltages, buses)]

    def start(
        self, clock: Clock, true_grid: TrueGrid, deliver: Callable[[DeviceReport], None]
    ) -> None:
        collector = self._collector = Collector(self, clock, true_grid.recorder, deliver)

        def scan(count: int) -> None:
            phasors = self.fleet.secondary(count, self.phasors_of(true_grid.state()))
            settings = true_grid.indicated_settings()[self.sites.setting_slots]
            blank = DeviceReport(np.zeros(len(self.points)), settings, self._delays(count))
            self._emit(blank, collector.expect)
            if self._is_scanning:
                self._master.counts.dropped += 1
            else:
                self._is_scanning, hertz = (
                    True,
                    float(true_grid.frequency_state.frequency[self.sites.nodes[0]]),
                )
                self._line.submit(
                    self._scan, count, replace(self._stimulus(phasors, settings), frequency=hertz)
                )

        clock.repeat(self.cadence, scan)

    def operate(self, command: Change, done: Callable[[bool], object]) -> bool:
        if not isinstance(command, Trip | Reclose) or command.branch is None:
            return False
        branches = self._grid.names.branches(command.branch)
        coils = [coil for end, coil in self._map.breakers.items() if end // 2 in branches]
        if coils and self._commands >= MOST_COMMANDS:
            done(False)
        elif coils:
            self._commands += 1
            self._line.submit(self._switch, coils[0], isinstance(command, Reclose), done)
        return bool(coils)

    def _master_at(self, address: Address, stack: ExitStack, shared: dict[object, Any]) -> Master:
        if address not in shared:
            master = Master(address, self._section.timeout, self._section.echo)
            shared[address] = stack.enter_context(master)
        found: Master = shared[address]
        return found

    def _stimulus(self, phasors: NDArray[Any], settings: Floats) -> Stimulus:
        units = self._bays.wire_units(self._section.pt_ratio, self._section.ct_ratio)
        on_wire = (phasors * units).tolist()
        breakers = as_bits(settings[self._bays.breakers()])
        return Stimulus(on_wire, self._grid.frequency, breakers=breakers)

    def _check_baud(self, period: float) -> None:
        section = self._section
        blocks = plan_reads(self._polled, section.most_registers)
        size = sum(
            20 + b.count * (2 if b.first.table in ("input", "holding") else 1 / 8) for b in blocks
        )
        size += (24 + len(self._at_rest.body())) * (section.stimulus is True)
        if needed := section.address.baud_needed(size / min(period, section.timeout * len(blocks))):
            raise InputError(
                f"{section.address.baud} baud is too low: scans of {size:.0f} bytes need {needed}",
                "Raise it at both ends, or lengthen the period and the timeout.",
            )

    def _exchange(self, stimulus: Stimulus) -> Floats:
        if self._section.is_stimulated:
            self._source.write_registers(self._section.id, FIRST_REGISTER, stimulus.registers())
            time.sleep(self._section.settle)
        values = np.array(self._master.read(self._polled, self._section.most_registers))
        return np.where(np.isfinite(values), values, np.nan)

    def _first_scan(self) -> Floats:
        for _ in range(FIRST_TRIES):
            try:
                return self._exchange(self._at_rest)
            except Refused as refusal:
                fix = "Check its id, the register map and its base, and 'most_registers'."
                failure = f"it refuses a scan ({refusal})", fix
            except OSError as error:
                failure = str(error), "Check its id, the baud rate, parity and wiring, and 'echo'."
        raise DeviceError(self._section.url, *failure)

    def _scan(self, count: int, stimulus: Stimulus) -> None:
        try:
            self._live.post(partial(self._take, count, self._exchange(stimulus)))
        except OSError:
            pass  # The master has counted it, and the collector will miss the scan.
        finally:
            self._is_scanning = False

    def _take(self, count: int, values: Floats) -> None:
        assert self._collector
        metered, closed = np.split(values, [len(self.points)])
        self._settings = self.with_breakers(self._settings, self._shown, closed != 0)
        report = DeviceReport(metered, self._settings, np.zeros(len(self.sites.nodes)))
        self._collector.answer(count, report)

    def _switch(self, coil: Point, closed: bool, done: Callable[[bool], object]) -> None:
        try:
            self._master.write(coil, closed)
            obeyed = self._master.read([coil]) == [closed]
        except OSError:
            obeyed = False

        def conclude() -> None:
            self._commands -= 1
            done(obeyed)

        self._live.post(conclude)
