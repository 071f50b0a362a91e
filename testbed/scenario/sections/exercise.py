"""The ``exercise:`` and ``operator:`` of a scenario, which put a person in the loop."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, field_validator

from testbed.declarations.section import Section
from testbed.declarations.values import Bus, Megavars, Number, Period, PerUnit, Text, Unit, Whole
from testbed.scenario.sections.events import Event
from testbed.scenario.sections.expectation import Expectation
from testbed.scenario.sections.instruments import Link
from testbed.scenario.sections.senders import OPERATOR


class Operator(Section):
    """How the trainee's commands reach the grid."""

    link: Link | None = None
    """The link that the commands travel over. It is like that of the first RTUs if left out."""
    retries: Whole = Field(0, ge=0, le=100)
    """How often a command that was lost is sent again."""
    shunts: dict[Bus, Megavars] = Field(default_factory=dict)
    """The buses whose shunt the trainee may set, each from 0 to so many Mvar. The grid's own banks
    can always be switched in and out."""


class Par(Section):
    """The limits up to which the trainee earns full marks. Three times as much earns none."""

    outside: Period = 30.0
    """The time for which any true voltage is outside the limits."""
    shed_mwh: Annotated[Number, Unit("MWh")] = Field(10.0, gt=0)
    """The energy that is shed or lost."""
    acknowledge: Period = 15.0
    """The mean wait until an alarm of priority 1 or 2 is acknowledged."""
    act: Period = 45.0
    """The time from the first such alarm to the first operation that was not needless."""


class Exercise(Section):
    """A task for a trainee in the control room, and how it is marked."""

    level: Whole = Field(1, ge=1, le=5)
    """How hard the exercise is, from 1 to 5. The trainee sees it."""
    briefing: Text = ""
    """What the trainee is told before the start."""
    lesson: Text = ""
    """What the exercise teaches. It is shown only in the debrief."""
    low: PerUnit = Field(0.9, lt=1)
    """The lower voltage limit."""
    high: PerUnit = Field(1.1, gt=1)
    """The upper voltage limit."""
    objectives: dict[Text, dict[Text, Expectation]] = Field(default_factory=dict, max_length=20)
    """For each objective, by its words, the expectations on the summary. To win, the trainee must
    meet all of them and reach the end."""
    par: Par = Field(default_factory=Par)
    """The limits for full marks."""
    solution: list[Event] = Field(default_factory=list)
    """The operator's events that win the exercise."""
    solved: bool = False
    """Whether the solution is played."""

    @field_validator("solution", mode="before")
    @classmethod
    def _by_the_operator(cls, given: object) -> object:
        if not isinstance(given, list):
            return given
        return [{"by": OPERATOR, **e} if isinstance(e, dict) else e for e in given]
