"""``testbed list``: names the scenarios, grids and methods that come with the testbed."""

from __future__ import annotations

from testbed.cli import output


def command(as_json: output.AsJson = False) -> None:
    """List the shipped scenarios, the named grids and the built-in methods."""
    from testbed.grid_names import NAMED_GRIDS
    from testbed.scenario.loading import load_scenario
    from testbed.scenario.sections import controllers, estimators, monitors
    from testbed.scenario.shipped_files import shipped_scenarios

    scenarios = {
        name: load_scenario(file).description for name, file in shipped_scenarios().items()
    }
    methods = {
        "estimators": list(estimators.ESTIMATORS),
        "monitors": list(monitors.MONITORS),
        "controllers": list(controllers.CONTROLLERS),
    }
    if as_json:
        output.print_json({"scenarios": scenarios, "grids": NAMED_GRIDS, **methods})
        return
    output.print_table([("Scenario", "What happens"), *scenarios.items()], numbers=False)
    output.print_table([("Grid", "What it is"), *NAMED_GRIDS.items()], numbers=False)
    rows = [(kind, ", ".join(names)) for kind, names in methods.items()]
    output.print_table([("Under", "Methods"), *rows], numbers=False)
