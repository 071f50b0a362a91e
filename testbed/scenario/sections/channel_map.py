"""``recorded:``, which says what the channels of field data measure."""

from __future__ import annotations

from typing import Annotated

from pydantic import BeforeValidator, Discriminator, Field, Tag

from testbed.declarations.section import Section
from testbed.declarations.values import Text, Whole, choice_of
from testbed.scenario.sections.hardware import Idcode, Ratio, as_phases


class ColumnPair(Section):
    """A phasor in a CSV file whose two columns have no name in common."""

    magnitude: Text
    """The heading of the column with the magnitude."""
    angle: Text
    """The heading of the column with the angle."""


PhasorName = Annotated[
    Annotated[Text, Tag("<name>")] | Annotated[ColumnPair, Tag("<columns>")],
    Discriminator(lambda v: "<columns>" if isinstance(v, dict | Section) else "<name>"),
]
AngleUnit = Annotated[str, *choice_of("a unit of angle", ["deg", "rad"])]


class ChannelMap(Section):
    """Where a group's channels are in a capture or a CSV file that is replayed."""

    id: Idcode | None = None
    """The IDCODE of the group's stream, where a capture has several."""
    phasors: Annotated[dict[Text, list[PhasorName]], BeforeValidator(as_phases)] | None = None
    """For each bus and branch, its phasor, or those of phases A, B and C. A phasor goes by its
    name or, in a CSV file, by its two columns."""
    pt_ratio: Ratio = 1.0
    """The primary voltage divided by the one in the file. Volts are phase to neutral, so a file
    of line voltages takes 0.577."""
    ct_ratio: Ratio = 1.0
    """The primary current divided by the one in the file."""
    frequencies: dict[Whole, Text] = Field(default_factory=dict)
    """For a bus, the CSV column that has its frequency. Otherwise that is the column whose name
    starts as the voltage's does."""
    angles: AngleUnit | None = None
    """The unit of the CSV columns of angles. It is needed if a heading has no unit, and the values
    could be either."""
