"""A whole scenario."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, Field, PrivateAttr, field_validator

from testbed.declarations.section import Section
from testbed.declarations.values import (
    Number,
    Period,
    Refusal,
    Text,
    Whole,
    choice,
)
from testbed.grid_names import DEFAULT_PICKUP, PICKUPS, is_file
from testbed.scenario.origin import Origin
from testbed.scenario.sections.dynamics import Ratings, SwitchedDynamics
from testbed.scenario.sections.events import Event, event_files
from testbed.scenario.sections.exercise import Exercise, Operator
from testbed.scenario.sections.expectation import Expectation
from testbed.scenario.sections.hardware import Serve
from testbed.scenario.sections.instruments import ConcentratorSection, PmuGroup, RtuGroup
from testbed.scenario.sections.methods import (
    AnyController,
    AnyEstimator,
    AnyMonitor,
    LearnedSection,
    MonitorSection,
    RelaySection,
)

VERSION = 1
FRAMES = "pmus"
"""The source that is the PMUs' frames as they come."""

if TYPE_CHECKING:
    Pickup = str
    Nominal = str
else:
    Pickup = choice("a way to pick up load", PICKUPS)
    Nominal = choice("a nominal frequency", ["50", "60"])


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w -]{0,59}(?<! )", name):
        raise Refusal(f"'{name}' cannot be a name", "Use up to 60 letters, digits, _ and -.")
    return name


Name = Annotated[Text, AfterValidator(_check_name)]


class Scenario(Section):
    """A grid under stress, the instruments that watch it, and the control centre that acts."""

    version: Whole = VERSION
    name: Text = ""
    description: Text = ""
    grid: Text
    """A named grid, 'pandapower:NAME', or a file."""
    frequency: Nominal | None = None
    """In Hz, in place of the grid's own. Its impedances stay as they are."""
    duration: Period
    seed: Whole = Field(0, ge=0, lt=2**63)
    step: Period = 1.0
    """The longest time between power flows. Each sample and event has its own as well."""
    q_limits: bool = True
    pickup: Pickup = DEFAULT_PICKUP
    """Who follows a change of load: all plants by their output or their capacity, or the slack."""
    ratings: Ratings = Field(default_factory=dict)
    """In MVA at 1 pu, for the branches whose rating in the grid is missing or wrong."""
    dynamics: SwitchedDynamics = None
    events: list[Event] = Field(default_factory=list)
    pmus: list[PmuGroup] = Field(default_factory=list, max_length=1000)
    rtus: list[RtuGroup] = Field(default_factory=list, max_length=1000)
    concentrator: ConcentratorSection = Field(default_factory=ConcentratorSection)
    estimators: dict[Name, AnyEstimator] = Field(default_factory=dict, max_length=100)
    monitors: dict[Name, AnyMonitor] = Field(default_factory=dict, max_length=100)
    controllers: dict[Name, AnyController] = Field(default_factory=dict, max_length=100)
    operator: Operator = Field(default_factory=Operator)
    exercise: Exercise | None = None
    serve: Serve = Field(default_factory=Serve)
    speed: Annotated[Number, Field(ge=0.001, le=10_000)] | None = None
    """Simulated seconds for each real one; as fast as it goes if left out."""
    expect: dict[Text, Expectation] = Field(default_factory=dict)
    """Paths into summary.json, each with a value, or with min and max."""

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != VERSION:
            raise Refusal(
                f"this release reads scenarios of version {VERSION}, not {version}",
                "Upgrade grid-testbed." if version > VERSION else "",
            )
        return version

    @property
    def origin(self) -> Origin:
        return self._origin

    def grid_source(self) -> Any:
        """Return what `load_grid` takes: a name, a path, or the object that stood for them."""
        if self.origin.grid is not None:
            return self.origin.grid
        return self.origin.resolve(self.grid) if is_file(self.grid) else self.grid

    def files(self) -> list[Path]:
        """Return its own file and those that it reads."""
        named = [*event_files(self.events).values()]
        named += [group.attach.map for group in self.rtus if group.attach and group.attach.map]
        named += [section.model for section in self.learned().values() if section.model]
        named += [self.grid] if is_file(self.grid) else []
        return [Path(self.origin.file), *map(self.origin.resolve, named)]

    def on_the_wire(self) -> list[str]:
        """Return the names of its attached groups and of the protocols that it serves."""
        groups = (
            f"{key}-{index}"
            for key in ("pmus", "rtus")
            for index, group in enumerate(getattr(self, key))
            if group.attach
        )
        return [*groups, *(key for key in ("c37118", "modbus") if getattr(self.serve, key))]

    def source_of(self, monitor: str) -> str:
        """Return what a monitor reads: an estimator's name, or `FRAMES`."""
        return self._source(self.monitors[monitor])

    def relay_source(self, controller: str) -> str | None:
        """Return what a controller reads if it needs no monitor."""
        section = self.controllers[controller]
        if not isinstance(section, RelaySection) or section.when:
            return None
        return self._source(section)

    def _source(self, section: MonitorSection | RelaySection) -> str:
        """Return the named source or the default one, or "" if no single one can be meant."""
        named, prefers_frames = section.source, section.declared and section.declared.prefers_frames
        if named or (self.pmus and (prefers_frames or not self.estimators)):
            return named or FRAMES
        return next(iter(self.estimators)) if len(self.estimators) == 1 else ""

    def learned(self) -> dict[tuple[str, str], LearnedSection]:
        """Return the sections that rest on a model, by their kind and name."""
        return {
            (kind, name): section
            for kind in ("estimators", "monitors")
            for name, section in getattr(self, kind).items()
            if isinstance(section, LearnedSection)
        }

    def monitor_of(self, controller: str) -> str:
        return self.controllers[controller].when or next(iter(self.monitors))
