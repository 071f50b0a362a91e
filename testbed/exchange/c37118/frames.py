"""Exporting the PMUs' reports as the bytes of C37.118 streams, laid out as served ones are."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from devices.c37118 import Configuration, DataCodec, Frame, Kind, Pmu, Readings
from devices.c37118.configuration_frames import encode_bodies
from devices.pmu_status import DISCARD
from testbed.engine.hardware.c37118.stream_layout import data_rate, served_pmu, split_fleet
from testbed.errors import InputError
from testbed.exchange.exporting.feeds import ExportedGroup, groups_of
from testbed.exchange.exporting.settings import Breakers
from testbed.exchange.exporting.source import ExportJob, ExportSource
from testbed.grid.arrays import Floats, Ints
from testbed.results.stored_runs import aligned


def stream_jobs(source: ExportSource) -> list[ExportJob]:
    """Return a job for each rate, with a file for each stream that its PMUs need."""
    rates: dict[int, list[ExportedGroup]] = {}
    for group in groups_of(source):
        if group.is_pmu and source.has_rows(group.name):
            rates.setdefault(data_rate(group.period), []).append(group)
    if not rates:
        cause = "this run has no PMU reports" + " in this time" * any(
            table.startswith("pmus") for table in source.names
        )
        fix = "C37.118 carries nothing else; CSV and COMTRADE do."
        raise InputError(cause, fix, str(source.run.folder))
    jobs, count = [], 0
    for rate, groups in rates.items():
        breakers = [Breakers(source, group) for group in groups]
        pmus = [
            pmu if each.is_recorded else replace(pmu, digitals=())
            for group, each in zip(groups, breakers, strict=True)
            for pmu in _pmus(source, group)
        ]
        streams = [
            _ExportedStream(count + number, rate, pmus, share)
            for number, share in enumerate(split_fleet(pmus), 1)
        ]
        count += len(streams)
        files = tuple(f"stream-{stream.configuration.idcode}.c37118" for stream in streams)
        jobs.append(ExportJob(files, partial(_write, source, groups, breakers, streams)))
    return jobs


def _pmus(source: ExportSource, group: ExportedGroup) -> list[Pmu]:
    edges = np.searchsorted(group.owner, np.arange(len(group.buses) + 1))
    return [
        served_pmu(bus, n, group.labels[edges[n] + 1 : edges[n + 1]], source.frequency)
        for n, bus in enumerate(group.buses)
    ]


class _ExportedStream:
    """Some of a rate's PMUs, and where their values are among those of all."""

    def __init__(self, idcode: int, rate: int, pmus: list[Pmu], share: slice) -> None:
        self.configuration = Configuration(idcode, tuple(pmus[share]), rate)
        self._codec, self._devices = DataCodec(self.configuration), share
        phasors = np.cumsum([0, *(len(pmu.phasors) for pmu in pmus)])
        words = np.cumsum([0, *(len(pmu.digitals) for pmu in pmus)])
        self._phasors = slice(phasors[share.start], phasors[share.stop])
        self._words = slice(words[share.start], words[share.stop])

    def opening(self, utc: int) -> bytes:
        """Return the CFG-2 frame with which its file begins."""
        (body,) = encode_bodies(self.configuration, Kind.CFG2)
        return Frame.at(utc, Kind.CFG2, self.configuration.idcode, body).encode()

    def frames(self, utc: Ints, rows: Readings) -> bytes:
        frames = []
        for row, stamp in enumerate(utc.tolist()):
            readings = Readings(
                rows.stat[row, self._devices],
                rows.phasors[row, self._phasors],
                rows.frequency[row, self._devices],
                rows.rocof[row, self._devices],
                rows.analogs,
                rows.digitals[row, self._words],
            )
            body = self._codec.encode(readings)
            frames.append(Frame.at(stamp, Kind.DATA, self.configuration.idcode, body).encode())
        return b"".join(frames)


def _write(
    source: ExportSource,
    groups: list[ExportedGroup],
    breakers: list[Breakers],
    streams: list[_ExportedStream],
    *paths: Path,
) -> int:
    """Write the streams of one rate, and return the number of time stamps."""
    written = 0
    for path in paths:
        path.touch()
    for parts in aligned(*(group.parts() for group in groups)):
        time = parts[0]["time"]
        utc = source.utc(time)
        absent, flags, phasors, frequency, rocof = (
            np.hstack([part[key] for part in parts])
            for key in ("absent", "flags", "value", "frequency", "rocof")
        )
        words = np.hstack([_digital_words(each, time) for each in breakers])
        stat = np.where(absent, DISCARD, flags)
        rows = Readings(stat, phasors, frequency, rocof, np.zeros(0), words)
        for stream, path in zip(streams, paths, strict=True):
            with path.open("ab") as file:
                file.write(b"" if written else stream.opening(int(utc[0])))
                file.write(stream.frames(utc, rows))
        written += len(time)
    return written


def _digital_words(breakers: Breakers, time: Floats) -> Ints:
    """Return the breakers at some times as 16-bit words, of which each PMU starts a new one."""
    first_of_pmu = np.searchsorted(breakers.owner, breakers.owner)
    bit = (np.arange(len(breakers.owner)) - first_of_pmu) % 16
    bits = breakers.closed(time).astype(int) << bit
    return np.add.reduceat(bits, np.flatnonzero(bit == 0), axis=1) if len(bit) else bits
