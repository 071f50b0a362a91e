"""Relays that trip overloaded branches, and generators and loads at a low voltage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.errors import name_buses
from testbed.grid.arrays import Bools, Complexes
from testbed.grid.changes import Shed, Trip
from testbed.grid.dynamics.sections import OverloadSection, UndervoltageSection
from testbed.grid.dynamics.timing import AutomaticAction, DefiniteTime, InverseTime
from testbed.grid.network import State
from testbed.grid.ratings import branch_name, loadings

LOW_BASE_CASE_PU = 0.8
"""Where a bus is below both this and its relay's level in the base case, the level is scaled by
that voltage. The bus would otherwise trip before anything has happened."""


class OverloadRelays:
    """An inverse-time relay on each branch."""

    def __init__(self, base: State, section: OverloadSection) -> None:
        self._grid = base.network.grid
        self._above, self._timer = (
            section.above,
            InverseTime(len(self._grid.branches), section.delay),
        )
        self.observe(base)

    def observe(self, state: State) -> None:
        self._loading = loadings(state.network, state.voltage)

    def advance(self, seconds: float) -> Iterator[AutomaticAction]:
        due = self._timer.run(self._loading / self._above - 1, seconds)
        for branch in np.flatnonzero(due).tolist():
            label, loading = self._grid.names.branch_labels[branch], self._loading[branch]
            text = f"Branch {label} trips, at {100 * loading:.0f} % of its rating"
            self._timer.heat[branch] = self._loading[branch] = 0
            trip = Trip(branch=branch_name(self._grid, branch))
            yield AutomaticAction("protection", text, (trip,))


class UndervoltageRelays:
    """Two definite-time relays at each bus.

    Arrays hold every bus twice: first for its generators' relay, and then for its load's.
    """

    def __init__(self, base: State, section: UndervoltageSection) -> None:
        self._grid = grid = base.network.grid
        self._levels = np.repeat([section.generators, section.loads], len(grid.buses))
        self._timer = DefiniteTime(2 * len(grid.buses), section.delay)
        self._places = grid.names.buses(grid.generators.bus.tolist())
        self.observe(base, grid.load)
        base_vm = np.tile(base.vm, 2)
        starts_low = self._low & (base_vm < LOW_BASE_CASE_PU)
        self._levels = self._levels * np.where(starts_low, base_vm, 1)
        self._low: Bools = np.zeros(2 * len(grid.buses), bool)
        low_buses = np.unique(np.tile(grid.buses, 2)[starts_low])
        notice = (
            f"The base case is below the undervoltage relays' levels at {name_buses(low_buses)}, "
            "so there the levels count as shares of its voltage."
        )
        self.notices = [notice] if len(low_buses) else []

    def observe(self, state: State, load: Complexes) -> None:
        generates = np.zeros(len(load), bool)
        generates[self._places[state.network.running & self._grid.generators.machine]] = True
        vm = np.tile(state.vm, 2)
        self._low = (vm > 0) & (vm < self._levels) & np.r_[generates, load.real > 0]

    def advance(self, seconds: float) -> Iterator[AutomaticAction]:
        due = self._timer.run(self._low, seconds)
        self._low = self._low & ~due
        plants, loads = (self._grid.buses[marks].tolist() for marks in np.split(due, 2))
        if plants:
            text = f"Generation trips on undervoltage at {name_buses(plants)}"
            yield AutomaticAction("protection", text, tuple(Trip(generator=bus) for bus in plants))
        if loads:
            text = f"Load trips on undervoltage at {name_buses(loads)}"
            yield AutomaticAction("protection", text, (Shed(fraction=1, buses=loads),))
