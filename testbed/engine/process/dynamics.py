"""Builds the parts of the slow dynamics from a scenario's ``dynamics:`` section."""

from __future__ import annotations

from typing import Any

from testbed.errors import InputError
from testbed.grid.dynamics.frequency import IslandFrequency
from testbed.grid.dynamics.limiters import OverexcitationLimiters
from testbed.grid.dynamics.loads import RecoveringLoads
from testbed.grid.dynamics.protection import OverloadRelays, UndervoltageRelays
from testbed.grid.dynamics.system import SlowDynamics
from testbed.grid.dynamics.taps import TapChangers
from testbed.grid.network import Dispatch, State
from testbed.grid.solvers.power_flow import PowerFlow
from testbed.grid.tap_control import tap_controls
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario


def make_dynamics(
    scenario: Scenario, base: State, problems: ProblemList, notices: list[str]
) -> SlowDynamics | None:
    """Return None if the scenario has no dynamics. Remarks for the user go into ``notices``."""
    section, grid = scenario.dynamics, base.network.grid
    if section is None:
        return None
    with problems.at("dynamics"):
        if grid.source.needs_runpp:
            fix = "Take that equipment out; 'loads' here makes loads depend on their voltage."
            raise InputError(f"{grid.name} runs through pandapower, which has no dynamics", fix)
    flow = PowerFlow(grid, q_limits=scenario.q_limits)
    flow.start_from(base.voltage)
    made = SlowDynamics(flow, base, section.collapse_below)
    if section.loads:
        made.loads = RecoveringLoads(base, **dict(section.loads))
    if section.taps:
        feeders = section.taps.feeders
        listed = feeders if isinstance(feeders, list) else None if feeders == "all" else []
        if listed != [] and not made.loads:
            notices.append("Without 'loads' under 'dynamics', the feeders have no tap changers.")
        with problems.at("dynamics", "taps"):
            options: dict[str, Any] = dict(section.taps) | {"feeders": listed}
            own = {name: dict(keys) for name, keys in options.pop("transformers").items()}
            controls = tap_controls(base, options.pop("branches"), own)
            made.taps = TapChangers(base, made.loads, controls, **options)
    if section.limiters and scenario.q_limits:
        output = (base.injection - Dispatch.base(grid).injection(base.network)).imag
        made.limiters = OverexcitationLimiters(base.network, output, **dict(section.limiters))
    elif section.limiters:
        notices.append("With 'q_limits: false', the limiters never act.")
    if section.overload:
        made.overload = OverloadRelays(base, section.overload.above, section.overload.delay)
    if section.undervoltage:
        made.undervoltage = UndervoltageRelays(base, **dict(section.undervoltage))
        notices += made.undervoltage.notices
    if section.frequency:
        slack_only = scenario.pickup == "slack"
        made.frequency = IslandFrequency(base, slack_only, **dict(section.frequency))
        notices += made.frequency.notices
    return made
