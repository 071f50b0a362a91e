"""Values in registers and coils, and how to read many with few requests."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6
NO_SUCH_UNIT = 11
MOST_REGISTERS, MOST_BITS = 125, 2000

_LAYOUTS = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "float32": "f",
    "float64": "d",
}
_MEANINGS = {
    ILLEGAL_FUNCTION: "illegal function",
    ILLEGAL_ADDRESS: "illegal address",
    ILLEGAL_VALUE: "illegal value",
    DEVICE_FAILURE: "device failure",
    BUSY: "busy",
    NO_SUCH_UNIT: "the unit does not answer",
}


class Refused(OSError):
    """A request is answered with one of Modbus's exception codes."""

    def __init__(self, code: int) -> None:
        super().__init__(
            f"exception {code}" + (f", {_MEANINGS[code]}" if code in _MEANINGS else "")
        )
        self.code = code


@dataclass(frozen=True)
class Point:
    table: str
    """``coil``, ``discrete``, ``input`` or ``holding``."""
    address: int
    """As on the wire, from 0."""
    type: str = "float32"
    order: str = "abcd"
    """The bytes as they travel, ``a`` the most significant: abcd, cdab, badc or dcba."""
    scale: float = 1.0
    """The value of one count."""
    unit: int = 1

    @property
    def is_bit(self) -> bool:
        """Whether it is a coil or a discrete input."""
        return self.table in ("coil", "discrete")

    @property
    def size(self) -> int:
        return 1 if self.is_bit else struct.calcsize(_LAYOUTS[self.type]) // 2

    def decode(self, words: Sequence[int]) -> float:
        if self.is_bit:
            return float(words[0])
        data = struct.pack(f">{self.size}H", *self._shuffled(words))
        return float(struct.unpack(f">{_LAYOUTS[self.type]}", data)[0] * self.scale)

    def encode(self, value: float) -> list[int]:
        """What does not fit the type is clamped."""
        if self.is_bit:
            return [int(bool(value))]
        raw, span = value / self.scale, 2 ** (16 * self.size)
        if "int" in self.type:
            least = 0 if self.type.startswith("u") else -span // 2
            raw = round(min(max(raw, least), least + span - 1))
        elif self.type == "float32" and abs(raw) > 3.4e38:
            raw = math.copysign(math.inf, raw)
        data = struct.pack(f">{_LAYOUTS[self.type]}", raw)
        return self._shuffled(struct.unpack(f">{self.size}H", data))

    def _shuffled(self, words: Sequence[int]) -> list[int]:
        if self.order in ("badc", "dcba"):
            words = [word >> 8 | (word & 0xFF) << 8 for word in words]
        return list(words[::-1] if self.order in ("cdab", "dcba") else words)


@dataclass
class Block:
    """The points of one request."""

    points: list[Point]
    count: int

    @property
    def first(self) -> Point:
        return self.points[0]


def plan_reads(points: Iterable[Point], most_registers: int = MOST_REGISTERS) -> list[Block]:
    """Group neighbours. No read spans a gap, which devices refuse, or tears a value in two."""
    blocks: list[Block] = []
    for point in sorted(set(points), key=lambda p: (p.unit, p.table, p.address, p.size)):
        if blocks and ((first := blocks[-1].first).unit, first.table) == (point.unit, point.table):
            block, start = blocks[-1], point.address - first.address
            most = MOST_BITS if point.is_bit else most_registers
            if start <= block.count and start + point.size <= most:
                block.points.append(point)
                block.count = max(block.count, start + point.size)
                continue
        blocks.append(Block([point], point.size))
    return blocks
