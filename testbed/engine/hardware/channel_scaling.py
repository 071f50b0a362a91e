"""A group's channels as a real device knows them: by branch, in volts and amps."""

from __future__ import annotations

import math

import numpy as np

from testbed.engine.field.meter_layout import Sites
from testbed.errors import InputError, name_buses
from testbed.grid.arrays import Floats, Ints
from testbed.grid.model import Grid

ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))
"""Phases A, B and C times these are each the positive sequence."""


class ChannelScaling:
    def __init__(self, grid: Grid, sites: Sites) -> None:
        self._grid, self._sites = grid, sites
        self.owner: Ints = sites.wiring.device_of_ct
        self.line_volts: Floats = 1000 * grid.base_kv[sites.nodes]
        self.watts = 1e6 * grid.base_mva
        volts = self.line_volts / math.sqrt(3)
        self.phasor_base: Floats = np.r_[volts, (self.watts / (3 * volts))[self.owner]]
        """One per unit of each voltage, phase to neutral, and then of each current."""
        self._places = {slot: place for place, slot in enumerate(sites.setting_slots.tolist())}

    def wire_units(self, pt_ratio: float, ct_ratio: float) -> Floats:
        """Return one per unit of each phasor, behind transformers of these ratios."""
        ratios = np.repeat([pt_ratio, ct_ratio], [len(self._sites.nodes), len(self.owner)])
        return np.asarray(self.phasor_base / ratios)

    def channel(self, key: str) -> int:
        """Return the place of a bus's voltage, or of a branch's current."""
        if key.strip().isdecimal():
            return self.device(int(key))
        return len(self._sites.nodes) + list(self._sites.rows).index(self.terminal(key))

    def place(self, slot: int) -> int:
        """Return where a report has a setting. A breaker's slot is its terminal."""
        return self._places[slot]

    def breakers(self) -> Ints:
        """Return where a report has the breaker of each current that is a branch's."""
        rows = self._sites.rows
        return np.array([self.place(row) for row in rows[rows < 2 * len(self._grid.branches)]], int)

    def label(self, terminal: int) -> str:
        """Name a branch with the near bus first."""
        branch, end = divmod(terminal, 2)
        near, far = self._grid.branches.buses[branch, [end, 1 - end]]
        _, mark, circuit = self._grid.names.branch_labels[branch].partition("/")
        return f"{near}-{far}{mark}{circuit}"

    def device(self, bus: int) -> int:
        found = np.flatnonzero(self._sites.nodes == self._grid.nodes([bus])[0])
        if not len(found):
            raise InputError(f"bus {bus} is not in this group", self._where())
        return int(found[0])

    def terminal(self, branch: str, bus: int | None = None) -> int:
        """Return a branch's end at a bus; without one, at the first of its buses in the group."""
        ends = np.add.outer(2 * np.array(self._grid.names.branches(branch)), [0, 1]).ravel()
        nodes = self._grid.branches.nodes.ravel()[ends]
        named = [int(number) for number in branch.replace("–", "-").partition("/")[0].split("-")]
        for near in [bus] if bus is not None else named:
            (node,) = self._grid.nodes([near])
            if node in self._sites.nodes and node in nodes:
                return int(ends[nodes == node][0])
        if bus is not None:
            raise InputError(f"branch {branch} does not end at bus {bus}")
        raise InputError(f"branch {branch} ends at none of this group's buses", self._where())

    def _where(self) -> str:
        return f"It is at {name_buses(self._sites.buses)}."


def as_bits(flags: Floats) -> int:
    return sum(1 << bit for bit, flag in enumerate(flags[:32].tolist()) if flag)
