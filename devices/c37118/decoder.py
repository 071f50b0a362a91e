"""Reading the frames of one connection with the configurations that came before them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from devices.c37118.configuration import Configuration
from devices.c37118.configuration_frames import LAST_PIECE, decode_body
from devices.c37118.data import DataCodec, Readings
from devices.c37118.frames import Frame, Kind
from devices.pmu_status import WILL_CHANGE
from devices.wire import Counts

MOST_CONFIGURATION_BYTES = 16_000_000
MOST_STREAMS = 1024


@dataclass(frozen=True, eq=False)
class Data:
    frame: Frame
    codec: DataCodec

    @property
    def configuration(self) -> Configuration:
        return self.codec.configuration

    @property
    def utc(self) -> int:
        """The measuring instant, in nanoseconds after 1970."""
        return self.frame.utc(self.configuration.time_base)

    @cached_property
    def readings(self) -> Readings:
        return self.codec.decode(self.frame.body)


@dataclass
class _Stream:
    codec: DataCodec
    bodies: dict[Kind, bytes]
    announced: bool = False
    """Whether its last data frame said that the configuration will change."""
    renewed: bool = False
    """Whether a configuration came after that frame, or a new one since the first such."""
    changed: bool = False
    stale: bool = False


class Decoder:
    """Data that may not fit their configuration are counted and dropped, never guessed at."""

    def __init__(self, counts: Counts | None = None) -> None:
        self.counts = counts or Counts()
        self.wanted: set[int] = set()
        """The streams whose configuration should be asked for."""
        self._streams: dict[int, _Stream] = {}
        self._pieces: list[bytes] = []

    def knows(self, idcode: int) -> bool:
        return idcode in self._streams

    def read(self, frame: Frame) -> Data | Configuration | None:
        """Return data, or the configuration of the data to come. CFG-1 is not that."""
        try:
            if frame.kind == Kind.DATA:
                return self._data(frame)
            if frame.kind in (Kind.CFG2, Kind.CFG3):
                body = self._joined(frame.body) if frame.kind == Kind.CFG3 else frame.body
                return None if body is None else self._configure(frame, body)
        except ValueError:
            self.counts.unreadable += 1
        return None

    def _data(self, frame: Frame) -> Data:
        stream = self._streams.get(frame.idcode)
        if stream and len(frame.body) == stream.codec.body_size:
            announced = bool((stream.codec.stat_of(frame.body) & WILL_CHANGE).any())
            if announced and not stream.announced:
                stream.changed = False
                self.wanted.add(frame.idcode)  # Devices of 2005 set the bit after the change.
            stream.stale |= stream.announced > (announced or stream.renewed or stream.changed)
            stream.announced, stream.renewed = announced, False
            if not stream.stale:
                return Data(frame, stream.codec)
        self.wanted.add(frame.idcode)
        raise ValueError("no configuration fits")

    def _configure(self, frame: Frame, body: bytes) -> Configuration:
        stream = self._streams.get(frame.idcode)
        if not stream or stream.bodies.get(frame.kind) != body:
            codec = DataCodec(decode_body(frame.idcode, frame.kind, body))
            if not stream:
                if len(self._streams) >= MOST_STREAMS:
                    raise ValueError("too many streams")
                stream = self._streams[frame.idcode] = _Stream(codec, {})
            elif frame.kind in stream.bodies or _shape(codec) != _shape(stream.codec):
                self.counts.reconfigurations += 1
                stream.bodies, stream.changed = {}, True
            stream.bodies[frame.kind] = body
            # Of two descriptions of one layout, CFG-3 says more.
            if frame.kind == Kind.CFG3 or Kind.CFG3 not in stream.bodies:
                stream.codec = codec
        stream.renewed, stream.stale = True, False
        self.wanted.discard(frame.idcode)
        return stream.codec.configuration

    def _joined(self, body: bytes) -> bytes | None:
        index, pieces = int.from_bytes(body[:2]), self._pieces
        if index <= 1:
            pieces.clear()
        in_order = index == len(pieces) + 1 or index == (LAST_PIECE if pieces else 0)
        pieces.append(body[2:])
        if not in_order or len(pieces) * len(body) > MOST_CONFIGURATION_BYTES:
            pieces.clear()
            raise ValueError("a piece of the configuration is missing")
        if index not in (0, LAST_PIECE):
            return None
        self._pieces = []
        return b"".join(pieces)


def _shape(codec: DataCodec) -> object:
    """Return what a CFG-2 and a CFG-3 of one layout agree on."""
    pmus = codec.configuration.pmus
    return codec.body_size, [(p.idcode, p.format, p.revision, len(p.phasors)) for p in pmus]
