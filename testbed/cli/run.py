"""``testbed run``: simulates a scenario."""

from __future__ import annotations

from functools import partial

from testbed.cli import arguments, output, running
from testbed.declarations.optional import given


def command(
    scenario: arguments.ScenarioArgument,
    out: running.Out = None,
    seed: running.Seed = None,
    overrides: arguments.Overrides = None,
    overwrite: running.Overwrite = False,
    realtime: running.Realtime = False,
    speed: running.Speed = None,
    as_json: output.AsJson = False,
) -> None:
    """Run a scenario, score it, and write its report."""
    from testbed.engine.time.pacing import Pacer
    from testbed.runner import run
    from testbed.scenario.loading import load_scenario

    changes = arguments.overrides_of(overrides) | given(speed=speed)
    loaded, pacer = load_scenario(scenario, changes), None
    if realtime or loaded.speed or loaded.on_the_wire():
        pacer = Pacer(loaded.speed or 1)
    job = partial(run, scenario, out, seed=seed, overrides=changes, overwrite=overwrite)
    running.follow(job, pacer, as_json)
