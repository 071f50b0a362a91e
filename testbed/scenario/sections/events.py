"""The ``events:`` of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from testbed.declarations.section import Section
from testbed.declarations.values import (
    ONE_OR_MANY,
    Bus,
    Drift,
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
    bus_list,
    choice,
)

if TYPE_CHECKING:
    Buses = str | list[int]
    Quantity = str
    Position = str
    Sender = str
    PlantBase = str
else:
    Buses = bus_list("all")
    Quantity = choice("a measured quantity", ["vm", "va", "im", "ia", "p", "q"])
    Position = choice("a breaker's position", ["open", "closed"])
    Sender = choice("a sender", ["operator", "modbus", "instructor"])
    PlantBase = choice("what a factor can refer to", ["output", "capacity"])


FAULTS = ("outage", "link_outage", "gross_error", "freeze", "gps_loss", "wrong_status")
"""The events that upset the measuring system, and leave the grid alone."""


class OnLoads(Section):
    """Acts on all loads, unless buses are named."""

    bus: Bus | None = None
    buses: Buses | None = None

    @model_validator(mode="after")
    def _check_buses(self) -> Self:
        for key in self.model_fields_set & {"bus", "buses"}:
            if getattr(self, key) is None:
                raise Refusal("no bus is named", "Name some, or leave it out for all loads.", key)
        if self.bus is not None:
            self.one_of("bus", "buses")
        return self

    @property
    def listed(self) -> list[int] | None:
        if self.bus is not None:
            return [self.bus]
        return self.buses if isinstance(self.buses, list) else None


class Lasting(Section):
    lasts: Period | None = Field(None, alias="for")
    """How long it lasts; to the end of the run if left out."""


class OnLoadsOrPlants(OnLoads):
    """Acts on loads, unless generators are named."""

    generator: Text | None = None
    generators: Annotated[list[Text], ONE_OR_MANY, Field(min_length=1)] | None = None
    """Some generators, or 'wind' or 'pv' for all that the grid marks so."""
    of: PlantBase | None = None
    """Whether a factor on a plant refers to its base 'output', the default, or its 'capacity'."""

    @model_validator(mode="after")
    def _check_plants(self) -> Self:
        if self.plants:
            self.one_of("bus", "buses", "generator", "generators")
        elif self.of:
            raise Refusal("this is for generators", "Name some, or leave it out.", "of")
        return self

    @property
    def plants(self) -> list[str]:
        return [self.generator] if self.generator is not None else self.generators or []


class Step(OnLoadsOrPlants):
    to: Factor
    """The factor on the base load, or on a plant's base output."""


class Ramp(Step):
    over: Seconds


class Profile(OnLoadsOrPlants):
    file: Text
    """A CSV file with a 'time' column, and a 'factor' column or one for each bus."""


class Fluctuation(OnLoads, Lasting):
    sigma: Share = Field(le=0.25)
    correlation: Period = Field(10.0, ge=0.01)


class Shed(OnLoads):
    fraction: Share


class Breaker(Section):
    branch: Text | None = None
    generator: Text | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("branch", "generator")
        return self


class Shunt(Section):
    bus: Bus
    in_service: bool = True
    mvar: Megavars | None = None
    """The bus's whole shunt at 1 pu; positive is capacitive."""


class Tap(Section):
    branch: Text
    position: Number | None = None
    steps: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("position", "steps")
        return self


class Setpoint(Section):
    generator: Text
    vm: PerUnit


class Redispatch(Section):
    generator: Text
    to_mw: Megawatts | None = None
    by_mw: Megawatts | None = None
    over: Seconds = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("to_mw", "by_mw")
        return self


class DeviceFault(Lasting):
    """Devices go by their bus."""

    pmu: Buses | None = None
    rtu: Buses | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of(*(key for key in ("pmu", "rtu", "controller") if hasattr(self, key)))
        return self


class LinkOutage(DeviceFault):
    controller: Text | None = None


class Freeze(DeviceFault):
    quantity: Quantity | None = None
    """Every channel if left out."""
    branch: Text | None = None


class GrossError(DeviceFault):
    quantity: Quantity
    branch: Text | None = None
    factor: Number = Field(1.0, ge=-1e6, le=1e6)
    offset: Number = Field(0.0, ge=-1e7, le=1e7)
    """In pu, degrees, MW or Mvar."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.factor == 1 and self.offset == 0:
            raise Refusal("the error has no size", "Give an offset or a factor.")
        if self.quantity in ("va", "ia") and self.factor != 1:
            raise Refusal("an angle cannot be scaled", "Give an offset in degrees.", "factor")
        return self


class GpsLoss(Lasting):
    pmu: Buses
    drift: Drift = 1e-6
    """The seconds that the clock gains each second."""
    flagged: bool = True
    """Whether the PMU knows and says that it has lost its time."""


class WrongStatus(Lasting):
    branch: Text
    shows: Position


class BlockTaps(OnLoads):
    release: bool = False


class Action(Section):
    """What a controller can command."""

    shed: Shed | None = None
    trip: Breaker | None = None
    reclose: Breaker | None = None
    shunt: Shunt | None = None
    tap: Tap | None = None
    setpoint: Setpoint | None = None
    redispatch: Redispatch | None = None
    block_taps: BlockTaps | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self.kind
        return self

    @property
    def kind(self) -> str:
        return self.one_of(*(key for key in type(self).model_fields if key not in ("at", "by")))


class Event(Action):
    at: Seconds = 0.0
    by: Sender | None = None
    """An operator's command travels over a link; a Modbus client's is carried out at once."""
    ramp: Ramp | None = None
    step: Step | None = None
    profile: Profile | None = None
    fluctuation: Fluctuation | None = None
    outage: DeviceFault | None = None
    link_outage: LinkOutage | None = None
    gross_error: GrossError | None = None
    freeze: Freeze | None = None
    gps_loss: GpsLoss | None = None
    wrong_status: WrongStatus | None = None
    acknowledge: Text | None = None
    """An alarm's name, or 'all'."""

    @model_validator(mode="after")
    def _check_sender(self) -> Self:
        if self.by in ("operator", "modbus") and self.kind not in (
            *Action.model_fields,
            "acknowledge",
        ):
            raise Refusal(f"'{self.kind}' is no command", "Leave out 'by'.", "by")
        return self
