"""Relays that trip what is overloaded, or left at a low voltage."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.errors import name_buses
from testbed.grid.arrays import Bools, Complexes
from testbed.grid.changes import Shed, Trip
from testbed.grid.dynamics.timing import Act, DefiniteTime, InverseTime
from testbed.grid.network import State
from testbed.grid.ratings import branch_name, loadings

SUNK_BASE_CASE = 0.8
"""In pu. A file whose base case is lower than this does not mean those buses to trip at once."""


class Overload:
    def __init__(self, base: State, above: float, delay: float) -> None:
        self._grid = base.network.grid
        self._above, self._timer = above, InverseTime(len(self._grid.branches), delay)
        self.observe(base)

    def observe(self, state: State) -> None:
        self._loading = loadings(state.network, state.voltage)

    def advance(self, seconds: float) -> Iterator[Act]:
        due = self._timer.run(self._loading / self._above - 1, seconds)
        for branch in np.flatnonzero(due).tolist():
            label, loading = self._grid.names.branch_labels[branch], self._loading[branch]
            text = f"Branch {label} trips, at {100 * loading:.0f} % of its rating"
            self._timer.heat[branch] = self._loading[branch] = 0
            yield Act("protection", text, (Trip(branch=branch_name(self._grid, branch)),))


class Undervoltage:
    """Arrays hold the generators' buses, then the loads'."""

    def __init__(self, base: State, generators: float, loads: float, delay: float) -> None:
        self._grid = grid = base.network.grid
        self._levels = np.repeat([generators, loads], len(grid.buses))
        self._timer = DefiniteTime(2 * len(grid.buses), delay)
        self._places = grid.names.buses(grid.generators.bus.tolist())
        self.observe(base, grid.load)
        base_vm = np.tile(base.vm, 2)
        is_sunk = self._low & (base_vm < SUNK_BASE_CASE)
        self._levels = self._levels * np.where(is_sunk, base_vm, 1)
        self._low: Bools = np.zeros(2 * len(grid.buses), bool)
        sunk = np.unique(np.tile(grid.buses, 2)[is_sunk])
        self.notices = [
            f"The base case is below the undervoltage relays' levels at {name_buses(sunk)}, so "
            "there the levels count as shares of its voltage."
        ] * bool(len(sunk))

    def observe(self, state: State, load: Complexes) -> None:
        generates = np.zeros(len(load), bool)
        generates[self._places[state.network.running & self._grid.generators.machine]] = True
        vm = np.tile(state.vm, 2)
        self._low = (vm > 0) & (vm < self._levels) & np.r_[generates, load.real > 0]

    def advance(self, seconds: float) -> Iterator[Act]:
        due = self._timer.run(self._low, seconds)
        self._low = self._low & ~due
        plants, loads = (self._grid.buses[marks].tolist() for marks in np.split(due, 2))
        if plants:
            text = f"Generation trips on undervoltage at {name_buses(plants)}"
            yield Act("protection", text, tuple(Trip(generator=bus) for bus in plants))
        if loads:
            text = f"Load trips on undervoltage at {name_buses(loads)}"
            yield Act("protection", text, (Shed(fraction=1, buses=loads),))
