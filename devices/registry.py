"""What the command line must know of each field protocol before it loads any of them."""

from __future__ import annotations

from typing import NamedTuple


class ProtocolFacts(NamedTuple):
    """How the command line names a protocol, and recognises its devices."""

    title: str
    """The protocol's name in messages and help texts."""
    kind: str
    """The kind of device that speaks it: ``pmu`` or ``rtu``."""
    id_name: str
    """What the protocol calls the number of a device."""
    highest_id: int
    ports: tuple[int, ...] = ()
    """An address with one of these ports is taken to speak this protocol."""


PROTOCOL_FACTS = {
    "c37118": ProtocolFacts("C37.118", "pmu", "IDCODE", 65534),
    "modbus": ProtocolFacts("Modbus", "rtu", "Modbus unit", 255, ports=(502, 5020)),
}


def usual_protocol(kind: str) -> str:
    """Return the name of the first protocol that a kind of device speaks."""
    return next(name for name, facts in PROTOCOL_FACTS.items() if facts.kind == kind)


STREAM_TITLE = PROTOCOL_FACTS[usual_protocol("pmu")].title
"""The protocol of PMU streams, for messages about captures and exports."""
