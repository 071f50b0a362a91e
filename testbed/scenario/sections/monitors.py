"""The ``monitors:`` of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from testbed.declarations.values import (
    ONE_OR_MANY,
    Bus,
    Factor,
    Loading,
    Number,
    Period,
    PerUnit,
    Refusal,
    Seconds,
    Share,
    Text,
    Whole,
)
from testbed.scenario.sections.events import Buses
from testbed.scenario.sections.learned import Learned
from testbed.scenario.sections.method import Method, by_method
from testbed.scenario.sections.training import BusList, CriticalTraining, TreeTraining


class Monitor(Method):
    source: Text | None = None
    """An estimator, or 'pmus' for the frames as they come."""
    against: Text | None = None
    """Score it by what another monitor says of the truth."""
    period: Seconds = 0.0
    """The least time between assessments."""
    stale: Period | None = None
    """After this long without an estimate it cannot tell; three intervals if left out."""
    priority: Whole = Field(1, ge=1, le=3)
    """Of its alarm in the control room; 1 is the most urgent."""


class Band(Monitor):
    low: PerUnit = 0.9
    high: PerUnit = 1.1
    hysteresis: PerUnit | None = None
    """0.005, or less in a narrow band."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise Refusal(f"low ({self.low:g}) is not below high ({self.high:g})", key="low")
        if 2 * (self.hysteresis or 0) >= self.high - self.low:
            fix = "Keep it under half the band."
            raise Refusal("with this much, an alarm could never clear", fix, "hysteresis")
        return self


class Voltage(Band):
    buses: Buses = "all"


class Critical(Learned, Band):
    train: CriticalTraining | None = None


class Loadability(Monitor):
    period: Seconds = 1.0
    below: Factor = Field(0.125, le=5)
    """The margin, as a share of the present load, under which it alarms."""
    hysteresis: Share = 0.02
    q_limits: bool = True


class Health(Monitor):
    iterations: Whole = Field(20, ge=1)
    objective: Number = Field(10.0, gt=0)
    """For each degree of freedom."""
    condition: Number = Field(1e15, gt=0)
    singular_fall: Number = Field(10.0, gt=1)
    hysteresis: Share | None = Field(None, le=0.9)
    """20 %, or half the room that its limit leaves if that is less."""


class Criterion(Loadability):
    low: PerUnit = 0.92
    plants: dict[Bus, PerUnit] | None = None
    """The least voltage of some buses."""


class Contingency(Loadability):
    period: Seconds = 5.0
    outages: Annotated[list[Text], ONE_OR_MANY] = Field(min_length=1, max_length=1000)
    """Branches and plants, 'n-1' for every branch, and 'generators' for every plant."""
    below: Factor = Field(0.05, le=5)
    overload: Loading = 1.0
    """The share of its rating that a branch may carry after an outage; false to ignore it."""
    low: PerUnit = 0.9
    high: PerUnit = 1.1


class Overload(Monitor):
    period: Seconds = 1.0
    above: Loading = Field(1.0, gt=0)
    """The share of its rating above which a branch alarms."""
    hysteresis: Share | None = None
    """5 %, or half the room that its limit leaves if that is less."""
    branches: Annotated[list[Text], ONE_OR_MANY, Field(min_length=1)] | None = None


class SingularValue(Monitor):
    period: Seconds = 1.0
    below: Share = 0.6
    hysteresis: Share | None = None
    """5 %, or half the room that its limit leaves if that is less."""


class LIndex(Monitor):
    period: Seconds = 1.0
    above: Factor = 0.5
    hysteresis: Share | None = None
    """0.03, or half the room that its limit leaves if that is less."""


class Reserve(Monitor):
    period: Seconds = 1.0
    generators: BusList | None = None
    below: Share = 0.25
    hysteresis: Share | None = None
    """5 %, or half the room that its limit leaves if that is less."""


class OnPhasors(Monitor):
    """Reads the PMUs themselves, unless it is given a source."""


class Thevenin(OnPhasors):
    bus: Bus
    angle: Number = Field(85.0, ge=0, le=90)
    window: Period = 1.0
    change: Share = Field(0.01, gt=0)
    above: Factor = 0.7
    hysteresis: Share | None = None
    """0.1, or half the room that its limit leaves if that is less."""


class Angle(OnPhasors):
    buses: BusList | None = None
    pairs: list[Annotated[list[Bus], Field(min_length=2, max_length=2)]] | None = None
    above: Number = Field(30.0, gt=0, lt=180)
    hysteresis: Number | None = Field(None, ge=0, le=90)
    """1°, or half the room that its limit leaves if that is less."""


class FrequencyBand(OnPhasors):
    beyond: Number = Field(0.2, gt=0, le=10)
    hysteresis: Number | None = Field(None, ge=0, le=10)
    """0.05 Hz, or half the room that its limit leaves if that is less."""


class AnyTree(Learned, OnPhasors):
    train: TreeTraining | None = None
    smoothing: Seconds = 0.5


class Tree(AnyTree):
    above: Share = Field(0.5, gt=0, lt=1)
    hysteresis: Share | None = None
    """20 %, or half the room that its limit leaves if that is less."""

    @model_validator(mode="after")
    def _check_hysteresis(self) -> Self:
        """The monitor would refuse it too, but only after its training."""
        if (self.hysteresis or 0) >= self.above:
            fix = "Keep it under 'above'."
            raise Refusal("with this much, an alarm could never clear", fix, "hysteresis")
        return self


class RegressionTree(AnyTree):
    below: Factor = Field(0.125, le=5)
    hysteresis: Share = 0.02


class MonitorPlugIn(Monitor):
    model_config = ConfigDict(extra="allow")


MONITORS: dict[str, type[Monitor]] = {
    "voltage": Voltage,
    "loadability": Loadability,
    "criterion": Criterion,
    "contingency": Contingency,
    "overload": Overload,
    "singular-value": SingularValue,
    "l-index": LIndex,
    "reserve": Reserve,
    "thevenin": Thevenin,
    "angle": Angle,
    "frequency": FrequencyBand,
    "tree": Tree,
    "regression-tree": RegressionTree,
    "critical": Critical,
    "health": Health,
}

if TYPE_CHECKING:
    AnyMonitor = Monitor
else:
    AnyMonitor = by_method(MONITORS, MonitorPlugIn)
