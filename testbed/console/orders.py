"""A request's body as an event. Both are written as in a scenario."""

from __future__ import annotations

from typing import Any, TypeVar

from pydantic import ValidationError

from testbed.console.setting import Setting
from testbed.engine.events.grid_events import as_change
from testbed.errors import InputError
from testbed.scenario.messages import problems_of
from testbed.scenario.origin import Origin
from testbed.scenario.sections.events import Action, Event

Kind = TypeVar("Kind", bound=Action)


def read_command(given: dict[str, Any], setting: Setting) -> Event:
    action = _read(Action, given)
    as_change(action).nodes(setting.grid)
    if (shunt := action.shunt) and shunt.mvar is not None:
        if (most := setting.manifest["shunts"].get(str(shunt.bus))) is None:
            raise InputError(f"bus {shunt.bus} has no shunt that can be set")
        if not min(most, 0) <= shunt.mvar <= max(most, 0):
            raise InputError(f"the shunt at bus {shunt.bus} goes from 0 to {most:g} Mvar")
    return Event(by="operator", **{action.kind: getattr(action, action.kind)})


def read_injection(given: dict[str, Any], origin: Origin) -> Event:
    event = _read(Event, given).model_copy(update={"by": "instructor"})
    if profile := event.profile:
        file = origin.resolve(profile.file).resolve()
        if not file.is_relative_to(origin.folder.resolve()):
            raise InputError("a profile must be in the scenario's folder")
        # The record of this command must find the file from the run's folder too.
        return event.model_copy(update={"profile": profile.model_copy(update={"file": str(file)})})
    return event


def _read(kind: type[Kind], given: dict[str, Any]) -> Kind:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise InputError(problems_of(error, Origin())) from None
