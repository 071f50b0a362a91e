"""Notices of the links and methods that the rest of a scenario leaves with nothing to do."""

from __future__ import annotations

from collections.abc import Iterator

from testbed.scenario.schema import Scenario
from testbed.security.traits import RunConditions, Traits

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


def monitor_notices(
    scenario: Scenario, name: str, monitor: Traits, interval: float
) -> Iterator[str]:
    """``interval`` is the time between the monitor's assessments, in seconds."""
    section = scenario.monitors[name]
    yield from delay_notices(scenario, name, section.delay)
    if section.stale and section.stale < interval - 1e-9:
        yield (
            f"{name} goes stale before its next assessment, {interval:g} s later. "
            "A controller's wait for it then starts again."
        )
    yield from monitor.notices(name, _conditions(scenario))


def controller_notices(scenario: Scenario, name: str, controller: Traits) -> Iterator[str]:
    if controller.first_wait is not None:
        wait = controller.first_wait + scenario.controllers[name].delay
        if wait >= scenario.duration:
            yield f"{name} will never act: it waits {wait:g} s, and the run ends first."
    yield from controller.notices(name, _conditions(scenario))


def _conditions(scenario: Scenario) -> RunConditions:
    dynamics, has_real_pmus = scenario.dynamics, any(group.attach for group in scenario.pmus)
    return RunConditions(
        scenario.duration,
        scenario.q_limits,
        has_tap_changers=bool(dynamics and dynamics.taps),
        frequency_can_move=bool(dynamics and dynamics.frequency) or has_real_pmus,
    )
