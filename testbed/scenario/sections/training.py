"""The ``train:`` of a learned method, which says how its model is to be trained."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from testbed.declarations.values import (
    Bus,
    BusList,
    Factor,
    Number,
    PerUnit,
    Refusal,
    Seconds,
    Share,
    Text,
    Whole,
    choice_of,
)
from testbed.grid.dynamics.sections import SwitchableSection
from testbed.scenario.sections.instruments import CtClass, PtClass

Attributes = Annotated[str, *choice_of("a kind of attribute", ["angles", "vars"])]
Selector = Annotated[str, *choice_of("a way to choose variables", ["threshold", "r-squared"])]
Inputs = Annotated[str, *choice_of("a set of inputs", ["critical", "loads"])]


class Training(SwitchableSection):
    """The keys of every training."""

    cases: Whole = Field(ge=300, le=1_000_000)
    """This many operating points are tried."""
    seed: Whole = Field(0, ge=0, lt=2**63)
    """This number decides the cases and every random error."""
    scatter: Share = Field(0.03, le=0.3)
    """Each load and each generator varies around the common level with this σ."""


class TreeTraining(Training):
    """The training of a classification or regression tree."""

    cases: Whole = Field(30_000, ge=300, le=1_000_000)
    """This many operating points are tried."""
    attributes: Attributes = "angles"
    """The tree reads the differences of the PMUs' `angles` and the widest of them, or the `vars` of
    the plants' buses and their sum."""
    pmus: BusList | None = None
    """The tree reads PMUs at these buses. The default is the scenario's PMUs, if it has up to
    12."""
    add: Annotated[Whole, Field(ge=0, le=40)] | None = None
    """This many more PMUs are chosen, each the best in turn. The default is 6 without `pmus`, and
    else none."""
    candidates: BusList | None = None
    """The added PMUs are chosen among these buses. The default is the scenario's PMUs, or without
    any up to 120 hubs."""
    outages: list[Text] | None = None
    """These branches and plants may be out in a case, and with `[]` none. The default is every
    branch, and every plant but the slack. Cases that split the grid or cut load off are left
    out."""
    order: Whole = Field(2, ge=0, le=2)
    """A case has at most this many outages at once."""
    levels: Annotated[list[Factor], Field(min_length=2, max_length=2)] | None = None
    """These are the lowest and the highest load, as factors. By default they are chosen so that
    both secure and insecure cases are common."""
    low: PerUnit = 0.92
    """A case is insecure if a bus is below this voltage."""
    plants: dict[Bus, PerUnit] = Field(default_factory=dict)
    """These buses each have their own minimum voltage, where that is above `low`."""
    margin: Factor = Field(0.125, le=5)
    """A case is insecure if its margin is below this share of the base load."""
    ct: CtClass = "0.3"
    """The cases pass through current transformers of this accuracy class."""
    pt: PtClass = "0.3"
    """The cases pass through voltage transformers of this accuracy class."""
    noise: Share = Field(0.0005, le=0.1)
    """The PMUs' noise has this σ, as a share of each channel's rating."""
    clock_error: Seconds = Field(0.0, le=0.001)
    """Each PMU's clock is off by a fixed time within plus or minus this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.levels and not 0 < self.levels[0] < self.levels[1]:
            raise Refusal("these are not a lowest and a highest load", key="levels")
        return self


class CriticalTraining(Training):
    """The search for a grid's critical variables."""

    cases: Whole = Field(3000, ge=300, le=1_000_000)
    """This many operating points are tried."""
    span: Share = Field(0.4, gt=0, le=0.9)
    """The load ranges this far either way from the base case."""
    dispatches: Whole = Field(6, ge=1, le=1000)
    """The cases have this many dispatches. In each but the first, one plant is off."""
    by: Selector = "threshold"
    """A variable is critical if its coefficient in a kept component reaches the `threshold`. With
    `r-squared`, variables are chosen until they explain the share `keep` of the variance."""
    threshold: Annotated[Number, Field(gt=0, le=1)] | None = None
    """A coefficient must reach this. The default is 1.81 / √m for m variables."""
    keep: Share = Field(0.95, gt=0)
    """The variables that `r-squared` chooses explain this share of the variance."""
    most: Annotated[Whole, Field(ge=1)] | None = None
    """At most this many variables are chosen. For `neural` the default is under 2N − 1, with N
    buses."""
    ct: CtClass = "0.6"
    """The cases pass through current transformers of this accuracy class."""
    pt: PtClass = "0.6"
    """The cases pass through voltage transformers of this accuracy class."""
    noise: Annotated[Share, Field(le=0.1)] | None = None
    """The RTUs' noise has this σ, as a share of each reading. By default Nuqui's formula gives
    it."""


class NeuralTraining(CriticalTraining):
    """The training of the neural estimator's perceptron."""

    inputs: Inputs = "critical"
    """The perceptron reads the `critical` variables, or the `loads` alone in one dispatch."""
    hidden: Whole = Field(40, ge=1, le=1000)
    """The perceptron has this many hidden units."""


TRAININGS: dict[str, type[Training]] = {
    "tree": TreeTraining,
    "regression-tree": TreeTraining,
    "critical": CriticalTraining,
    "neural": NeuralTraining,
}
"""The keys of ``train``, by the kind of model."""
