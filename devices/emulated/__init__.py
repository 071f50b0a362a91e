"""Emulated PMUs, RTUs and links. One object serves a whole fleet, on arrays."""

from devices.emulated.faults import Freeze, GpsLoss, GrossError, Outage
from devices.emulated.link import Links
from devices.emulated.pmu import PmuFleet
from devices.emulated.rtu import RtuFleet
from devices.emulated.wiring import Wiring
from devices.nameplates import LinkQuality, PmuModel, RtuModel

__all__ = [
    "Freeze",
    "GpsLoss",
    "GrossError",
    "LinkQuality",
    "Links",
    "Outage",
    "PmuFleet",
    "PmuModel",
    "RtuFleet",
    "RtuModel",
    "Wiring",
]
