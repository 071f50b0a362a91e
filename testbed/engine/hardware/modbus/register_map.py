"""Which registers of a real RTU are which of a group's channels."""

from __future__ import annotations

from dataclasses import replace

from devices.modbus import Point
from devices.modbus.layout import standard_point
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.errors import InputError
from testbed.scenario.origin import Origin
from testbed.scenario.sections.hardware import RtuAttachment
from testbed.scenario.sections.registers import Register, read_registers


class RegisterMap:
    """``meters`` go by the fleet's channel and read per unit; the others go by terminal."""

    def __init__(
        self, section: RtuAttachment, sites: Sites, bays: ChannelScaling, origin: Origin
    ) -> None:
        self.meters: dict[int, Point] = {}
        self.statuses: dict[int, Point] = {}
        self.breakers: dict[int, Point] = {}
        self._section, self._sites, self._bays = section, sites, bays
        if section.map is None and section.registers is None:
            self._add_standard()
            return
        if section.map is not None:
            registers = read_registers(origin.resolve(section.map), section.base)
        else:
            registers = [register.on_the_wire(section.base) for register in section.registers or ()]
        for register in registers:
            if register.bus is None or register.bus in sites.buses:
                self._add(register)

    def _add_standard(self) -> None:
        sites, unit = self._sites, self._section.id
        if len(sites.nodes) > 1:
            raise InputError("a device at several buses needs a register map", "Give 'map'.")
        self._meter(0, standard_point("voltage", unit=unit))
        for ct, (row, label) in enumerate(zip(sites.rows.tolist(), sites.ct_labels, strict=True)):
            self._meter(1 + 2 * ct, standard_point("p", ct, unit))
            self._meter(2 + 2 * ct, standard_point("q", ct, unit))
            if label:
                self.statuses[row] = standard_point("status", ct, unit)
                self.breakers[row] = standard_point("breaker", ct, unit)

    def _add(self, register: Register) -> None:
        sites, quantity = self._sites, register.quantity
        if register.bus is None and len(sites.nodes) > 1:
            raise InputError("the group has several buses, so each register must name its bus")
        bus = int(sites.buses[0]) if register.bus is None else register.bus
        device, point = self._bays.device(bus), register.point(self._section.id)
        terminal = self._bays.terminal(register.branch, bus) if register.branch else None
        if quantity == "voltage":
            self._meter(device, point)
        elif quantity in ("status", "breaker") and terminal is not None:
            (self.statuses if quantity == "status" else self.breakers)[terminal] = point
        elif quantity in ("p", "q"):
            for ct, (row, label) in enumerate(zip(sites.rows, sites.ct_labels, strict=True)):
                if self._bays.owner[ct] == device and terminal == (row if label else None):
                    self._meter(len(sites.nodes) + 2 * ct + (quantity == "q"), point)

    def _meter(self, channel: int, point: Point) -> None:
        if channel in self.meters:
            raise InputError(f"the map gives one quantity twice, the second at {point.address}")
        section, bays = self._section, self._bays
        is_voltage = channel < len(self._sites.nodes)
        base = bays.line_volts[channel] if is_voltage else bays.watts / section.ct_ratio
        self.meters[channel] = replace(point, scale=float(point.scale * section.pt_ratio / base))
