"""Emulated RTUs on the wire, and what an outside master may do through them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from devices.modbus import Outstation, Point, Refused
from devices.modbus.framing import PORT
from devices.modbus.layout import standard_point
from devices.modbus.points import BUSY, ILLEGAL_VALUE
from devices.wire import Address, Counts
from testbed.engine.field.commands import carry_out
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.engine.process.true_grid import TrueGrid
from testbed.engine.time.real_time import RealTime
from testbed.errors import InputError
from testbed.grid.changes import Change, Reclose, Shed, SwitchShunt, Trip, as_data
from testbed.grid.model import Grid
from testbed.grid.network import Settings
from testbed.results.recording.command_origin import CommandOrigin, SenderKind
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.sections.hardware import ServedRtus

MOST_UNITS = 247
MOST_COMMANDS = 64


@dataclass(frozen=True)
class _Entry:
    """A point, and where its value comes from: a channel, a setting, or neither."""

    quantity: str
    point: Point
    bus: int
    device: int
    name: str = ""
    """Of its branch or its generator."""
    channel: int = -1
    setting: int = -1


class RtuService:
    """An RTU's unit is its bus's number where all of those fit. Else units count from 1."""

    def __init__(
        self, section: ServedRtus, control: bool, groups: Sequence[DeviceGroup], grid: Grid
    ) -> None:
        if not groups:
            raise InputError("there are no emulated RTUs to serve", "Add some under 'rtus'.")
        self._section, self._control, self._grid = section, control, grid
        self.addresses: list[Address] = [section.address.or_port(PORT, PORT)]
        slots = np.arange(len(Settings.base(grid).vector))
        self._slots = Settings(grid, slots.astype(float))
        self._groups = {station: list(self._entries_of(station)) for station in groups}
        self._entries = self._placed()
        self._shed = np.zeros(len(self._entries))
        self._room = threading.BoundedSemaphore(MOST_COMMANDS)
        self._is_answering = False

    @property
    def counts(self) -> Counts:
        return self._outstation.counts

    def open(self, stack: ExitStack, live: RealTime, true_grid: TrueGrid) -> None:
        self._live, self._true_grid = live, true_grid
        points = [entry.point for entry in self._entries]
        self._outstation = Outstation(
            self.addresses[0], points, self._write if self._control else None
        )
        stack.callback(self._outstation.close)
        self.addresses = [self._outstation.address]
        self._values, start = np.full(len(points), np.nan), 0
        for station, entries in self._groups.items():
            station.outlets.append(
                self._publisher(station, entries, slice(start, start + len(entries)))
            )
            start += len(entries)

    def rows(self) -> Iterator[dict[str, Any]]:
        for entry in self._entries:
            point, is_generator = entry.point, entry.quantity == "generator"
            is_bit = point.table in ("coil", "discrete")
            yield {
                "quantity": entry.quantity,
                "bus": entry.bus,
                "branch": "" if is_generator else entry.name,
                "unit": point.unit,
                "table": point.table,
                "address": point.address,
                "base": 0,
                "type": "bit" if is_bit else point.type,
                "order": "" if is_bit else point.order,
                "scale": "" if is_bit else point.scale,
                "name": entry.name if is_generator else "",
            }

    def _publisher(
        self, station: DeviceGroup, entries: list[_Entry], span: slice
    ) -> Callable[[DeviceReport], None]:
        bays = ChannelScaling(self._grid, station.sites)
        channel, setting, device = np.array([(e.channel, e.setting, e.device) for e in entries]).T
        quantity = np.array([entry.quantity for entry in entries])
        base = np.where(quantity == "voltage", bays.line_volts[device], bays.watts)
        is_frequency = quantity == "frequency"

        def publish(report: DeviceReport) -> None:
            assert report.frequency is not None
            values = np.where(is_frequency, report.frequency[device], self._shed[span])
            values = np.where(channel >= 0, report.values[channel] * base, values)
            values = np.where(setting >= 0, report.settings[setting] != 0, values)
            self._values = self._values.copy()
            self._values[span] = np.where(np.isnan(report.delay[device]), np.nan, values)
            self._outstation.values = self._values  # type: ignore[assignment]
            # Not before, so that no master is told of a failure that is only an empty table.
            if not self._is_answering:
                self._is_answering = True
                self._outstation.start()

        return publish

    def _entries_of(self, station: DeviceGroup) -> Iterator[_Entry]:
        grid, sites, bays = self._grid, station.sites, ChannelScaling(self._grid, station.sites)
        reported = {channel: place for place, channel in enumerate(station.channels.tolist())}
        for device, (bus, node) in enumerate(zip(sites.buses.tolist(), sites.nodes, strict=True)):
            entry = partial(_Entry, bus=bus, device=device)
            if device in reported:
                yield entry("voltage", standard_point("voltage"), channel=reported[device])
            yield entry("frequency", standard_point("frequency"))
            cts = range(*np.searchsorted(bays.owner, [device, device + 1]))
            for order, ct in enumerate(cts):
                label = bays.label(sites.rows[ct]) if sites.ct_labels[ct] else ""
                for offset, quantity in enumerate("pq"):
                    if (channel := reported.get(len(sites.nodes) + 2 * ct + offset)) is not None:
                        point = standard_point(quantity, order)
                        yield entry(quantity, point, name=label, channel=channel)
            metered = sites.rows[cts].tolist()
            for order, (quantity, name, slot) in enumerate(
                self._switchgear(bays, bus, node, metered)
            ):
                switch = partial(entry, name=name, setting=bays.place(slot))
                yield switch(quantity, standard_point("breaker", order))
                if quantity == "breaker":
                    yield switch("status", standard_point("status", order))
            if grid.load[grid.names.buses([bus])[0]].real > 0:
                yield entry("shed", Point("holding", 0, "uint16"))

    def _switchgear(
        self, bays: ChannelScaling, bus: int, node: int, metered: list[int]
    ) -> Iterator[tuple[str, str, int]]:
        grid, units = self._grid, self._grid.generators
        terminals = np.flatnonzero(grid.branches.nodes.ravel() == node).tolist()
        for terminal in sorted(terminals, key=lambda terminal: terminal not in metered):
            yield "breaker", bays.label(terminal), terminal
        for order, unit in enumerate(np.flatnonzero((units.bus == bus) & units.machine), 1):
            yield "generator", f"{bus}/{order}", int(self._slots.running[unit])
        (place,) = grid.names.buses([bus])
        if grid.shunts.installed[place].imag:
            yield "shunt", "", int(self._slots.shunt[place, 1])

    def _placed(self) -> list[_Entry]:
        """Give each RTU its unit and, where several share one, a block of addresses."""
        entries = [(s, entry) for s, group in self._groups.items() for entry in group]
        rtus = {(station, entry.device): entry.bus for station, entry in entries}
        by_bus = len(set(rtus.values()) & set(range(1, MOST_UNITS + 1))) == len(rtus)
        block = 100 * (1 + max(entry.point.address + 1 for _, entry in entries) // 100)
        if block * -(-len(rtus) // MOST_UNITS) > 65_536:
            raise InputError(f"{len(rtus)} RTUs do not fit Modbus's addresses", "Serve fewer.")
        numbers, placed = {rtu: number for number, rtu in enumerate(rtus)}, []
        for station, entry in entries:
            row, unit = divmod(numbers[station, entry.device], MOST_UNITS)
            point = replace(
                entry.point,
                unit=entry.bus if by_bus else unit + 1,
                address=entry.point.address + row * block,
                order=self._section.order if entry.point.size > 1 else "abcd",
            )
            placed.append(replace(entry, point=point))
        return placed

    def _write(self, written: dict[int, float]) -> None:
        """Runs on the outstation's thread."""
        commands = [self._command(index, value) for index, value in written.items()]
        if self._live.pace.pacer.paused or not self._room.acquire(blocking=False):
            raise Refused(BUSY)
        for index, value in written.items():
            self._shed[index] = value * (self._entries[index].quantity == "shed")
        self._live.post(partial(self._carry_out, commands))

    def _command(self, index: int, value: float) -> Change:
        entry = self._entries[index]
        if entry.quantity == "shed":
            if not self._shed[index] <= value <= 100:
                raise Refused(ILLEGAL_VALUE)
            return Shed(fraction=(value - self._shed[index]) / 100, buses=[entry.bus])
        if entry.quantity == "shunt":
            return SwitchShunt(bus=entry.bus, in_service=bool(value))
        kind = Reclose if value else Trip
        return (
            kind(branch=entry.name) if entry.quantity == "breaker" else kind(generator=entry.name)
        )

    def _carry_out(self, commands: list[Change]) -> None:
        self._room.release()
        true_grid = self._true_grid
        for command in commands:
            # Many masters write their outputs again in every cycle.
            if not command.shortfall(true_grid.network):
                true_grid.recorder.command(true_grid.seconds, {"by": "modbus", **as_data(command)})
                carry_out(command, CommandOrigin(SenderKind.MASTER, "modbus"), true_grid)
