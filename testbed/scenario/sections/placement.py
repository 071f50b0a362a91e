"""The options that a group of PMUs may state in place of its buses."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from testbed.declarations.options import Names
from testbed.declarations.section import Section
from testbed.declarations.values import ONE_OR_MANY, Bus, Number, Period, Text, Whole
from testbed.placement.options import DEFAULT_METHOD, DEFAULTS

_Buses = Annotated[list[Bus], ONE_OR_MANY]


class PlacementSection(Section):
    """The options of ``testbed place``, which then chooses the buses and their branches."""

    method: Text = DEFAULT_METHOD
    """``integer`` for the integer program, or the name of a heuristic."""
    zero_injection: bool = DEFAULTS.zero_injection
    """Whether to use the buses with no load and no generator. A shunt does not count."""
    flows: Names | None = None
    """The branches that have a conventional flow meter."""
    injections: _Buses | None = None
    """The buses that have a conventional injection meter."""
    survive: Names | None = None
    """The losses through which every bus must stay observed: of any one ``line``, of any one bus's
    ``pmu``, or both."""
    lines: Names | None = None
    """The only branches whose loss must be survived."""
    critical: Whole | None = Field(None, ge=1)
    """Survive only the loss of this many branches: those whose loss costs most margin."""
    depth: Whole = Field(DEFAULTS.depth, ge=0)
    """Connected groups of up to this many buses may stay unobserved."""
    budget: Number | None = Field(None, gt=0)
    """Observe the most buses for this cost. With a ``depth``, it is only a ceiling."""
    costs: dict[Bus, Number] | None = None
    """The cost of a PMU at single buses. It is 1 at the others."""
    existing: _Buses | None = None
    """The buses that already have a PMU, which costs nothing."""
    forbidden: _Buses | None = None
    """The buses that get no PMU."""
    communication: _Buses | None = None
    """The buses that have a communication link. All have one if this is left out."""
    link_cost: Number | None = Field(None, ge=0)
    """What a PMU costs more at a bus without a link. It is 1 if this is left out."""
    weights: dict[Bus, Number] | None = None
    """How much single buses matter to a budget. The others have a weight of 1."""
    time_limit: Period = DEFAULTS.time_limit
    """After this time on the wall clock, the best placement found so far is taken."""
    seed: Whole = Field(DEFAULTS.seed, ge=0)
    """Decides how a heuristic breaks ties."""
