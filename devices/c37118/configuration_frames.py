"""Encoding and decoding the bodies of configuration frames: CFG-1, CFG-2 and CFG-3."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any

from devices.c37118.configuration import (
    COMPONENTS,
    FLOAT_PHASORS,
    Analog,
    Configuration,
    Digital,
    Phasor,
    Pmu,
)
from devices.c37118.frames import LARGEST, OVERHEAD, Kind

LAST_PIECE = 0xFFFF
"""The index that marks the last piece of a CFG-3 which takes several frames."""
LARGEST_PIECE = LARGEST - OVERHEAD - 2
"""The most bytes of a CFG-3 in one frame, after the two of its index."""
UNITS_PER_VOLT = 100_000
"""CFG-1 and CFG-2 count a scale in so many parts of a volt or an amp."""


def encode_bodies(configuration: Configuration, kind: Kind) -> list[bytes]:
    """Return the body of its frame; of several if it is a CFG-3 too long for one."""
    block = _cfg3_block if kind == Kind.CFG3 else _cfg2_block
    head = struct.pack(">IH", configuration.time_base, len(configuration.pmus))
    blocks = b"".join(part for pmu in configuration.pmus for part in block(pmu))
    whole = head + blocks + struct.pack(">h", configuration.data_rate)
    if kind != Kind.CFG3:
        return [whole]
    pieces = [whole[at : at + LARGEST_PIECE] for at in range(0, len(whole), LARGEST_PIECE)]
    indices = [*range(1, len(pieces)), LAST_PIECE] if len(pieces) > 1 else [0]
    return [index.to_bytes(2) + piece for index, piece in zip(indices, pieces, strict=True)]


def block_size(pmu: Pmu) -> int:
    """Return the bytes that a PMU takes in a CFG-2, which is more than in a data frame."""
    return 30 + 20 * (len(pmu.phasors) + len(pmu.analogs)) + 260 * len(pmu.digitals)


def decode_body(idcode: int, kind: Kind, body: bytes) -> Configuration:
    """Read a body; for CFG-3, the joined pieces without their indices. Raises `ValueError`."""
    fields = _FieldReader(body, kind == Kind.CFG3)
    try:
        time_base, count = fields.take("IH")
        pmus = tuple(_read_block(fields) for _ in range(count))
        (rate,) = fields.take("h")
    except struct.error:
        raise ValueError("the configuration ends too soon") from None
    if fields.at != len(body) or not time_base & 0xFFFFFF:
        raise ValueError("the configuration has bytes left over, or no time base")
    return Configuration(idcode, pmus, rate, time_base & 0xFFFFFF)


def _names(pmu: Pmu) -> Iterator[str]:
    yield from (phasor.name for phasor in pmu.phasors)
    yield from (analog.name for analog in pmu.analogs)
    for word in pmu.digitals:
        yield from (*word.names, *[""] * 16)[:16]


def _counts(pmu: Pmu) -> bytes:
    return struct.pack(">4H", pmu.format, len(pmu.phasors), len(pmu.analogs), len(pmu.digitals))


def _cfg2_block(pmu: Pmu) -> Iterator[bytes]:
    def padded(name: str) -> bytes:
        return name.encode("ascii", "replace")[:16].ljust(16)

    yield padded(pmu.station) + pmu.idcode.to_bytes(2) + _counts(pmu)
    yield from map(padded, _names(pmu))
    for phasor in pmu.phasors:
        scale = round(phasor.scale * UNITS_PER_VOLT)
        if phasor.turn or not (phasor.scale == 1 if pmu.format & FLOAT_PHASORS else scale < 2**24):
            raise ValueError(f"only CFG-3 can state the scale or the turn of {phasor.name}")
        yield (phasor.is_current << 24 | scale).to_bytes(4)
    for analog in pmu.analogs:
        if (analog.gain, analog.offset) != (1, 0):
            raise ValueError(f"only CFG-3 can state the gain and the offset of {analog.name}")
        yield analog.unit.to_bytes(4)
    yield from (struct.pack(">HH", word.normal, word.used) for word in pmu.digitals)
    yield struct.pack(">HH", pmu.nominal == 50, pmu.revision)


def _cfg3_block(pmu: Pmu) -> Iterator[bytes]:
    def counted(name: str) -> bytes:
        text = name.encode()[:255].decode(errors="ignore").encode()
        return bytes([len(text)]) + text

    yield counted(pmu.station) + struct.pack(">H16s", pmu.idcode, pmu.global_id) + _counts(pmu)
    yield from map(counted, _names(pmu))
    for phasor in pmu.phasors:
        kind = phasor.is_current << 3 | COMPONENTS.index(phasor.component or "positive")
        yield struct.pack(">HBxff", phasor.processing, kind, phasor.scale, phasor.turn)
    yield from (struct.pack(">ff", analog.gain, analog.offset) for analog in pmu.analogs)
    yield from (struct.pack(">HH", word.normal, word.used) for word in pmu.digitals)
    yield struct.pack(">3fc", *pmu.location, pmu.service_class.encode("latin-1"))
    yield struct.pack(">iiHH", pmu.window_us, pmu.group_delay_us, pmu.nominal == 50, pmu.revision)


class _FieldReader:
    """Reads one field after another from the body of a configuration frame."""

    def __init__(self, body: bytes, is_cfg3: bool) -> None:
        self._body, self.is_cfg3, self.at = body, is_cfg3, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f">{layout}", self._body, self.at)
        self.at += struct.calcsize(f">{layout}")
        return values

    def name(self) -> str:
        size = self.take("B")[0] if self.is_cfg3 else 16
        text: bytes = self.take(f"{size}s")[0]
        return text.partition(b"\0")[0].decode(errors="replace").strip()


def _read_block(fields: _FieldReader) -> Pmu:
    station, (idcode,) = fields.name(), fields.take("H")
    extras: dict[str, Any] = {"global_id": fields.take("16s")[0]} if fields.is_cfg3 else {}
    format_bits, *counts = fields.take("4H")
    phasor_names, analog_names = ([fields.name() for _ in range(n)] for n in counts[:2])
    bit_names = [tuple(fields.name() for _ in range(16)) for _ in range(counts[2])]
    phasors = tuple(_read_phasor(fields, name, format_bits) for name in phasor_names)
    analogs = tuple(
        Analog(name, *fields.take("ff"))
        if fields.is_cfg3
        else Analog(name, unit=fields.take("I")[0])
        for name in analog_names
    )
    digitals = tuple(Digital(names, *fields.take("HH")) for names in bit_names)
    if fields.is_cfg3:
        extras["location"] = fields.take("3f")
        extras["service_class"] = fields.take("c")[0].decode("latin-1")
        extras["window_us"], extras["group_delay_us"] = fields.take("ii")
    is_fifty, revision = fields.take("HH")
    nominal = 50 if is_fifty & 1 else 60
    return Pmu(
        station, idcode, phasors, analogs, digitals, format_bits & 15, nominal, revision, **extras
    )


def _read_phasor(fields: _FieldReader, name: str, format_bits: int) -> Phasor:
    if fields.is_cfg3:
        processing, kind, scale, turn = fields.take("HBxff")
        return Phasor(name, bool(kind & 8), scale, turn, COMPONENTS[kind & 7], processing)
    (unit,) = fields.take("I")
    scale = 1.0 if format_bits & FLOAT_PHASORS else (unit & 0xFFFFFF) / UNITS_PER_VOLT
    return Phasor(name, bool(unit >> 24 & 1), scale)
