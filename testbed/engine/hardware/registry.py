"""The field protocols by which a run attaches real devices, and serves its emulated ones."""

from __future__ import annotations

from collections.abc import Callable

from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.hardware.c37118.attached import AttachedPmus
from testbed.engine.hardware.c37118.served import PmuService
from testbed.engine.hardware.modbus.attached import ModbusRtus
from testbed.engine.hardware.modbus.served import ModbusService
from testbed.engine.hardware.seam import FieldProtocol
from testbed.scenario.sections.hardware import Attachment

PROTOCOLS = {
    "c37118": FieldProtocol(AttachedPmus, PmuService),
    "modbus": FieldProtocol(ModbusRtus, ModbusService),
}
"""Each goes by the ``protocol`` of its sections in the scenario's schema."""


def attached_class(section: Attachment) -> Callable[..., DeviceGroup]:
    """Return the class of the groups that read a device in this section's protocol."""
    return PROTOCOLS[section.protocol].attached
