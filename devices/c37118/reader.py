"""Finding frames in a stream of bytes, however it is cut or damaged."""

from __future__ import annotations

import re

from devices.c37118.frames import OVERHEAD, Frame, Kind, checksum
from devices.wire import Counts

_START = re.compile(
    b"\xaa[%s]" % re.escape(bytes(kind << 4 | version for kind in Kind for version in (1, 2)))
)
EFFORT_PER_BYTE = 64
"""So many bytes may be checked in vain for each that arrives, which keeps the search linear."""
MOST_EFFORT = EFFORT_PER_BYTE * 0xFFFF
"""The most checking that can be saved up, in bytes: what one frame of the largest size earns."""


class FrameReader:
    """Finds the good frames in a stream of bytes, however that is cut or damaged.

    A damaged frame counts as truncated if a good one starts inside it, and else as corrupt.

    Args:
        counts: Where to count good and damaged frames; a fresh one if None.

    Attributes:
        counts: Those counts.
    """

    def __init__(self, counts: Counts | None = None) -> None:
        self.counts = counts or Counts()
        self._buffer = bytearray()
        self._idcodes: set[bytes] = set()
        self._effort = MOST_EFFORT
        self._owed: int | None = None
        """While bytes are being skipped: how many more the damaged frame has claimed."""

    def feed(self, data: bytes) -> list[Frame]:
        """Take the next bytes of the stream.

        Args:
            data: Any number of bytes. Those of an unfinished frame are kept for the next call.

        Returns:
            The frames with a good checksum that are now complete.
        """
        held, frames = len(self._buffer), list[Frame]()
        self._buffer += data
        self._effort = min(self._effort, MOST_EFFORT) + EFFORT_PER_BYTE * len(data)
        while data and (found := self._next_frame()):
            start, end = found
            self._skip(start)
            self._end_damage()
            self.counts.received += 1
            self.counts.split += start < held
            self.counts.joined += bool(frames)
            frames.append(Frame.decode(bytes(self._buffer[: end - start])))
            self._idcodes.add(bytes(self._buffer[4:6]))
            del self._buffer[: end - start]
            held = 0
        return frames

    def finish(self) -> None:
        """Count and forget what is left, as nothing will follow it."""
        self._skip(len(self._buffer))
        self._end_damage()

    def _next_frame(self) -> tuple[int, int] | None:
        """Return where the next good frame starts and ends, or drop what cannot be part of one.

        The search goes on past an unfinished frame, since a false start may claim 64 kB.
        """
        buffer, unfinished = self._buffer, None
        for start in (match.start() for match in _START.finditer(buffer)):
            end = start + int.from_bytes(buffer[start + 2 : start + 4])
            if max(end, start + OVERHEAD) > len(buffer):
                unfinished = start if unfinished is None else unfinished
            elif self._is_good(start, end, trusted=unfinished is None):
                return start, end
        lone_sync = buffer.endswith(b"\xaa")
        self._skip(len(buffer) - lone_sync if unfinished is None else unfinished)
        return None

    def _is_good(self, start: int, end: int, trusted: bool) -> bool:
        if not OVERHEAD <= end - start <= self._effort:
            return False
        # Inside what may be a long frame, a checksum alone would now and then fit by chance.
        familiar = not self._idcodes or bytes(self._buffer[start + 4 : start + 6]) in self._idcodes
        if (trusted or familiar) and not checksum(self._buffer[start:end]):
            return True
        self._effort -= (end - start) * (trusted or familiar)
        return False

    def _skip(self, count: int) -> None:
        """Drop some bytes, and count each damaged frame among them once."""
        buffer = self._buffer
        while count:
            starts = bool(_START.match(buffer))
            if self._owed is None or (self._owed == 0 and starts):
                self._end_damage()
                self._owed = max(int.from_bytes(buffer[2:4]), OVERHEAD) if starts else 0
            step = min(self._owed, count) or count
            del buffer[:step]
            self._owed, count = max(self._owed - step, 0), count - step

    def _end_damage(self) -> None:
        if self._owed is not None:
            self.counts.truncated += self._owed > 0
            self.counts.corrupt += self._owed == 0
        self._owed = None
