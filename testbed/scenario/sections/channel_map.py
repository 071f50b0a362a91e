"""``recorded:``, which says what the channels of field data measure."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Discriminator, Field, Tag

from testbed.declarations.section import Section
from testbed.declarations.values import Number, Text, Whole, choice
from testbed.scenario.sections.hardware import Idcode, as_phases


class ColumnPair(Section):
    magnitude: Text
    angle: Text


if TYPE_CHECKING:
    PhasorName = str | ColumnPair
    AngleUnit = str
else:
    PhasorName = Annotated[
        Annotated[Text, Tag("<name>")] | Annotated[ColumnPair, Tag("<columns>")],
        Discriminator(lambda v: "<columns>" if isinstance(v, dict | Section) else "<name>"),
    ]
    AngleUnit = choice("a unit of angle", ["deg", "rad"])


class ChannelMap(Section):
    id: Idcode | None = None
    """Which of a capture's streams."""
    phasors: Annotated[dict[Text, list[PhasorName]], BeforeValidator(as_phases)] | None = None
    """For each bus and branch, its phasor, or those of phases A, B and C."""
    pt_ratio: Number = Field(1.0, gt=0)
    ct_ratio: Number = Field(1.0, gt=0)
    """The primary value over the one in the file."""
    frequencies: dict[Whole, Text] = Field(default_factory=dict)
    """For a bus, the column of a CSV file that has its frequency."""
    angles: AngleUnit | None = None
    """Of the columns that state no unit."""
