"""Reading recorded traffic: pcap, pcapng, or the bytes as they came."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from devices.c37118.configuration import Configuration
from devices.c37118.decoder import Data, Decoder
from devices.c37118.frames import Frame, Kind
from devices.c37118.reader import FrameReader
from devices.wire import Counts

MOST_BYTES = 4_000_000_000
"""The largest file that is read."""
MOST_FLOWS = 100_000
"""The most connections in a capture, as each has a reader of its own."""
MOST_PIECES = 1024
"""The most pieces of a CFG-3 that are kept for the sender's other connections."""
_CHUNK = 65_536


class BadCapture(ValueError):
    """Is raised for a file that is missing, too large, or no capture that can be read."""


class _Connection:
    """The frames of one sender on one connection. ``source`` is empty for raw bytes."""

    def __init__(self, source: str, host: str) -> None:
        self.source, self.host, self.reader = source, host, FrameReader()
        self.decoder = Decoder(self.reader.counts)
        self.borrowed: dict[int, list[Frame]] = {}
        """For a stream's IDCODE, the configuration frames that came over another connection."""


class Capture:
    """Iterates over (source, frame, what it says), in the order of the files.

    ``source`` is the sender's address, and empty for raw bytes. What a frame says is its `Data`,
    its `Configuration`, or None.
    """

    def __init__(self, files: list[Path]) -> None:
        self._files = files
        self.cut_short = False
        self._connections: dict[object, _Connection] = {}
        self._descriptions: dict[tuple[str, int], list[Frame]] = {}

    @property
    def counts(self) -> Counts:
        """The sum of the counts of the connections that carried any C37.118."""
        each = (connection.reader.counts for connection in self._connections.values())
        return sum((counts for counts in each if counts.received), Counts())

    def losses(self) -> list[str]:
        """Say what could not be read, once the files have been gone through."""
        counts, notices = self.counts, []
        if counts.unreadable:
            notices.append(
                f"{counts.unreadable} of the frames fit no configuration before them, and are left "
                "out. Start capturing before the client connects, or name a file with the CFG-2 "
                "first."
            )
        if damaged := counts.corrupt + counts.truncated:
            notices.append(f"{damaged} of the frames are corrupt or truncated, and are left out.")
        if self.cut_short:
            notices.append("The file is cut short or damaged; it is read up to there.")
        return notices

    def __iter__(self) -> Iterator[tuple[str, Frame, Data | Configuration | None]]:
        self._connections.clear()
        for file in self._files:
            for connection, data in self._payloads(file):
                for frame in connection.reader.feed(data):
                    self._share_configuration(connection, frame)
                    yield connection.source, frame, connection.decoder.read(frame)
        for connection in self._connections.values():
            connection.reader.finish()

    def _payloads(self, path: Path) -> Iterator[tuple[_Connection, bytes]]:
        import dpkt

        from devices.c37118.packets import PCAP_MARKS, PCAPNG_MARK, Payloads

        if not path.is_file():
            raise BadCapture(f"{path}: there is no such file")
        if path.stat().st_size > MOST_BYTES:
            raise BadCapture(f"{path}: it is larger than the limit, {MOST_BYTES // 10**9} GB")
        with path.open("rb") as file:
            mark = file.peek(4)[:4]
            if mark not in (*PCAP_MARKS, PCAPNG_MARK):
                while data := file.read(_CHUNK):
                    yield self._connection(None, "", ""), data
                return
            try:
                payloads = Payloads(file)
            except (ValueError, dpkt.Error) as error:
                raise BadCapture(f"{path}: {str(error) or 'its header is cut short'}") from None
            for flow, data in payloads:
                source = f"{flow.transport}://{flow.host}:{flow.port}"
                yield self._connection(flow, source, flow.host), data
            self.cut_short |= payloads.cut_short

    def _connection(self, key: object, source: str, host: str) -> _Connection:
        if key not in self._connections:
            if len(self._connections) >= MOST_FLOWS:
                raise BadCapture(f"there are more than {MOST_FLOWS} connections")
            self._connections[key] = _Connection(source, host)
        return self._connections[key]

    def _share_configuration(self, connection: _Connection, frame: Frame) -> None:
        """Let data over UDP use the configuration that their host sent over another connection."""
        key = connection.host, frame.idcode
        if frame.kind in (Kind.CFG2, Kind.CFG3):
            continues = frame.kind == Kind.CFG3 and int.from_bytes(frame.body[:2]) > 1
            earlier = self._descriptions.get(key, []) if continues else []
            self._descriptions[key] = [*earlier[: MOST_PIECES - 1], frame]
            connection.borrowed.pop(frame.idcode, None)
        elif frame.kind == Kind.DATA and key in self._descriptions:
            latest, borrowed = self._descriptions[key], connection.borrowed.get(frame.idcode)
            if borrowed is not latest and (borrowed or not connection.decoder.knows(frame.idcode)):
                connection.borrowed[frame.idcode] = latest
                for piece in latest:
                    connection.decoder.read(piece)


def read_capture(*files: str | os.PathLike[str]) -> Capture:
    """Read recorded C37.118 traffic.

    Args:
        *files: Files of pcap, pcapng or raw bytes, which are read as if they were one.

    Returns:
        An iterable of each frame's sender, the `Frame`, and its `Data`, its `Configuration` or
        None. Afterwards, its ``counts`` and ``losses()`` tell what could not be read.

    Raises:
        BadCapture: While iterating, at a file that cannot be read.
    """
    return Capture([Path(file) for file in files])
