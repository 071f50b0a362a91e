"""``testbed check``: validates a scenario, and shows what it would run."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout

from testbed.cli import arguments, output


def command(
    scenario: arguments.ScenarioArgument,
    overrides: arguments.Overrides = None,
    as_json: output.AsJson = False,
) -> None:
    """Check a scenario against its grid, without running it."""
    from testbed.errors import name_buses
    from testbed.runner import check

    with redirect_stdout(sys.stderr):
        plan = check(scenario, overrides=arguments.overrides_of(overrides))
    output.notify(plan["notices"])
    if as_json:
        output.print_json(plan)
        return
    print(output.printable(f"{plan['name']} is ready to run."))
    print(f"  Grid: {plan['grid']}, {plan['buses']} buses")
    print(f"  Duration: {plan['duration']:g} s\n  Events: {plan['events']}")
    for key, label in (("pmus", "PMUs"), ("rtus", "RTUs")):
        if plan[key]:
            print(f"  {label}: {len(plan[key])}, at {name_buses(plan[key])}")
    for key in ("estimators", "monitors", "controllers"):
        if plan[key]:
            print(f"  {key.capitalize()}: {', '.join(plan[key])}")
