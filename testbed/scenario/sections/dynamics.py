"""The names of `testbed.grid.dynamics.sections` that other sections use."""

from testbed.grid.dynamics.sections import Ratings, SwitchableSection, SwitchedDynamics, switched

__all__ = ["Ratings", "SwitchableSection", "SwitchedDynamics", "switched"]
