"""The ``dynamics:`` of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from testbed.declarations.section import Section, normal_key
from testbed.declarations.values import (
    Bus,
    Factor,
    Megawatts,
    Number,
    Period,
    PerUnit,
    Refusal,
    Share,
    Text,
    bus_list,
)

if TYPE_CHECKING:
    Feeders = str | list[int]
else:
    Feeders = bus_list("all", "none")

FREQUENCY_STEP = 0.1
_OFF = (False, "off", "no", "false", "none")
_ON = (True, None, "on", "yes", "true", "all")


def _is(given: Any, words: tuple[Any, ...]) -> bool:
    return (
        isinstance(given, bool | str | None)
        and (given.lower() if isinstance(given, str) else given) in words
    )


def switched(given: Any) -> Any:
    """Read ``true``, or nothing, as a section of defaults, and ``false`` as none."""
    return {} if _is(given, _ON) else None if _is(given, _OFF) else given


def _check_zip(shares: list[float]) -> list[float]:
    if len(shares) != 3 or abs(sum(shares) - 1) > 1e-6:
        fix = "Give the shares of constant impedance, current and power, as in [0.3, 0.5, 0.2]."
        raise Refusal("these are not three shares that add up to 1", fix)
    return shares


Zip = Annotated[list[Share], AfterValidator(_check_zip)]
Ratings = dict[Text, Annotated[Megawatts, Field(gt=0)]]


class Part(Section):
    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        schema = handler(core)
        handler.resolve_ref_schema(schema)["type"] = ["object", "boolean"]
        return schema


class Loads(Part):
    p: Zip = Field([0.3, 0.5, 0.2])
    q: Zip = Field([1.0, 0.0, 0.0])
    """The shares of constant impedance, current and power."""
    recovering: Share = 0.5
    recovery: Period = 120.0


class Transformer(Section):
    """One transformer's tap changer. What is left out is as its file has it, or else as usual."""

    bus: Bus | None = None
    """The bus whose voltage it holds."""
    vm: Annotated[PerUnit, Field(ge=0.5, le=1.5)] | None = None
    deadband: Share | None = None
    delay: Period | None = None
    interval: Period | None = None
    step: Annotated[Share, Field(ge=0.0001, le=0.1)] | None = None
    range: Annotated[Share, Field(le=0.5)] | None = None
    """How far its ratio can move either way from the base case's."""


class Taps(Part):
    branches: list[Text] | None = None
    """The transformers that regulate; as the grid's file says, or all that can, if left out."""
    transformers: dict[Text, Transformer] = Field(default_factory=dict)
    """Settings for single transformers, which then regulate in any case."""
    feeders: Feeders = "all"
    """The loads that get a tap changer of their own."""
    deadband: Share = 0.01
    delay: Period = 30.0
    interval: Period = 10.0
    step: Share = Field(0.0125, ge=0.0001, le=0.1)
    range: Share = Field(0.15, le=0.5)


class Limiters(Part):
    delay: Period = 20.0
    """At 50 % over the limit."""
    ceiling: Factor = Field(2.0, ge=1)


class Overload(Part):
    above: Factor = Field(1.2, gt=0)
    delay: Period = 10.0
    """At 50 % over that."""
    rating: Annotated[Factor, Field(ge=1)] | None = None
    """Rate each branch at so many times its base-case current, not as its file does."""
    ratings: Ratings = Field(default_factory=dict)
    """As the scenario's own 'ratings', which overrule these."""


class Undervoltage(Part):
    generators: PerUnit = 0.8
    loads: PerUnit = 0.7
    delay: Period = 3.0


class Frequency(Part):
    inertia: Number = Field(5.0, ge=1, le=1000)
    droop: Share = Field(0.05, ge=0.01)
    turbine: Period = Field(8.0, ge=0.5)
    damping: Number = Field(1.0, ge=0, le=5)
    agc: Annotated[Period, Field(ge=5)] | None = 60.0
    limited: bool = True
    """Whether machines keep to their capacity."""
    trip_beyond: Share = Field(0.05, gt=0, le=0.2)
    external_grid: bool | None = None
    """Whether the slack holds the frequency whatever happens; told from the grid if left out."""

    @field_validator("agc", mode="before")
    @classmethod
    def _read_agc(cls, given: Any) -> Any:
        return None if _is(given, _OFF) else 60.0 if given is True else given


class Dynamics(Part):
    """The parts that are named are on. If none is, all are but those that are turned off."""

    loads: Loads | None = None
    taps: Taps | None = None
    limiters: Limiters | None = None
    overload: Overload | None = None
    undervoltage: Undervoltage | None = None
    frequency: Frequency | None = None
    step: Period = Field(FREQUENCY_STEP, le=10)
    collapse_below: PerUnit = Field(0.6, lt=1)

    @model_validator(mode="before")
    @classmethod
    def _switch_parts(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        named = {normal_key(k): switched(v) for k, v in given.items() if normal_key(k) in PARTS}
        rest = {key: value for key, value in given.items() if normal_key(key) not in PARTS}
        is_choice = any(part is not None for part in named.values())
        return rest | ({} if is_choice else {part: {} for part in PARTS}) | named

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frequency and self.step > FREQUENCY_STEP:
            raise Refusal(f"the frequency needs steps of at most {FREQUENCY_STEP} s", key="step")
        return self


PARTS = ("loads", "taps", "limiters", "overload", "undervoltage", "frequency")
SwitchedDynamics = Annotated[Dynamics | None, BeforeValidator(switched)]
