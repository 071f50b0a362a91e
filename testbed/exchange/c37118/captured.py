"""A C37.118 capture as field data. It is read twice, so that it need not fit in memory."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from devices.c37118 import BadCapture, Configuration, Data, read_capture
from devices.c37118.frames import SYNC
from devices.c37118.packets import PCAP_MARKS, PCAPNG_MARK
from testbed.declarations.values import FASTEST_RATE
from testbed.engine.hardware.c37118.stream_reader import StreamReader
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.errors import InputError, listing
from testbed.exchange.field_data.field_stream import FieldStream, Reading, Reports
from testbed.scenario.sections.channel_map import ChannelMap

LATEST = 2**62
"""A later time stamp, in nanoseconds, is cut to this, so that it fits a 64-bit number."""
Stream = tuple[str, int]
"""Its sender's host, and its IDCODE."""


def is_capture(mark: bytes) -> bool:
    """Tell whether a file with these first four bytes is a pcap, a pcapng or a raw stream."""
    return mark in (*PCAP_MARKS, PCAPNG_MARK) or mark[:1] == bytes([SYNC])


class CapturedStreams:
    """The streams of a capture, as a source of field data for a replay."""

    def __init__(self, file: Path) -> None:
        self._file, self._capture = file, read_capture(file)
        self._stamps: dict[Stream, array[int]] = {}
        self._first: dict[Stream, Configuration] = {}
        try:
            for stream, data in _data(self._capture):
                self._first.setdefault(stream, data.configuration)
                self._stamps.setdefault(stream, array("q")).append(min(data.utc, LATEST))
        except BadCapture as error:
            raise InputError(str(error), "Give a pcap, a pcapng or raw bytes.") from None
        if not self._first:
            fix = "Give a run's folder, a CSV file, or a capture that starts with a CFG-2 frame."
            raise InputError("found no C37.118 data frame that can be read", fix, str(file))

    def contents(self) -> str:
        sentences = []
        for (_, idcode), configuration in list(self._first.items())[:10]:
            names = (f"'{pmu.station}/{phasor.name}'" for pmu, phasor in configuration.phasors)
            sentences.append(f"Stream {idcode} has {listing(names, 24)}.")
        return " ".join([*sentences, "'testbed decode' shows them all."])

    def feed(self, channels: ChannelMap) -> FieldStream:
        fitting = [stream for stream in self._first if channels.id in (None, stream[1])]
        if len(fitting) != 1:
            idcodes = sorted({idcode for _, idcode in self._first})
            if fitting and len({idcode for _, idcode in fitting}) == 1:
                cause = f"{listing(host for host, _ in fitting)} all send stream {fitting[0][1]}"
                raise InputError(cause, "Keep one of them, with a filter in Wireshark.")
            cause = "several streams" if fitting else f"no stream {channels.id}"
            fix = f"Set 'recorded: {{id: N}}' to one of {listing(idcodes)}."
            raise InputError(f"{self._file.name} has {cause}", fix)
        (stream,) = fitting
        configuration = self._first[stream]
        if not (configuration.pmus and 0 < configuration.rate <= FASTEST_RATE):
            raise InputError(f"stream {stream[1]} has no PMU, or no rate that can be replayed")
        stamps, nominal = np.array(self._stamps[stream], int), str(configuration.pmus[0].nominal)
        read = partial(self._read, stream, channels)
        return FieldStream(stamps, float(configuration.rate), nominal, self._capture.losses(), read)

    def _read(self, stream: Stream, channels: ChannelMap, scaling: ChannelScaling) -> Reading:
        named = channels.phasors or {}
        phasors = {key: [n for n in names if isinstance(n, str)] for key, names in named.items()}
        if phasors != named or channels.frequencies or channels.angles:
            raise InputError("a capture has no columns", "Give each phasor's name alone.")
        units = scaling.wire_units(channels.pt_ratio, channels.ct_ratio)
        reader = StreamReader(scaling, phasors, units, by_order=False)

        def reports() -> Reports:
            for other, data in _data(read_capture(self._file)):
                if other == stream:
                    yield reader.report(data)

        return reader.fit(self._first[stream]), reports


def _data(capture: Iterable[tuple[str, object, object]]) -> Iterator[tuple[Stream, Data]]:
    for source, _, found in capture:
        if isinstance(found, Data):
            host = source.partition("//")[2].rpartition(":")[0]
            yield (host, found.frame.idcode), found
