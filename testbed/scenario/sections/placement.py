"""The options that a group of PMUs may state in place of its buses."""

from __future__ import annotations

from typing import Any

from pydantic import Field, field_validator

from testbed.declarations.section import Section
from testbed.declarations.values import Bus, Number, Period, Text, Whole


class PlacementOptions(Section):
    """Those of ``testbed place``."""

    method: Text = "integer"
    zero_injection: bool = False
    flows: list[Text] | None = None
    injections: list[Bus] | None = None
    survive: list[Text] | None = None
    """``line``, ``pmu`` or both."""
    lines: list[Text] | None = None
    critical: Whole | None = Field(None, ge=1)
    depth: Whole = Field(0, ge=0)
    budget: Number | None = Field(None, gt=0)
    costs: dict[Bus, Number] | None = None
    existing: list[Bus] | None = None
    forbidden: list[Bus] | None = None
    communication: list[Bus] | None = None
    link_cost: Number | None = Field(None, ge=0)
    weights: dict[Bus, Number] | None = None
    time_limit: Period = 120.0
    seed: Whole = Field(0, ge=0)

    @field_validator(
        *("flows", "injections", "survive", "lines", "existing", "forbidden", "communication"),
        mode="before",
    )
    @classmethod
    def _as_list(cls, given: Any) -> Any:
        return given if given is None or isinstance(given, list) else [given]
