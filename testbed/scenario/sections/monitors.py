"""Moved to `testbed.scenario.sections.methods` and `testbed.methods.registry`."""

from testbed.methods.registry import MONITORS
from testbed.scenario.sections.methods import MonitorSection as Monitor

__all__ = ["MONITORS", "Monitor"]
