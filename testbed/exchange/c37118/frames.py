"""Exporting the PMUs' reports as the bytes of C37.118 streams, laid out as served ones are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from devices.c37118 import DataCodec, Frame, Kind, Pmu
from devices.c37118.configuration_frames import encode_bodies
from devices.pmu_status import DISCARD
from testbed.engine.hardware.c37118.stream_layout import (
    FleetStream,
    data_rate,
    digital_words,
    served_pmu,
    split_fleet,
)
from testbed.errors import InputError
from testbed.exchange.exporting.feeds import groups_of
from testbed.exchange.exporting.settings import Breakers
from testbed.exchange.exporting.source import ExportJob, ExportSource
from testbed.results.stored_runs import aligned


def stream_jobs(source: ExportSource) -> list[ExportJob]:
    """Return a job for each rate, with a file for each stream that its PMUs need."""
    rates: dict[int, list[Breakers]] = {}
    for group in groups_of(source):
        if group.is_pmu and source.has_rows(group.name):
            rates.setdefault(data_rate(group.period), []).append(Breakers(source, group))
    if not rates:
        has_pmus = any(table.startswith("pmus") for table in source.names)
        cause = "this run has no PMU reports" + " in this time" * has_pmus
        fix = "C37.118 carries nothing else; CSV and COMTRADE do."
        raise InputError(cause, fix, str(source.run.folder))
    jobs, count = [], 0
    for rate, breakers in rates.items():
        pmus = [pmu for each in breakers for pmu in _pmus(each, source.frequency)]
        streams = [
            FleetStream(count + number, rate, pmus, share)
            for number, share in enumerate(split_fleet(pmus), 1)
        ]
        count += len(streams)
        files = tuple(f"stream-{stream.configuration.idcode}.c37118" for stream in streams)
        jobs.append(ExportJob(files, partial(_write, source, breakers, streams)))
    return jobs


def _pmus(breakers: Breakers, frequency: float) -> Iterator[Pmu]:
    """Lay out a group's PMUs. They have digital words only if their breakers are recorded."""
    group = breakers.group
    for device, bus in enumerate(group.buses):
        _voltage, *currents = np.flatnonzero(group.owner == device)
        pmu = served_pmu(bus, device, [group.labels[at] for at in currents], frequency)
        yield pmu if breakers.is_recorded else replace(pmu, digitals=())


def _write(
    source: ExportSource, breakers: list[Breakers], streams: list[FleetStream], *paths: Path
) -> int:
    """Write the streams of one rate, and return the number of time stamps."""
    written, codecs = 0, [DataCodec(stream.configuration) for stream in streams]
    for path in paths:
        path.touch()
    for parts in aligned(*(each.group.parts() for each in breakers)):
        time = parts[0]["time"]
        utc = source.utc(time).tolist()
        absent, flags, *values = (
            np.hstack([part[key] for part in parts])
            for key in ("absent", "flags", "value", "frequency", "rocof")
        )
        words = np.hstack([digital_words(each.owner, each.closed(time)) for each in breakers])
        rows = list(zip(np.where(absent, DISCARD, flags), *values, words, strict=True))
        for stream, codec, path in zip(streams, codecs, paths, strict=True):
            idcode = stream.configuration.idcode
            with path.open("ab") as file:
                if not written:
                    (body,) = encode_bodies(stream.configuration, Kind.CFG2)
                    file.write(Frame.at(utc[0], Kind.CFG2, idcode, body).encode())
                for stamp, row in zip(utc, rows, strict=True):
                    body = codec.encode(stream.readings(row))
                    file.write(Frame.at(stamp, Kind.DATA, idcode, body).encode())
        written += len(time)
    return written
