"""A request's body as an event. Both are written as in a scenario."""

from __future__ import annotations

from typing import Any, TypeVar

from pydantic import ValidationError

from testbed.console.setting import Setting
from testbed.errors import InputError
from testbed.grid.changes import SwitchShunt
from testbed.scenario.messages import problems_of
from testbed.scenario.origin import Origin
from testbed.scenario.sections.events import Action, Event

Kind = TypeVar("Kind", Action, Event)


def read_command(given: dict[str, Any], setting: Setting) -> Event:
    action = _read(Action, given)
    change = action.change()
    change.nodes(setting.grid)
    if isinstance(change, SwitchShunt) and change.mvar is not None:
        if (most := setting.manifest["shunts"].get(str(change.bus))) is None:
            raise InputError(f"bus {change.bus} has no shunt that can be set")
        if not min(most, 0) <= change.mvar <= max(most, 0):
            raise InputError(f"the shunt at bus {change.bus} goes from 0 to {most:g} Mvar")
    return Event.model_validate({"by": "operator", action.kind: action.details})


def read_injection(given: dict[str, Any], origin: Origin) -> Event:
    event = _read(Event, given).model_copy(update={"by": "instructor"})
    for key, named in event.files().items():
        file = origin.resolve(named).resolve()
        if not file.is_relative_to(origin.folder.resolve()):
            raise InputError(f"a {event.kind} must be in the scenario's folder")
        # The record of this command must find the file from the run's folder too.
        details = event.details.model_copy(update={key: str(file)})
        event = event.model_copy(update={event.kind: details})
    return event


def _read(kind: type[Kind], given: dict[str, Any]) -> Kind:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(problems_of(error, Origin())) from None
