"""Each kind of event is declared once, and a kind that nobody knows is an error."""

import subprocess
import sys
from dataclasses import dataclass, fields

import pytest

from testbed.errors import InputError
from testbed.grid import Change, MoveTap, Shed, changes
from testbed.scenario.loading import load_scenario
from testbed.scenario.sections.events import EVENTS, Action, Event, event_class, is_command


@dataclass(frozen=True)
class Teleport(Change):
    def nodes(self, grid):
        return grid.node_of_bus[:1]


@pytest.mark.parametrize("key", EVENTS)
def test_every_kind_says_what_it_is_and_what_its_keys_mean(key):
    kind = event_class(key)
    assert kind.category in ("command", "grid event", "instrument fault")
    assert kind.__doc__.strip().endswith(".")
    assert [name for name, field in kind.declared_keys().items() if not field.description] == []


def test_the_keys_of_a_command_are_the_fields_of_its_class():
    assert {
        key: event_class(key).change_class for key in EVENTS if is_command(key)
    } == changes.KINDS
    for key, change in changes.KINDS.items():
        names = {field.name for field in fields(change)}
        assert set(event_class(key).model_fields) == names | (
            {"bus"} if "buses" in names else set()
        )


@pytest.mark.parametrize(
    ("written", "change"),
    [
        ({"shed": {"fraction": "5 %", "bus": 4}}, Shed(fraction=0.05, buses=[4])),
        ({"shed": {"fraction": 0.1, "buses": "all"}}, Shed(fraction=0.1)),
        ({"tap": {"branch": "4-7", "position": 2}}, MoveTap(branch="4-7", position=2)),
    ],
)
def test_a_command_survives_being_written_out_and_read_again(written, change):
    stored = Event.model_validate(written).model_dump(mode="json", exclude_none=True)
    assert Event.model_validate(stored).change() == change
    assert changes.from_data(changes.as_data(change)) == change


def test_an_unknown_event_is_refused():
    with pytest.raises(InputError, match=r"'trp' is no kind of event.*trip"):
        event_class("trp")
    with pytest.raises(InputError, match=r"events\.0\.frezze: unknown key.*freeze"):
        load_scenario({"grid": "ieee14", "duration": 1, "events": [{"frezze": {"pmu": 2}}]})


def test_only_a_command_can_be_commanded():
    assert set(Action.model_json_schema()["properties"]) == set(changes.KINDS)
    with pytest.raises(ValueError, match="step"):
        Action.model_validate({"step": {"to": 2}})
    with pytest.raises(InputError, match="'step' is no command"):
        Event.model_validate({"step": {"to": 2}}).change()


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"teleport": {}}, "'teleport' is no kind of command"),
        ({"trip": {"branch": "1-2"}, "shed": {"fraction": 1}}, "'trip and shed' is no kind"),
        ({"trip": {"line": "1-2"}}, "are not the keys of the command 'trip'"),
    ],
)
def test_a_stored_command_of_an_unknown_kind_is_refused(stored, message):
    with pytest.raises(InputError, match=message):
        changes.from_data(stored)


def test_a_change_of_an_unknown_kind_cannot_be_recorded():
    with pytest.raises(InputError, match="nothing can carry out a command of the kind Teleport"):
        changes.as_data(Teleport())


def test_the_kinds_of_event_are_loaded_without_the_slow_libraries():
    program = (
        "import sys; from testbed.scenario.sections.events import EVENTS, event_class\n"
        "list(map(event_class, EVENTS))\n"
        "print(sorted({'pandapower', 'pandas', 'pyarrow', 'numba'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
