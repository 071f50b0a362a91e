"""The field protocols that a run can attach devices by, or serve its own devices by."""

from __future__ import annotations

from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.c37118.attached import AttachedPmus
from testbed.engine.hardware.modbus.attached import AttachedRtus
from testbed.grid.network import State
from testbed.scenario.origin import Origin
from testbed.scenario.sections.instruments import PmuGroup, RtuGroup


def attached_group(
    kind: str,
    name: str,
    section: PmuGroup | RtuGroup,
    sites: Sites,
    base: State,
    seed: int,
    origin: Origin,
) -> DeviceGroup:
    """Return the group that reads the real device under a section's ``attach``."""
    if kind == "pmu" and isinstance(section, PmuGroup):
        return AttachedPmus(name, section, sites, base, seed)
    if kind == "rtu" and isinstance(section, RtuGroup):
        return AttachedRtus(name, section, sites, base, seed, origin)
    raise ValueError(f"{name} is no group of the kind '{kind}'")
