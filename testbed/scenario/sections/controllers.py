"""Moved to `testbed.scenario.sections.methods` and `testbed.methods.registry`."""

from testbed.methods.registry import CONTROLLERS

__all__ = ["CONTROLLERS"]
