"""RTUs that are attached or served over Modbus."""

from testbed.engine.hardware.modbus.attached import ModbusRtus
from testbed.engine.hardware.modbus.served import ModbusService

__all__ = ["ModbusRtus", "ModbusService"]
