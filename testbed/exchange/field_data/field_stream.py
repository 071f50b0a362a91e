"""What the reader of a field file gives to a replay."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.grid.arrays import Floats, Ints
from testbed.results.recording.device_reports import DeviceReport

Reading = tuple[list[str], Callable[[], Iterator[DeviceReport | None]]]
"""Notices, and a way to go through the frames; None is one that cannot be read."""


@dataclass(frozen=True)
class FieldStream:
    """One stream of field data, which feeds one group of PMUs."""

    stamps: Ints
    """In nanoseconds, for each frame in the order of the file."""
    rate: float
    """In frames a second."""
    nominal: str | None
    """The nominal frequency, ``"50"`` or ``"60"``, if the data tell it."""
    notices: list[str]
    read: Callable[[Sites, ChannelScaling, Floats], Reading]
    """Finds a group's channels, or raises `InputError`. The reports carry the given settings."""
