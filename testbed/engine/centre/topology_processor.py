"""Keeping the control centre's network model in step with the reported switchgear."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from testbed.engine.centre.feed import Feed
from testbed.grid import Network
from testbed.grid.arrays import Bools, Floats, Ints

MOST_VERSIONS = 32
"""So many changes are remembered for reports that are still on their way."""


@dataclass(eq=False)
class _NetworkVersion:
    """A reported change of some settings, and the network model from its time stamp on."""

    stamp: int
    slots: Ints
    values: Floats
    network: Network


class TopologyProcessor:
    """Starts from the base case, and follows each change in what a device reports.

    Changes go in the order of their time stamps, so that a slow scan is estimated on the network
    of its own time, and cannot undo what a faster device has reported since.
    """

    def __init__(self, base: Network) -> None:
        self._base = base.settings.vector
        self._breakers = 2 * len(base.grid.branches)
        self._versions = [_NetworkVersion(-1, np.zeros(0, int), np.zeros(0), base)]
        self._last_reported: dict[Feed, Floats] = {}

    @property
    def latest(self) -> Network:
        return self._versions[-1].network

    def network_at(self, stamp: int) -> Network:
        """Return the network model that holds at a time stamp, in ticks."""
        return self._versions[self._place(stamp) - 1].network

    def update(self, feed: Feed, stamp: int, reported: Floats, arrived: Bools) -> None:
        """Take a feed's settings, but only those of the devices whose reports have ``arrived``."""
        if self._last_reported.get(feed) is reported:
            return
        slots = feed.sites.setting_slots
        heard = self._last_reported[feed] if feed in self._last_reported else self._base[slots]
        differs = reported != heard
        changed = differs & arrived[feed.sites.device_of_setting]
        up_to_date = np.array_equal(changed, differs)
        self._last_reported[feed] = reported if up_to_date else np.where(changed, reported, heard)
        if changed.any():
            self._insert(stamp, slots[changed], reported[changed])

    def _insert(self, stamp: int, slots: Ints, values: Floats) -> None:
        """Put a change in its place in time, and apply all the later ones again on top of it."""
        # Branches switch at both ends, so one end's breaker also tells of the other.
        breakers = slots < self._breakers
        far_ends = slots[breakers] ^ 1
        slots, values = np.r_[far_ends, slots], np.r_[values[breakers], values]
        versions, place = self._versions, self._place(stamp)
        versions.insert(place, _NetworkVersion(stamp, slots, values, versions[place - 1].network))
        for before, version in zip(versions[place - 1 :], versions[place:], strict=False):
            settings = before.network.copy_settings()
            settings.vector[version.slots] = version.values
            if not np.array_equal(settings.vector, version.network.settings.vector):
                version.network = Network(before.network.grid, settings)
        del versions[:-MOST_VERSIONS]

    def _place(self, stamp: int) -> int:
        return max(1, bisect_right(self._versions, stamp, key=lambda version: version.stamp))
