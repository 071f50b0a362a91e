"""How a model is to be trained."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from testbed.declarations.values import (
    Bus,
    Factor,
    Number,
    PerUnit,
    Refusal,
    Seconds,
    Share,
    Text,
    Whole,
    bus_list,
    choice,
)
from testbed.scenario.sections.dynamics import SwitchableSection
from testbed.scenario.sections.instruments import CtClass, PtClass

if TYPE_CHECKING:
    BusList = list[int]
    Attributes = str
    Selector = str
    Inputs = str
else:
    BusList = bus_list()
    Attributes = choice("a kind of attribute", ["angles", "vars"])
    Selector = choice("a way to choose variables", ["threshold", "r-squared"])
    Inputs = choice("a set of inputs", ["critical", "loads"])


class Training(SwitchableSection):
    cases: Whole = Field(ge=300, le=1_000_000)
    seed: Whole = Field(0, ge=0, lt=2**63)
    scatter: Share = Field(0.03, le=0.3)
    """The σ of each load and each generator around the common level."""


class TreeTraining(Training):
    cases: Whole = Field(30_000, ge=300, le=1_000_000)
    attributes: Attributes = "angles"
    pmus: BusList | None = None
    add: Annotated[Whole, Field(ge=0, le=40)] | None = None
    """How many more PMUs to choose, one after another."""
    candidates: BusList | None = None
    outages: list[Text] | None = None
    """Every branch and plant if left out."""
    order: Whole = Field(2, ge=0, le=2)
    """The most outages at once."""
    levels: Annotated[list[Factor], Field(min_length=2, max_length=2)] | None = None
    low: PerUnit = 0.92
    plants: dict[Bus, PerUnit] = Field(default_factory=dict)
    margin: Factor = Field(0.125, le=5)
    ct: CtClass = "0.3"
    pt: PtClass = "0.3"
    noise: Share = Field(0.0005, le=0.1)
    clock_error: Seconds = Field(0.0, le=0.001)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.levels and not 0 < self.levels[0] < self.levels[1]:
            raise Refusal("these are not a lowest and a highest load", key="levels")
        return self


class CriticalTraining(Training):
    cases: Whole = Field(3000, ge=300, le=1_000_000)
    span: Share = Field(0.4, gt=0, le=0.9)
    """How far the load ranges either way from the base case."""
    dispatches: Whole = Field(6, ge=1, le=1000)
    by: Selector = "threshold"
    threshold: Annotated[Number, Field(gt=0, le=1)] | None = None
    keep: Share = Field(0.95, gt=0)
    most: Annotated[Whole, Field(ge=1)] | None = None
    ct: CtClass = "0.6"
    pt: PtClass = "0.6"
    noise: Annotated[Share, Field(le=0.1)] | None = None


class NeuralTraining(CriticalTraining):
    inputs: Inputs = "critical"
    hidden: Whole = Field(40, ge=1, le=1000)


TRAININGS: dict[str, type[Training]] = {
    "tree": TreeTraining,
    "regression-tree": TreeTraining,
    "critical": CriticalTraining,
    "neural": NeuralTraining,
}
