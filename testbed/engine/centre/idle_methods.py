"""Notices of methods that the rest of a scenario leaves nothing to do."""

from __future__ import annotations

from collections.abc import Iterator

from testbed.errors import listing
from testbed.grid.model import Grid
from testbed.grid.ratings import branch_name
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.controllers import Shed, TapBlock, UnderfrequencyShed
from testbed.scenario.sections.monitors import Loadability, Thevenin
from testbed.security import ContingencyMonitor, OverloadMonitor

MANY_OUTAGES = 100_000
"""Outages times buses. So many take some seconds to assess."""
_UNIT = "A time without a unit is in seconds."


def link_notices(scenario: Scenario) -> Iterator[str]:
    for kind in ("pmus", "rtus"):
        for index, group in enumerate(getattr(scenario, kind)):
            if (latency := group.link.latency) >= scenario.duration:
                yield (
                    f"No report of {kind}-{index} will arrive: its latency is {latency:g} s, "
                    f"and the run ends first. {_UNIT}"
                )


def delay_notices(scenario: Scenario, name: str, delay: float) -> Iterator[str]:
    if delay >= scenario.duration:
        yield f"{name} will never tell: its delay is {delay:g} s, and the run ends first. {_UNIT}"


def monitor_notices(scenario: Scenario, name: str, interval: float) -> Iterator[str]:
    section = scenario.monitors[name]
    yield from delay_notices(scenario, name, section.delay)
    if section.stale and section.stale < interval - 1e-9:
        yield (
            f"{name} goes stale before its next assessment, {interval:g} s later. "
            "A controller's wait for it then starts again."
        )
    if isinstance(section, Loadability) and section.q_limits and not scenario.q_limits:
        yield (
            f"{name} keeps to the reactive limits that this run ignores, so its margin may be "
            "negative. Give it 'q_limits: false' to ignore them too."
        )
    if isinstance(section, Thevenin) and 2 * section.window >= scenario.duration:
        yield f"{name} will never tell: the run ends before its second window."


def scope_notices(name: str, monitor: object, grid: Grid) -> Iterator[str]:
    """Say what a built-in monitor leaves out on a grid, or that it takes on very much."""
    if isinstance(monitor, OverloadMonitor) and len(monitor.unrated):
        unrated = listing(dict.fromkeys(branch_name(grid, branch) for branch in monitor.unrated))
        which = unrated if len(monitor.branches) else "any branch"
        yield f"{name} cannot judge {which}, for want of a rating. Give some under 'ratings'."
    if isinstance(monitor, ContingencyMonitor) and len(monitor.outages) * grid.size > MANY_OUTAGES:
        yield (
            f"{name} finds a margin for each of {len(monitor.outages)} outages every time, which "
            "is slow on this grid. List fewer, or lengthen its 'period'."
        )


def controller_notices(scenario: Scenario, name: str) -> Iterator[str]:
    section, dynamics = scenario.controllers[name], scenario.dynamics
    if ":" in section.method:
        return
    waits = [stage.after for stage in getattr(section, "stages", None) or ()]
    wait = waits[0] if isinstance(section, Shed) else min(waits, default=0.0)
    if (wait := getattr(section, "after", wait) + section.delay) >= scenario.duration:
        yield f"{name} will never act: it waits {wait:g} s, and the run ends first."
    if isinstance(section, TapBlock) and not (dynamics and dynamics.taps):
        yield f"Without 'taps' under 'dynamics', {name} has no tap changers to block."
    may_move = (dynamics and dynamics.frequency) or any(group.attach for group in scenario.pmus)
    if isinstance(section, UnderfrequencyShed) and not may_move:
        yield f"Without 'frequency' under 'dynamics', the frequency never falls for {name}."
