"""The ``pmus:``, ``rtus:`` and ``concentrator:`` of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from devices.accuracy import CT_CLASSES, PT_CLASSES
from testbed.declarations.section import Section
from testbed.declarations.values import (
    Delay,
    Number,
    Period,
    Rate,
    Refusal,
    Share,
    Text,
    Whole,
    bus_list,
    choice,
)
from testbed.scenario.sections.channel_map import ChannelMap
from testbed.scenario.sections.hardware import PmuAttachment, RtuAttachment
from testbed.scenario.sections.placement import PlacementOptions

if TYPE_CHECKING:
    Sites = str | list[int]
    PmuSites = Sites | PlacementOptions
    CtClass = str
    PtClass = str
    Precision = str
    Meter = str
    Policy = str
else:
    Sites = bus_list("all", "optimal")
    PmuSites = Annotated[
        Annotated[Sites, Tag("<list>")] | Annotated[PlacementOptions, Tag("<options>")],
        Discriminator(lambda v: "<options>" if isinstance(v, dict | Section) else "<list>"),
    ]
    CtClass = choice("a class of current transformer", CT_CLASSES)
    PtClass = choice("a class of voltage transformer", PT_CLASSES)
    Precision = choice("a precision", ["float32", "float64"])
    Meter = choice("a kind of meter", ["voltage", "injection", "flow"])
    Policy = choice("a way to treat them", ["discard", "keep"])


class Burst(Section):
    chance: Share
    """That a message starts a burst of losses."""
    length: Number = Field(10.0, ge=1, le=1e6)
    """The mean number of messages in a burst."""


class Link(Section):
    latency: Delay = 0.0
    jitter: Delay = 0.0
    """The standard deviation of the delay."""
    loss: Share = 0.0
    burst: Burst | None = None


class DeviceGroup(Section):
    buses: Sites
    branches: list[Text] | None = None
    """The only branches to meter; all that meet at the buses if left out."""
    link: Link = Field(default_factory=Link)


class PmuGroup(DeviceGroup):
    buses: PmuSites  # type: ignore[assignment]
    rate: Rate = 30.0
    """Frames a second."""
    ct: CtClass = "0.3"
    pt: PtClass = "0.3"
    noise: Share = 0.0005
    """The σ of each part of a phasor, as a share of the rated value."""
    clock_error: Delay = Field(0.0, le=0.01)
    """Each clock is off by a fixed time within plus or minus this."""
    channels: Annotated[Whole, Field(ge=0)] | None = None
    """The most currents that one PMU measures."""
    precision: Precision = "float32"
    attach: PmuAttachment | None = None
    """A real device, in place of the emulated ones."""
    recorded: ChannelMap | None = None
    """Where its channels are in field data that is replayed."""


class RtuGroup(DeviceGroup):
    period: Period = 2.0
    skew: Delay = 0.0
    """Each RTU samples at a fixed time within this long after the scan starts."""
    ct: CtClass = "0.6"
    pt: PtClass = "0.6"
    noise: Share | None = None
    """The σ of a meter as a share of its reading; Nuqui's formula if left out."""
    bits: Annotated[Whole, Field(ge=4, le=32)] | None = None
    deadband: Share = 0.0
    """As a share of full scale."""
    meters: list[Meter] = Field(default_factory=lambda: ["voltage", "injection", "flow"])
    attach: RtuAttachment | None = None
    """A real device, in place of the emulated ones."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.skew > self.period:
            raise Refusal("the skew is longer than the period", "Shorten it.", "skew")
        return self


class Concentrator(Section):
    wait: Delay | None = None
    """How long after its time stamp a frame is waited for; fitted to the links if left out."""
    scan_wait: Delay | None = None
    """The same for RTU scans, after their skew."""
    drift: Share = 0.01
    """How far powers and currents are taken to move in a second. Old values weigh less by it."""
    unsynchronised: Policy = "discard"
    """What to do with the phasors of a PMU that says it has lost its time."""
