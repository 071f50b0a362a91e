"""Emulated PMUs on the wire."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from devices.c37118 import Configuration, Digital, Phasor, Pmu, Readings, Server
from devices.c37118.configuration import FLOAT_FREQUENCY, FLOAT_PHASORS, POLAR
from devices.c37118.configuration_frames import UNITS_PER_VOLT, block_size
from devices.c37118.data import DISCARD
from devices.c37118.frames import LARGEST, TCP_PORT, UDP_PORT
from devices.wire import Address, Counts
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.hardware.channel_scaling import ROTATION, ChannelScaling
from testbed.engine.time.clock import Clock
from testbed.engine.time.pacing import Pace
from testbed.errors import InputError
from testbed.grid.arrays import Ints
from testbed.grid.model import Grid
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.sections.hardware import ServedPmus

MOST_PORTS = 250
FULL_SCALE = {"V": 1.5, "I": 4.0}
"""What 16-bit numbers reach, as a share of the rated value."""


@dataclass(frozen=True)
class _Block:
    """One PMU, and where its values are in the joined reports of its rate."""

    pmu: Pmu
    device: int
    channels: list[int]
    units: list[complex]
    breakers: list[int]


class _Stream:
    def __init__(self, address: Address, idcode: int, rate: int, blocks: list[_Block]) -> None:
        self.address = address
        self.configuration = Configuration(idcode, tuple(block.pmu for block in blocks), rate)
        self._devices = np.array([block.device for block in blocks])
        self._channels = np.concatenate([block.channels for block in blocks])
        self._units = np.concatenate([block.units for block in blocks])
        self._owner = np.repeat(np.arange(len(blocks)), [len(block.channels) for block in blocks])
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


class PmuService:
    """One stream for each rate, split where it outgrows a frame, on one port after another."""

    def __init__(self, section: ServedPmus, groups: Sequence[DeviceGroup], grid: Grid) -> None:
        if not groups:
            raise InputError("there are no emulated PMUs to serve", "Add some under 'pmus'.")
        self._section, self._grid = section, grid
        self._address = section.address.or_port(TCP_PORT, UDP_PORT)
        self._servers: dict[_Stream, Server] = {}
        self._rates: list[tuple[list[DeviceGroup], list[_Stream]]] = []
        self.streams: list[_Stream] = []
        for period in dict.fromkeys(station.cadence.period for station in groups):
            alike = [station for station in groups if station.cadence.period == period]
            first = len(self.streams)
            blocks = list(self._blocks(alike))
            for share in split_fleet([block.pmu for block in blocks], section.each):
                self._add_stream(data_rate(period), blocks[share])
            self._rates.append((alike, self.streams[first:]))

    @property
    def addresses(self) -> list[Address]:
        return [stream.address for stream in self.streams]

    @property
    def counts(self) -> Counts:
        return sum((server.counts for server in self._servers.values()), Counts())

    def open(self, stack: ExitStack, pace: Pace, clock: Clock) -> None:
        header = f"grid-testbed: simulated PMUs on {self._grid.name}. These are not measurements."
        for stream in self.streams:
            self._servers[stream] = server = Server(stream.address, stream.configuration, header)
            stack.callback(server.close)
            stream.address = server.address

        def send(
            reports: dict[DeviceGroup, DeviceReport],
            groups: list[DeviceGroup],
            streams: list[_Stream],
            station: DeviceGroup,
            report: DeviceReport,
        ) -> None:
            reports[station] = report
            if len(reports) == len(groups):
                joined = _joined([reports.pop(station) for station in groups])
                for stream in streams:
                    if (server := self._servers[stream]).receivers:
                        server.send(pace.epoch + clock.tick, stream.readings(joined))

        for groups, streams in self._rates:
            outlet = partial(send, {}, groups, streams)
            for station in groups:
                station.outlets.append(partial(outlet, station))

    def start(self) -> None:
        for server in self._servers.values():
            server.start()

    def rows(self) -> Iterator[dict[str, Any]]:
        for stream in self.streams:
            configuration = stream.configuration
            for pmu, phasor in configuration.phasors:
                where = {
                    "url": stream.address,
                    "id": configuration.idcode,
                    "rate": configuration.rate,
                }
                yield where | {"station": pmu.station, "pmu": pmu.idcode, "phasor": phasor.name}

    def _add_stream(self, rate: int, blocks: list[_Block]) -> None:
        address, number = self._address, len(self.streams)
        if number and address.kind == "serial":
            raise InputError("a serial line carries one stream", "Serve fewer PMUs, of one rate.")
        port = address.port and address.port + number
        if number >= MOST_PORTS or (port or 0) > 65535 or self._section.id + number > 65534:
            raise InputError(
                f"it would take too many ports; the limit is {MOST_PORTS}, up to 65535"
            )
        idcode = blocks[0].pmu.idcode if self._section.each else self._section.id + number
        self.streams.append(_Stream(replace(address, port=port), idcode, rate, blocks))

    def _blocks(self, groups: list[DeviceGroup]) -> Iterator[_Block]:
        devices = channels = settings = 0
        for station in groups:
            sites, bays = station.sites, ChannelScaling(self._grid, station.sites)
            breakers = bays.breakers() + settings
            for device in range(len(sites.nodes)):
                cts = np.arange(*np.searchsorted(bays.owner, [device, device + 1]))
                own = [device, *(len(sites.nodes) + cts).tolist()]
                pmu, turns = self._pmu(station, bays, device, cts), self._turns()
                yield _Block(
                    pmu,
                    devices + device,
                    [channels + channel for channel in own for _ in turns],
                    [bays.phasor_base[channel] * turn for channel in own for turn in turns],
                    breakers[cts].tolist(),
                )
            devices, channels = devices + len(sites.nodes), channels + len(station.points)
            settings += len(sites.setting_slots)

    def _turns(self) -> list[complex]:
        return ROTATION.conj().tolist() if self._section.phases == "3" else [1]

    def _pmu(self, station: DeviceGroup, bays: ChannelScaling, device: int, cts: Ints) -> Pmu:
        sites = station.sites
        labels = [bays.label(row) for row in sites.rows[cts]]
        amps = bays.phasor_base[len(sites.nodes) + cts] * sites.wiring.rated_current[cts]
        rated = [bays.phasor_base[device], *amps.tolist()]
        return served_pmu(
            int(sites.buses[device]),
            device,
            labels,
            self._grid.frequency,
            phases=self._section.phases,
            polar=self._section.polar,
            rated=None if self._section.numbers == "float" else rated,
        )


def served_pmu(
    bus: int,
    device: int,
    labels: Sequence[str],
    frequency: float,
    *,
    phases: str = "1",
    polar: bool = False,
    rated: Sequence[float] | None = None,
) -> Pmu:
    """Lay out a PMU with a current and a breaker for each labelled branch.

    Its numbers are floats, unless the ``rated`` volts and amps are given to scale integers by.
    """
    channels = [("V", ""), *(("I", label) for label in labels)]
    phasors = tuple(
        Phasor(
            f"{letter}{phase.upper()} {label}".strip(),
            letter == "I",
            1.0 if rated is None else _integer_scale(FULL_SCALE[letter] * rated[place]),
            component=phase or "positive",
        )
        for place, (letter, label) in enumerate(channels)
        for phase in ("abc" if phases == "3" else [""])
    )
    words = [labels[at : at + 16] for at in range(0, len(labels), 16)]
    digitals = tuple(
        Digital(tuple(f"CB {label}" for label in word), *[2 ** len(word) - 1] * 2) for word in words
    )
    format_bits = (FLOAT_PHASORS | FLOAT_FREQUENCY) * (rated is None) | POLAR * polar
    idcode = bus if 1 <= bus <= 65534 else 65534 - device % 65534
    nominal = 50 if frequency < 55 else 60
    return Pmu(f"BUS {bus}", idcode, phasors, (), digitals, format_bits, nominal)


def split_fleet(pmus: Sequence[Pmu], each: bool = False) -> Iterator[slice]:
    """Share PMUs out among streams, so that each stream's CFG-2 fits a frame."""
    first, size = 0, 24
    for place, pmu in enumerate(pmus):
        if place > first and (each or size + block_size(pmu) > LARGEST):
            yield slice(first, place)
            first, size = place, 24
        size += block_size(pmu)
    yield slice(first, len(pmus))


def _integer_scale(full_scale: float) -> float:
    return (
        float(np.clip(np.ceil(full_scale / 0x7FFF * UNITS_PER_VOLT), 1, 2**24 - 1)) / UNITS_PER_VOLT
    )


def data_rate(period: float) -> int:
    rate = 1 / period if period <= 1 else -period
    if abs(rate - round(rate)) > 1e-9:
        cause = f"C37.118 cannot state a rate of {1 / period:g} frames a second"
        raise InputError(cause, "Use whole frames a second, or whole seconds a frame.")
    return round(rate)


def _joined(reports: list[DeviceReport]) -> DeviceReport:
    if len(reports) == 1:
        return reports[0]
    parts = ("values", "settings", "delay", "flags", "frequency", "rocof")
    return DeviceReport(*(np.concatenate([getattr(r, part) for r in reports]) for part in parts))
