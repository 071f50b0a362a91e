"""The field protocols by which a run attaches real devices, and serves its emulated ones."""

from __future__ import annotations

from collections.abc import Callable

from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.c37118.attached import AttachedPmus
from testbed.engine.hardware.c37118.served import PmuService
from testbed.engine.hardware.modbus.attached import ModbusRtus
from testbed.engine.hardware.modbus.served import ModbusService
from testbed.engine.hardware.seam import FieldProtocol
from testbed.grid.network import State
from testbed.scenario.origin import Origin
from testbed.scenario.sections.hardware import Attachment
from testbed.scenario.sections.instruments import PmuGroup, RtuGroup

PROTOCOLS = {
    "c37118": FieldProtocol(AttachedPmus, PmuService),
    "modbus": FieldProtocol(ModbusRtus, ModbusService),
}
"""Each goes by the ``protocol`` of its sections in the scenario's schema."""


def attached_group(
    kind: str,
    name: str,
    section: PmuGroup | RtuGroup,
    sites: Sites,
    base: State,
    seed: int,
    origin: Origin,
) -> DeviceGroup:
    """Return the group of a kind, ``pmu`` or ``rtu``, that reads a section's attached device."""
    assert section.attach
    protocol = PROTOCOLS[section.attach.protocol]
    if protocol.service.kind != kind:
        raise ValueError(f"{section.attach.protocol} is no protocol for the kind '{kind}'")
    return protocol.attached(name, section, sites, base, seed, origin)


def attached_class(section: Attachment) -> Callable[..., DeviceGroup]:
    """Return the class of the groups that read a device in this section's protocol."""
    return PROTOCOLS[section.protocol].attached
