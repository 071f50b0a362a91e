"""What the reader of a field file gives to a replay."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.grid.arrays import Ints
from testbed.results.recording.device_reports import DeviceReport

Reports = Iterator[DeviceReport | None]
"""The report of each frame in the order of the file; None for one that cannot be read."""
Reading = tuple[list[str], Callable[[], Reports]]
"""Notices, and a way to go through the frames."""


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
    read: Callable[[ChannelScaling], Reading]
    """Finds a group's channels, or raises `InputError`. The reports' settings are empty."""
