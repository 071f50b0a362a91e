"""Monitors of voltage security, and controllers that act on their alarms."""

from testbed.security.contingencies import ContingencyMonitor
from testbed.security.health import HealthMonitor
from testbed.security.indices import LIndexMonitor, ReserveMonitor, SingularValueMonitor
from testbed.security.interface import Assessment, Controller, Monitor, Situation
from testbed.security.margins import CriterionMonitor, LoadabilityMonitor
from testbed.security.overload import OverloadMonitor
from testbed.security.phasor_monitors import AngleMonitor, FrequencyMonitor, TheveninMonitor
from testbed.security.relays import FrequencyStage, UnderfrequencyController, UndervoltageController
from testbed.security.relief import LeastShedController, RedispatchController
from testbed.security.shedding import ShedController, Stage
from testbed.security.staging import SwitchController
from testbed.security.support import CapacitorController, TapBlockController, VoltageRaiseController
from testbed.security.voltage import VoltageMonitor

__all__ = [
    "AngleMonitor",
    "Assessment",
    "CapacitorController",
    "ContingencyMonitor",
    "Controller",
    "CriterionMonitor",
    "FrequencyMonitor",
    "FrequencyStage",
    "HealthMonitor",
    "LIndexMonitor",
    "LeastShedController",
    "LoadabilityMonitor",
    "Monitor",
    "OverloadMonitor",
    "RedispatchController",
    "ReserveMonitor",
    "ShedController",
    "SingularValueMonitor",
    "Situation",
    "Stage",
    "SwitchController",
    "TapBlockController",
    "TheveninMonitor",
    "UnderfrequencyController",
    "UndervoltageController",
    "VoltageMonitor",
    "VoltageRaiseController",
]
