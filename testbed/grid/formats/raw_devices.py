"""The DC links, FACTS devices and motors of a RAW file, as fixed loads at their set-points."""

from __future__ import annotations

import math
from collections.abc import Iterator

from testbed.grid.formats.case import Power
from testbed.grid.formats.raw_records import RawFile, RawRecord

VARS_PER_WATT = 0.5
"""The Mvar that a line-commutated converter or an induction machine usually draws for each MW."""


def devices(raw: RawFile) -> Iterator[list[Power]]:
    """Yield the terminals of each device in service."""
    sections = raw.sections
    for head, *converters in sections["two-terminal DC"]:
        if head.whole(1):
            yield _two_terminal(head, converters)
    for head, *converters in sections["VSC DC"]:
        if head.whole(1, 1):
            yield _voltage_source(head, converters)
    for head, *parts in sections["multi-terminal DC"]:
        if head.whole(4):
            yield _multi_terminal(head, parts[: head.whole(1)])
    for (record,) in sections["FACTS"]:
        if record.whole(3, 1):
            name, wanted = f"FACTS device {record.text(0)}", record.pair(4) * bool(record.whole(2))
            ends = [(record.bus(1), complex(wanted.real)), (abs(record.whole(2)), -wanted)]
            yield [Power(record.line, bus, power, name=name) for bus, power in ends if bus]
    for (record,) in sections["induction machine"]:
        if record.whole(2, 1):
            name = f"induction machine at {record.bus(0)}"
            yield [Power(record.line, record.bus(0), _lagging(record.number(13)), name=name)]


def unknown_devices(raw: RawFile) -> Iterator[list[Power]]:
    """Yield the terminals of each user-written (GNE) device, whose power the file does not give."""
    for (record,) in raw.sections["GNE"]:
        if record.is_named and record.text(2).isdecimal() and not record.text(1).isdecimal():
            places = range(3, min(3 + record.whole(2), len(record.fields)))
            name = f"GNE device {record.text(0)}"
            yield [Power(record.line, record.bus(n), 0, name=name) for n in places]


def _lagging(megawatts: float) -> complex:
    return complex(megawatts, VARS_PER_WATT * abs(megawatts))


def _two_terminal(head: RawRecord, converters: list[RawRecord]) -> list[Power]:
    """Return the rectifier and the inverter of a DC line.

    Its set-point is in MW or, in the mode 2, in amperes. A positive power is that at the rectifier.
    """
    resistance, wanted, kv = head.number(2), head.number(3), head.number(4) or math.inf
    is_power = head.whole(1) == 1
    kiloamps = abs(wanted) / (kv if is_power else 1000)
    loss, power = resistance * kiloamps**2, abs(wanted) if is_power else kiloamps * head.number(4)
    sent = power if is_power and wanted > 0 else power + loss
    return [
        Power(head.line, converter.bus(0), _lagging(drawn), name=f"DC line {head.text(0)}")
        for converter, drawn in zip(converters, (sent, loss - sent), strict=True)
    ]


def _voltage_source(head: RawRecord, converters: list[RawRecord]) -> list[Power]:
    """Return the ends of a VSC line. One feeds in a set power, and the other draws as much."""
    fed = sum(converter.number(3) for converter in converters if converter.whole(1) == 2)
    name = f"VSC line {head.text(0)}"
    return [
        Power(head.line, each.bus(0), -fed if each.whole(1) == 2 else fed, name=name)
        for each in converters
        if each.whole(1)
    ]


def _multi_terminal(head: RawRecord, converters: list[RawRecord]) -> list[Power]:
    """Return the converters of a DC system. The one that holds the voltage balances the others."""
    holding = [each for each in converters if each.bus(0) == head.whole(5)][:1]
    kv = holding[0].number(12) if holding else 0.0
    scale = 1.0 if head.whole(4) == 1 else kv / 1000
    drawn = [0.0 if each in holding else each.number(12) * scale for each in converters]
    name = f"DC system {head.text(0)}"
    return [
        Power(head.line, each.bus(0), _lagging(-sum(drawn) if each in holding else own), name=name)
        for each, own in zip(converters, drawn, strict=True)
    ]
