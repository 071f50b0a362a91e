"""Serving emulated PMUs as C37.118 streams."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from devices.c37118 import Configuration, Pmu, Readings, Server
from devices.c37118.frames import HIGHEST_IDCODE, TCP_PORT, UDP_PORT
from devices.pmu_status import DISCARD
from devices.wire import Address, Counts
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.hardware.c37118.stream_layout import data_rate, served_pmu, split_fleet
from testbed.engine.hardware.channel_scaling import ROTATION, ChannelScaling
from testbed.engine.hardware.seam import Service
from testbed.engine.process.true_grid import TrueGrid
from testbed.engine.time.clock import Clock
from testbed.engine.time.real_time import RealTime
from testbed.errors import InputError
from testbed.grid.model import Grid
from testbed.results.recording import layout
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.sections.hardware import ServedPmus

MOST_PORTS = 250
"""Each stream has a port and a thread of its own."""


@dataclass(frozen=True)
class _ServedPmu:
    """One PMU, and where its values are in the joined reports of its rate."""

    pmu: Pmu
    device: int
    channels: list[int]
    units: list[complex]
    """For each phasor, the volts or amps of one per unit, turned to its phase."""
    breakers: list[int]


class _ServedStream:
    """Turns the joined reports of one rate into the readings of some of its PMUs."""

    def __init__(self, address: Address, idcode: int, rate: int, blocks: list[_ServedPmu]) -> None:
        self.configuration = Configuration(idcode, tuple(block.pmu for block in blocks), rate)
        self._devices = np.array([block.device for block in blocks])
        self._channels = np.concatenate([block.channels for block in blocks])
        self._units = np.concatenate([block.units for block in blocks])
        self._owner = np.repeat(np.arange(len(blocks)), [len(block.channels) for block in blocks])
        # Each digital word has up to 16 breakers of one PMU, and its spare bits weigh nothing.
        words = [b.breakers[at : at + 16] for b in blocks for at in range(0, len(b.breakers), 16)]
        self._breakers = np.array([(word + [0] * 16)[:16] for word in words], int).reshape(-1, 16)
        bits = [[(bit < len(word)) << bit for bit in range(16)] for word in words]
        self._bits = np.array(bits, int).reshape(-1, 16)
        if needed := address.baud_needed(self.configuration.frame_size * self.configuration.rate):
            raise InputError(
                f"{address.baud} baud is too low: this stream needs {needed}",
                "Raise it, as in ?baud=230400; or send fewer PMUs, or 'numbers: integer'.",
            )

    def readings(self, report: DeviceReport) -> Readings:
        assert report.flags is not None
        assert report.frequency is not None
        assert report.rocof is not None
        out = np.isnan(report.delay[self._devices])
        gone = np.where(out, np.nan, 0.0)
        return Readings(
            np.where(out, DISCARD, report.flags[self._devices]),
            report.values[self._channels] * self._units + gone[self._owner] * (1 + 1j),
            report.frequency[self._devices] + gone,
            report.rocof[self._devices] + gone,
            np.zeros(0),
            (report.settings[self._breakers] * self._bits).sum(axis=1),
        )


class PmuService(Service):
    """One stream for each rate, split where it outgrows a frame, on one port after another."""

    kind = "pmu"
    listing_file = layout.STREAMS

    def __init__(self, section: ServedPmus, groups: Sequence[DeviceGroup], grid: Grid) -> None:
        super().__init__(section, groups, grid)
        self._section, self.addresses = section, []
        self.streams: list[_ServedStream] = []
        self._servers: list[Server] = []
        self._rates: list[tuple[list[DeviceGroup], slice]] = []
        """The groups of each rate, and the span of their streams."""
        for period in dict.fromkeys(group.cadence.period for group in groups):
            alike = [group for group in groups if group.cadence.period == period]
            first, blocks = len(self.streams), list(self._blocks(alike))
            for share in split_fleet([block.pmu for block in blocks], section.each):
                self._add_stream(data_rate(period), blocks[share])
            self._rates.append((alike, slice(first, len(self.streams))))

    def open(
        self, stack: ExitStack, live: RealTime, clock: Clock, control: TrueGrid | None
    ) -> None:
        header = f"grid-testbed: simulated PMUs on {self._grid.name}. These are not measurements."
        for address, stream in zip(self.addresses, self.streams, strict=True):
            self._servers.append(Server(address, stream.configuration, header))
            stack.callback(self._servers[-1].close)
        self.addresses = [server.address for server in self._servers]
        waiting: dict[DeviceGroup, DeviceReport] = {}

        def send(
            alike: list[DeviceGroup], span: slice, group: DeviceGroup, report: DeviceReport
        ) -> None:
            """Send the streams of a rate, once all its groups have reported."""
            waiting[group] = report
            if all(each in waiting for each in alike):
                joined = _joined([waiting.pop(each) for each in alike])
                for server, stream in zip(self._servers[span], self.streams[span], strict=True):
                    if server.receivers:
                        server.send(live.pace.epoch + clock.tick, stream.readings(joined))

        for alike, span in self._rates:
            for group in alike:
                group.outlets.append(partial(send, alike, span, group))

    def start(self) -> None:
        for server in self._servers:
            server.start()

    def counts(self) -> Counts:
        return sum((server.counts for server in self._servers), Counts())

    def rows(self) -> Iterator[dict[str, Any]]:
        for address, stream in zip(self.addresses, self.streams, strict=True):
            configuration = stream.configuration
            where = {"url": address, "id": configuration.idcode, "rate": configuration.rate}
            for pmu, phasor in configuration.phasors:
                yield where | {"station": pmu.station, "pmu": pmu.idcode, "phasor": phasor.name}

    def _add_stream(self, rate: int, blocks: list[_ServedPmu]) -> None:
        section, number = self._section, len(self.streams)
        address = section.address.or_port(TCP_PORT, UDP_PORT)
        if number and address.kind == "serial":
            raise InputError("a serial line carries one stream", "Serve fewer PMUs, of one rate.")
        port = address.port and address.port + number
        if number >= MOST_PORTS or (port or 0) > 65535 or section.id + number > HIGHEST_IDCODE:
            cause = f"it would take too many ports; the limit is {MOST_PORTS}, up to 65535"
            raise InputError(cause)
        idcode = blocks[0].pmu.idcode if section.each else section.id + number
        self.addresses.append(replace(address, port=port))
        self.streams.append(_ServedStream(address, idcode, rate, blocks))

    def _blocks(self, groups: list[DeviceGroup]) -> Iterator[_ServedPmu]:
        section, first_device, first_channel, first_setting = self._section, 0, 0, 0
        phases = ROTATION.conj().tolist() if section.phases == "3" else [1]
        for group in groups:
            sites, scaling = group.sites, ChannelScaling(self._grid, group.sites)
            breakers, base = scaling.breakers() + first_setting, scaling.phasor_base
            for device, bus in enumerate(sites.buses.tolist()):
                cts = scaling.currents_of(device)
                channels = [device, *(len(sites.nodes) + cts).tolist()]
                rated = base[channels] * np.r_[1, sites.wiring.rated_current[cts]]
                pmu = served_pmu(
                    bus,
                    device,
                    [scaling.label(row) for row in sites.rows[cts]],
                    self._grid.frequency,
                    phases=section.phases,
                    polar=section.polar,
                    rated=None if section.numbers == "float" else rated.tolist(),
                )
                yield _ServedPmu(
                    pmu,
                    first_device + device,
                    [first_channel + channel for channel in channels for _ in phases],
                    [base[channel] * phase for channel in channels for phase in phases],
                    breakers[cts].tolist(),
                )
            first_device += len(sites.nodes)
            first_channel += len(group.points)
            first_setting += len(sites.setting_slots)


def _joined(reports: list[DeviceReport]) -> DeviceReport:
    if len(reports) == 1:
        return reports[0]
    parts = ("values", "settings", "delay", "flags", "frequency", "rocof")
    return DeviceReport(*(np.concatenate([getattr(r, part) for r in reports]) for part in parts))
