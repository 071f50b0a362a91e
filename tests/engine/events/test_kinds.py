"""Each kind of event is declared once, and a kind that nobody knows is an error."""

import subprocess
import sys
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import ClassVar

import pytest

import testbed
from testbed.declarations.values import Text
from testbed.engine.events.base import GridEvent, Lasting, PlannedEvent
from testbed.errors import InputError
from testbed.grid import Change, MoveTap, Reclose, Shed, Trip, changes
from testbed.grid.command_registry import COMMANDS
from testbed.scenario.loading import load_scenario
from testbed.scenario.sections.events import EVENTS, Action, Event, EventSection, event_class


@dataclass(frozen=True, kw_only=True)
class Lockout(Trip):
    """Trip a branch for good."""


@dataclass(frozen=True)
class Teleport(Change):
    def nodes(self, grid):
        return grid.node_of_bus[:1]


class MaintenanceEvent(GridEvent, Lasting):
    """Take out the branch that a file names, and put it back."""

    file_keys: ClassVar = {"permit": ".txt"}
    permit: Text

    def plan(self, context):
        branch = context.scenario.origin.resolve(self.permit).read_text()
        apply = context.field.true_grid.apply
        begin, end = (partial(apply, kind(branch=branch)) for kind in (Trip, Reclose))
        return PlannedEvent(f"Work on {branch}", begin, end)


class TeleportEvent(GridEvent):
    def plan(self, context):
        return PlannedEvent("Teleport", partial(context.field.true_grid.apply, Teleport()))


class AimlessEvent(EventSection):
    category = "grid event"


class Teleporter:
    def __init__(self, grid):
        pass

    def decide(self, situation):
        return [Teleport()]


@pytest.fixture
def register(monkeypatch):
    """Put a class of this module in the registry, in the place of the event 'freeze'."""

    def put(declared):
        monkeypatch.setitem(EVENTS, "freeze", f"{__name__}:{declared.__name__}")
        event_class.cache_clear()

    yield put
    event_class.cache_clear()


@pytest.fixture
def lockout_registered(monkeypatch):
    """Put `Lockout` in the registry, in the place of the command 'reclose'."""
    for registry in (COMMANDS, EVENTS):  # EVENTS copies COMMANDS when it is imported.
        monkeypatch.setitem(registry, "reclose", f"{__name__}:Lockout")
    event_class.cache_clear(), changes._command_keys.cache_clear()
    yield
    event_class.cache_clear(), changes._command_keys.cache_clear()


def test_one_class_and_its_registry_line_make_a_command(lockout_registered, simulate):
    run = simulate(events=[{"at": 0.5, "by": "operator", "reclose": {"branch": "2-3"}}])
    assert list(run.log.text[run.log.kind == "action"]) == ["Lockout branch 2-3"]
    stored = changes.as_data(Lockout(branch="2-3"))
    assert stored == {"reclose": {"branch": "2-3"}}
    assert changes.from_data(stored) == Lockout(branch="2-3")


def test_a_subclass_of_a_command_that_is_not_registered_is_stored_as_that_command():
    assert changes.as_data(Lockout(branch="2-3")) == {"trip": {"branch": "2-3"}}


def test_one_class_and_its_registry_line_make_an_event(register, simulate):
    register(MaintenanceEvent)
    Path("permit").write_text("2-3")
    run = simulate(events=[{"at": 0.5, "freeze": {"permit": "permit", "for": 1}}])
    Path("permit").unlink()
    again = testbed.replay(run.folder, out="again", resimulate=True)
    for log in (run.log, again.log):
        assert log[["time", "text"]].to_numpy().tolist() == [
            [0.5, "Work on 2-3"],
            [1.5, "Ended: Work on 2-3"],
        ]


def test_an_event_that_says_nothing_of_what_it_does_is_an_error(register, simulate):
    register(AimlessEvent)
    with pytest.raises(TypeError, match="'freeze' is no command, GridEvent or InstrumentFault"):
        simulate(events=[{"freeze": {}}])


@pytest.mark.parametrize("dynamics", [False, True])
def test_a_change_that_nothing_carries_out_is_an_error(register, simulate, dynamics):
    register(TeleportEvent)
    with pytest.raises(InputError, match="nothing can carry out a command of the kind Teleport"):
        simulate(events=[{"freeze": {}}], dynamics=dynamics)


def test_a_controllers_unknown_change_is_that_controllers_error(simulate):
    Path("mine.py").write_text(f"from {__name__} import Teleporter")
    run = simulate(
        may_raise=True,
        rtus=[{"buses": "all", "period": 1}],
        estimators={"scada": "wls"},
        monitors={"volts": "voltage"},
        controllers={"odd": "mine:Teleporter"},
    )
    errors = run.log[run.log.kind == "error"]
    assert run.summary["outcome"] == "completed"
    assert set(errors.source) == {"odd"}
    assert "which is no command" in errors.text.iloc[0]


@pytest.mark.parametrize("key", EVENTS)
def test_every_kind_says_what_it_is_and_what_its_keys_mean(key):
    kind = event_class(key)
    assert kind.category in ("command", "grid event", "instrument fault")
    assert kind.__doc__.strip().endswith(".")
    assert [name for name, field in kind.declared_keys().items() if not field.description] == []


def test_the_keys_of_a_command_are_the_fields_of_its_class():
    for key in COMMANDS:
        names = {field.name for field in fields(resolve_name(COMMANDS[key]))}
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
    assert set(Action.model_json_schema()["properties"]) == set(COMMANDS)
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


@pytest.mark.long
def test_the_kinds_of_event_are_loaded_without_the_slow_libraries():
    program = (
        "import sys; from testbed.scenario.sections.events import EVENTS, event_class\n"
        "list(map(event_class, EVENTS))\n"
        "print(sorted({'pandapower', 'pandas', 'pyarrow', 'numba'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
