"""A group's channels as a real device knows them: by branch, in volts and amps."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from testbed.engine.field.meter_layout import Sites
from testbed.errors import InputError, listing, name_buses
from testbed.grid import Grid
from testbed.grid.arrays import Floats, Ints

ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))
"""Multiplying phases A, B and C of a balanced set by these gives its positive sequence."""


def terminal_label(grid: Grid, terminal: int) -> str:
    """Name a branch with the bus of one of its ends first."""
    branch, end = divmod(terminal, 2)
    near, far = grid.branches.buses[branch, [end, 1 - end]]
    _, mark, circuit = grid.names.branch_labels[branch].partition("/")
    return f"{near}-{far}{mark}{circuit}"


class ChannelScaling:
    """Converts between a group's per-unit channels and the units and names on the wire."""

    def __init__(self, grid: Grid, sites: Sites) -> None:
        self._grid, self.sites = grid, sites
        self.owner = sites.wiring.device_of_ct
        self.line_volts: Floats = 1000 * grid.base_kv[sites.nodes]
        """One per unit of each device's voltage, between lines."""
        self.watts = 1e6 * grid.base_mva
        """One per unit of power."""
        volts = self.line_volts / math.sqrt(3)
        self.phasor_base: Floats = np.r_[volts, (self.watts / (3 * volts))[self.owner]]
        """One per unit of each voltage, phase to neutral, and then of each current."""
        self._places = {slot: place for place, slot in enumerate(sites.setting_slots.tolist())}

    def wire_units(self, pt_ratio: float, ct_ratio: float) -> Floats:
        """Return one per unit of each phasor, behind transformers of these ratios."""
        ratios = np.repeat([pt_ratio, ct_ratio], [len(self.sites.nodes), len(self.owner)])
        return np.asarray(self.phasor_base / ratios)

    def currents_of(self, device: int) -> Ints:
        """Return the places of a device's currents among those of the group."""
        return np.arange(*np.searchsorted(self.owner, [device, device + 1]))

    def channel(self, key: str) -> int:
        """Return the place of a bus's voltage, or of a branch's current."""
        if key.strip().isdecimal():
            return self.device(int(key))
        return len(self.sites.nodes) + list(self.sites.rows).index(self.terminal(key))

    def place(self, slot: int) -> int:
        """Return where a report has the setting in a slot. A breaker's slot is its terminal."""
        return self._places[slot]

    def breakers(self) -> Ints:
        """Return where a report has the breaker of each current that is a branch's."""
        rows = self.sites.rows
        return np.array([self.place(row) for row in rows[rows < 2 * len(self._grid.branches)]], int)

    def label(self, terminal: int) -> str:
        return terminal_label(self._grid, terminal)

    def unread_notices(self, found: Sequence[object]) -> list[str]:
        """Return a notice if a source lacks currents. ``found`` has its find for each channel."""
        currents = zip(self.sites.rows.tolist(), found[len(self.sites.nodes) :], strict=True)
        unread = listing(self.label(row) for row, find in currents if not find)
        return [f"no current is read for {unread}. Name them under 'phasors'."] if unread else []

    def device(self, bus: int) -> int:
        """Return the place in the group of the device at a bus."""
        found = np.flatnonzero(self.sites.nodes == self._grid.nodes([bus])[0])
        if not len(found):
            raise InputError(f"bus {bus} is not in this group", self._where())
        return int(found[0])

    def terminal(self, branch: str, bus: int | None = None) -> int:
        """Return a branch's end at a bus; without one, at the first of its buses in the group."""
        names = self._grid.names
        ends = np.array([2 * each + end for each in names.branches(branch) for end in (0, 1)])
        nodes = self._grid.branches.nodes.ravel()[ends]
        named = branch.replace("–", "-").partition("/")[0].split("-")
        for near in [bus] if bus is not None else map(names.number, named):
            (node,) = self._grid.nodes([near])
            if node in self.sites.nodes and node in nodes:
                return int(ends[nodes == node][0])
        if bus is not None:
            raise InputError(f"branch {branch} does not end at bus {bus}")
        raise InputError(f"branch {branch} ends at none of this group's buses", self._where())

    def _where(self) -> str:
        return f"It is at {name_buses(self.sites.buses)}."
