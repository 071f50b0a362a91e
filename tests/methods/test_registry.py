"""A method is declared once, by its class, and the scenario's sections follow from that."""

import inspect
import pickle
import re
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import testbed
from testbed.declarations.options import declares_options, options_in
from testbed.declarations.values import PerUnit, unit_of
from testbed.errors import InputError
from testbed.estimation import Estimate
from testbed.grid import Network, load_grid
from testbed.methods.registry import CONTROLLERS, ESTIMATORS, MONITORS, method_class
from testbed.scenario.loading import load_scenario
from testbed.scenario.sections.methods import section_of
from testbed.security import Assessment, LoadabilityMonitor, VoltageMonitor
from testbed.security.traits import BuiltInMethod

NAMES = [*ESTIMATORS, *MONITORS, *CONTROLLERS]
REQUIRED = {
    "contingency": {"outages": "n-1"},
    "thevenin": {"bus": 4},
    "switch": {"commands": [{"trip": {"branch": "1-2"}}]},
}


@pytest.fixture(scope="module")
def grid():
    return load_grid("ieee14")


def test_no_name_has_two_roles():
    assert len(set(NAMES)) == len(NAMES)


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="voltage"):
        section_of("voltag")


@pytest.mark.parametrize("name", NAMES)
def test_each_key_has_a_meaning_and_each_option_is_in_the_help(name):
    assert all(key.description.endswith(".") for key in section_of(name).model_fields.values())
    declared = method_class(name)
    assert callable(getattr(declared, section_of(name).action))
    for option in inspect.signature(declared).parameters:
        assert f"\n    {option}: " in declared.__doc__


@pytest.mark.parametrize("name", NAMES)
def test_a_scenario_has_the_same_defaults_as_the_class(name):
    section, declared = (
        section_of(name).model_validate({"method": name, **REQUIRED.get(name, {})}),
        method_class(name),
    )
    given = options_in(section, declared)
    for option in inspect.signature(declared).parameters.values():
        if option.default is not option.empty:
            value = given[option.name]
            assert (tuple(value) if isinstance(value, list) else value) == option.default


def test_the_help_gives_the_unit_of_an_option():
    assert (
        "low: The monitor alarms when a bus is below this voltage. Unit: pu."
        in VoltageMonitor.__doc__
    )


def test_a_refusal_names_the_range_of_the_option_and_not_of_its_kind():
    monitors = {"m": {"method": "loadability", "below": 200}}
    with pytest.raises(InputError, match="at most 5"):
        load_scenario({"grid": "ieee14", "duration": 1, "monitors": monitors})


@pytest.mark.long
def test_reading_every_method_loads_neither_pandapower_nor_scikit_learn():
    program = (
        "import sys; from testbed.scenario.schema import Scenario; Scenario.model_json_schema()\n"
        "print(sorted({'pandapower', 'pandas', 'sklearn'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.stdout == "[]\n"


@declares_options
class SpreadMonitor(BuiltInMethod):
    """Alarms when the voltages lie far apart."""

    above: PerUnit = 0.01
    """The monitor alarms when the spread is above this."""

    prefers_frames, default_period, watched_buses = True, 0.5, (9,)

    def assess(self, estimate):
        spread = float(np.nanmax(estimate.vm) - np.nanmin(estimate.vm))
        return Assessment(spread, spread > self.above)

    def notices(self, name, run):
        yield f"{name} has {run.duration:g} s."


def test_one_registry_line_adds_a_monitor(monkeypatch, tmp_path):
    monkeypatch.setitem(MONITORS, "only-in-this-test", f"{__name__}:SpreadMonitor")
    keys = section_of("only-in-this-test").model_fields
    assert (keys["period"].default, unit_of(keys["above"])) == (0.5, "pu")
    monitors = {"wide": {"method": "only-in-this-test", "above": "0.02 pu"}}
    scenario = {"grid": "ieee14", "duration": 1, "pmus": [{"buses": [1, 4]}], "monitors": monitors}
    summary = testbed.run(scenario, out=tmp_path / "run").summary
    assert summary["monitors"]["wide"]["first_alarm"] is not None
    assert summary["notices"] == [
        "wide is blind at bus 9: its source, pmus, has no voltage there.",
        "wide has 1 s.",
    ]


class WithOwnConstructor(VoltageMonitor):
    """Its own text."""

    def __init__(self, grid, limit, **options):
        super().__init__(grid, low=limit, **options)


@dataclass
class AsDataclass(VoltageMonitor):
    grid: object
    limit: float

    def __post_init__(self):
        super().__init__(self.grid, low=self.limit)


@pytest.mark.parametrize("subclass", [WithOwnConstructor, AsDataclass])
def test_a_subclass_may_call_the_constructor_of_a_released_class(grid, subclass):
    monitor = subclass(grid, 1.05)
    assert monitor.threshold == 1.05
    assert monitor.assess(Estimate(Network(grid), np.ones(14, complex))).alarm


class WithOwnNames(VoltageMonitor):
    def __init__(self, grid):
        self.low = "set before"
        super().__init__(grid, high=1.05)
        self.high = "set after"

    def buses(self):
        return "a method"


def test_a_subclass_may_use_the_names_of_options_for_its_own_ends(grid):
    monitor = WithOwnNames(grid)
    assert (monitor.low, monitor.high, monitor.buses()) == ("set before", "set after", "a method")
    states = [Estimate(Network(grid), np.full(14, vm, complex)) for vm in (1.0, 1.06, 0.89)]
    assert [monitor.assess(state).alarm for state in states] == [False, True, True]


RELEASED_WITH_PRIVATE_OPTIONS = """
    wls linear two-stage hybrid constrained hachtel lav
    neural voltage loadability criterion contingency singular-value l-index reserve thevenin angle
    frequency tree regression-tree critical health shed switch undervoltage underfrequency
    least-shed capacitors block-taps raise-voltage redispatch
"""


@pytest.mark.parametrize("name", RELEASED_WITH_PRIVATE_OPTIONS.split())
def test_a_released_method_reads_no_option_after_its_constructor(name):
    declared = method_class(name)
    while_made = {"__init__", "__post_init__", "_plan", "_set_up_timers", "notices"}
    read = {
        attribute
        for function_name, function in inspect.getmembers(declared, inspect.isfunction)
        if function_name not in while_made
        for attribute in re.findall(r"self\.(\w+)", inspect.getsource(function))
    }
    assert not read & set(inspect.signature(declared).parameters)


def test_methods_keep_their_identity_and_can_be_pickled(grid):
    first, second = LoadabilityMonitor(grid), LoadabilityMonitor(grid)
    assert len({first, second}) == 2
    assert pickle.loads(pickle.dumps(VoltageMonitor(grid, low=0.8))).threshold == 0.8
