"""The ``controllers:`` of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from testbed.declarations.section import Section
from testbed.declarations.values import (
    Bus,
    Factor,
    Megavars,
    Megawatts,
    Number,
    Period,
    PerUnit,
    Refusal,
    Seconds,
    Share,
    Text,
    Whole,
)
from testbed.scenario.sections.events import Action, Buses
from testbed.scenario.sections.instruments import Link
from testbed.scenario.sections.method import Method, by_method
from testbed.scenario.sections.training import BusList


class Controller(Method):
    when: Text | None = None
    """A monitor; it may be left out if there is only one."""
    link: Link | None = None
    """The link of its commands; like that of the first RTUs if left out."""
    retries: Whole = Field(2, ge=0, le=100)


class Stage(Section):
    after: Seconds
    shed: Share = Field(gt=0)
    buses: Buses = "all"


class Shed(Controller):
    stages: list[Stage] = Field(
        default_factory=lambda: [Stage(after=after, shed=0.05) for after in (1, 5, 5)], min_length=1
    )
    buses: Buses = "all"


class Switch(Controller):
    commands: list[Action] = Field(min_length=1)
    after: Seconds = 0.0
    """For how long the alarm must stand."""


class Relay(Controller):
    """Goes by its own levels, and needs no monitor."""

    source: Text | None = None
    """An estimator, or 'pmus' for the frames as they come."""
    buses: Buses = "all"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source and self.when:
            raise Refusal("behind a monitor, it has that one's source", "Leave one out.", "source")
        return self


class UndervoltageShed(Relay):
    below: PerUnit = Field(0.9, gt=0)
    after: Seconds = 3.0
    shed: Share | None = Field(None, gt=0)
    """5 %, or ``most`` if that is less."""
    most: Share | None = Field(None, gt=0)
    """30 %, or ``shed`` if that is more."""


class FrequencyStage(Section):
    below: Number
    shed: Share = Field(gt=0)
    after: Seconds = 0.1


class UnderfrequencyShed(Relay):
    stages: Annotated[list[FrequencyStage], Field(min_length=1, max_length=100)] | None = None


class Persistent(Controller):
    after: Seconds = 2.0
    every: Period = 5.0


Bank = Annotated[Megavars, Field(gt=0)]


class Capacitors(Persistent):
    banks: (
        dict[
            Bus,
            Annotated[
                list[Bank],
                BeforeValidator(
                    lambda v: v if isinstance(v, list) else [v],
                    json_schema_input_type=list[float] | float,
                ),
            ],
        ]
        | None
    ) = None
    """For each bus, its Mvar, or a list of steps."""
    high: PerUnit = Field(1.05, gt=0)


class TapBlock(Controller):
    buses: Buses = "all"
    after: Seconds = 0.0
    release: Period | None = None


class RaiseVoltage(Persistent):
    generators: BusList | None = None
    step: PerUnit = Field(0.01, gt=0)
    high: PerUnit = 1.08


class ShiftGeneration(Persistent):
    generators: BusList | None = None
    step: Megawatts = Field(50.0, gt=0)
    over: Seconds = 10.0
    every: Period = 15.0
    q_limits: bool = True


class LeastShed(Persistent):
    margin: Factor = Field(0.15, gt=0, le=5)
    most: Share = Field(0.5, gt=0)
    buses: Buses = "all"
    every: Period = 10.0
    q_limits: bool = True


class ControllerPlugIn(Controller):
    model_config = ConfigDict(extra="allow")


CONTROLLERS: dict[str, type[Controller]] = {
    "shed": Shed,
    "switch": Switch,
    "undervoltage": UndervoltageShed,
    "underfrequency": UnderfrequencyShed,
    "least-shed": LeastShed,
    "capacitors": Capacitors,
    "block-taps": TapBlock,
    "raise-voltage": RaiseVoltage,
    "redispatch": ShiftGeneration,
}

if TYPE_CHECKING:
    AnyController = Controller
else:
    AnyController = by_method(CONTROLLERS, ControllerPlugIn)
