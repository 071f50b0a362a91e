"""The envelope that all frames share."""

from __future__ import annotations

import struct
from binascii import crc_hqx
from dataclasses import dataclass
from enum import IntEnum

SYNC = 0xAA
TCP_PORT, UDP_PORT = 4712, 4713
HIGHEST_IDCODE = 65_534
OVERHEAD = 16
LARGEST = 65_507
"""The format allows 28 bytes more, but a datagram does not."""
SECOND = 10**9
MICROSECONDS = 10**6

_ENVELOPE = struct.Struct(">BBHHII")


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    STOP = 1
    START = 2
    HEADER = 3
    CFG1 = 4
    CFG2 = 5
    CFG3 = 6
    EXTENDED = 8


@dataclass(frozen=True)
class Frame:
    kind: Kind
    idcode: int
    body: bytes = b""
    soc: int = 0
    count: int = 0
    """The fraction of the second, in parts of the configuration's time base."""
    quality: int = 0

    @classmethod
    def at(
        cls, utc: int, kind: Kind, idcode: int, body: bytes, time_base: int = MICROSECONDS
    ) -> Frame:
        """Make a frame whose time is so many nanoseconds after 1970."""
        return cls(
            kind, idcode, body, *divmod((utc * time_base + SECOND // 2) // SECOND, time_base)
        )

    @classmethod
    def command(cls, utc: int, idcode: int, code: int, extension: bytes = b"") -> Frame:
        return cls.at(utc, Kind.COMMAND, idcode, code.to_bytes(2) + extension)

    @classmethod
    def decode(cls, data: bytes) -> Frame:
        """Read one whole frame, whose size and checksum a `FrameReader` has checked."""
        _, kind, _, idcode, soc, fraction = _ENVELOPE.unpack_from(data)
        return cls(Kind(kind >> 4), idcode, data[14:-2], soc, fraction & 0xFFFFFF, fraction >> 24)

    def encode(self) -> bytes:
        if (size := len(self.body) + OVERHEAD) > 0xFFFF:
            raise ValueError(f"a frame holds 65535 bytes, not {size}")
        kind = self.kind << 4 | (2 if self.kind == Kind.CFG3 else 1)
        fraction = self.quality << 24 | self.count
        data = _ENVELOPE.pack(SYNC, kind, size, self.idcode, self.soc, fraction) + self.body
        return data + checksum(data).to_bytes(2)

    def utc(self, time_base: int) -> int:
        """Return its time in nanoseconds after 1970."""
        return self.soc * SECOND + (self.count * SECOND + time_base // 2) // time_base


def checksum(data: bytes | bytearray) -> int:
    return crc_hqx(data, 0xFFFF)
