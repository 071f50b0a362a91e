"""The ``estimators:``, ``monitors:`` and ``controllers:`` of a scenario.

This module declares only the keys that are common to a role. A built-in method's own keys are the
options of its class, from which `section_of` derives its section when a scenario first names it.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, create_model, model_validator

from testbed.declarations.options import keys_of
from testbed.declarations.section import ReadOnDemand, Section, normal_key, section_for
from testbed.declarations.values import Delay, Period, Refusal, Seconds, Text, Whole, shown
from testbed.errors import suggest
from testbed.grid.dynamics.sections import switched
from testbed.methods.registry import CONTROLLERS, ESTIMATORS, MONITORS, method_class
from testbed.scenario.sections.events import Action
from testbed.scenario.sections.instruments import Link
from testbed.scenario.sections.training import TRAININGS, Training

_PLUG_IN = re.compile(r"[^\W\d][\w.]*:[^\W\d]\w*")


class MethodSection(Section):
    """The keys of every estimator, monitor and controller."""

    method: str
    """This names a built-in method, or a plug-in as `module:Class`."""
    delay: Delay = 0.0
    """The method takes this long to compute, in simulated time."""

    action: ClassVar[str]
    """The function that a class must have to play this role."""
    built_in: ClassVar[Mapping[str, str]]
    """The registry of this role."""
    declared: ClassVar[Any] = None
    """The built-in method's class. It is None for a plug-in, as reading a scenario runs no code."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if hasattr(self.declared, "check_keys"):
            self.declared.check_keys(self)
        return self


class EstimatorSection(MethodSection):
    """The keys of every estimator."""

    partial: bool = False
    """A metering plan that leaves buses unobservable is accepted, and the rest is estimated."""

    action, built_in = "estimate", ESTIMATORS


class MonitorSection(MethodSection):
    """The keys of every monitor."""

    source: Text | None = None
    """The monitor reads this estimator, or with `pmus` the frames as they come. The default is the
    only estimator, but `pmus` if there is none or if the method prefers the frames."""
    against: Text | None = None
    """The monitor is scored against this monitor's alarms on the truth, by default its own."""
    period: Seconds = 0.0
    """The monitor assesses at most once in each period of this length."""
    stale: Period | None = None
    """After this long without an assessment, the monitor's state is unknown. The default is three
    intervals between assessments, plus the concentrator's wait."""
    priority: Whole = Field(1, ge=1, le=3)
    """The monitor's alarm has this priority in the control room, where 1 is the most urgent."""

    action, built_in = "assess", MONITORS


class ControllerSection(MethodSection):
    """The keys of every controller."""

    when: Text | None = None
    """The controller acts on this monitor's alarms. The default is the only monitor, or for a relay
    none."""
    link: Link | None = None
    """The commands travel over this link. The default is a link like that of the first RTUs."""
    retries: Whole = Field(2, ge=0, le=100)
    """A lost command is sent again after 1 s, up to this many times."""

    action, built_in = "decide", CONTROLLERS


class RelaySection(ControllerSection):
    """The keys of a controller that goes by its own levels, and needs no monitor."""

    source: Text | None = None
    """Without `when`, the relay reads this estimator, or with `pmus` the frames as they come. The
    default is chosen as for a monitor."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.source and self.when:
            raise Refusal("behind a monitor, it has that one's source", "Leave one out.", "source")
        return self


class LearnedSection(MethodSection):
    """The keys of a method that rests on a trained model."""

    model: Text | None = None
    train: Training | None = None
    """Without a `model`, one is trained with these keys on first use, and kept in the cache."""

    @model_validator(mode="before")
    @classmethod
    def _train_unless_given(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = {normal_key(key): key for key in given}
        has_model, key = given.get(keys.get("model")) is not None, keys.get("train", "train")
        training = None if has_model and key not in given else switched(given.get(key))
        if has_model == (training is not None):
            raise Refusal("it takes either a model or a training", "Give 'model' or 'train'.")
        return given | {key: training}


@cache
def section_of(method: str) -> type[MethodSection]:
    """Return the section of a built-in method: the keys of its role, and its class's options."""
    declared: Any = method_class(method)
    # A controller's commands are written as a scenario's events are, which its class cannot import.
    keys = keys_of(declared, commands=Annotated[list[Action], Field(min_length=1)])
    bases: tuple[type[MethodSection], ...]
    if method in MONITORS:
        bases, period = (MonitorSection,), _described_like(MonitorSection, "period")
        keys["period"] = Annotated[Seconds, period], declared.default_period
    elif method in CONTROLLERS:
        bases = (ControllerSection if declared.needs_monitor else RelaySection,)
    else:
        bases = (EstimatorSection,)
    if model_kind := getattr(declared, "model_kind", ""):
        bases, train = (LearnedSection, *bases), _described_like(LearnedSection, "train")
        keys["train"] = Annotated[TRAININGS[model_kind] | None, train], None
    section: type[MethodSection] = section_for(declared, bases, keys)
    return section


def _described_like(section: type[Section], key: str) -> Any:
    return Field(description=section.model_fields[key].description)


@cache
def _plug_in_section(role: type[MethodSection]) -> type[MethodSection]:
    """Return a section that keeps all further keys, as they are the plug-in's options."""
    name = role.__name__.replace("Section", "PlugIn")
    return create_model(name, __base__=role, __cls_kwargs__={"extra": "allow"})


def _read(role: type[MethodSection], given: Any) -> MethodSection:
    """Check a section against the keys of the method that it names."""
    built_in = role.built_in
    given = {"method": given} if isinstance(given, str) else given
    if not isinstance(given, dict):
        raise Refusal(f"{shown(given)} names no method", "Write it like {method: wls}.")
    rest = {key: value for key, value in given.items() if normal_key(key) != "method"}
    if len(rest) == len(given):
        raise Refusal("'method' is missing", suggest("", built_in))
    method = str(next(v for key, v in given.items() if key not in rest)).strip()
    method = method if ":" in method else normal_key(method).replace("_", "-")
    if method not in built_in and not _PLUG_IN.fullmatch(method):
        fix = f"{suggest(method, built_in)} Your own goes by 'module:Class'."
        raise Refusal(f"there is no method '{method}'", fix, "method")
    if ".py:" in method:
        fix = f"Write '{method.replace('.py:', ':')}'."
        raise Refusal("a module is named without '.py'", fix, "method")
    section = section_of(method) if method in built_in else _plug_in_section(role)
    return section.model_validate({"method": method, **rest})


def _by_method(role: type[MethodSection]) -> ReadOnDemand:
    return ReadOnDemand(
        partial(_read, role), lambda: [*map(section_of, role.built_in), _plug_in_section(role)]
    )


AnyEstimator = Annotated[EstimatorSection, _by_method(EstimatorSection)]
AnyMonitor = Annotated[MonitorSection, _by_method(MonitorSection)]
AnyController = Annotated[ControllerSection, _by_method(ControllerSection)]
