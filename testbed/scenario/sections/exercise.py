"""``exercise:`` and ``operator:``, which put a person in the loop."""

from __future__ import annotations

from pydantic import Field, field_validator

from testbed.declarations.section import Section
from testbed.declarations.values import Bus, Megavars, Number, Period, PerUnit, Text, Whole
from testbed.scenario.sections.events import Event
from testbed.scenario.sections.expectation import Expectation
from testbed.scenario.sections.instruments import Link


class Operator(Section):
    link: Link | None = None
    """That of the first RTUs if left out."""
    retries: Whole = Field(0, ge=0, le=100)
    shunts: dict[Bus, Megavars] = Field(default_factory=dict)
    """The buses whose shunt the trainee may set, each from 0 to so many Mvar."""


class Par(Section):
    """What still earns full marks. Three times as much earns none."""

    outside: Period = 30.0
    shed_mwh: Number = Field(10.0, gt=0)
    acknowledge: Period = 15.0
    act: Period = 45.0


class Exercise(Section):
    level: Whole = Field(1, ge=1, le=5)
    briefing: Text = ""
    lesson: Text = ""
    """Shown in the debrief alone."""
    low: PerUnit = Field(0.9, lt=1)
    high: PerUnit = Field(1.1, gt=1)
    objectives: dict[Text, dict[Text, Expectation]] = Field(default_factory=dict, max_length=20)
    """For each, in words, what the summary must show."""
    par: Par = Field(default_factory=Par)
    solution: list[Event] = Field(default_factory=list)
    solved: bool = False
    """Whether the solution is played."""

    @field_validator("solution", mode="before")
    @classmethod
    def _by_the_operator(cls, given: object) -> object:
        if not isinstance(given, list):
            return given
        return [{"by": "operator", **e} if isinstance(e, dict) else e for e in given]
