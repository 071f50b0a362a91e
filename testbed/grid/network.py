"""A grid as it is switched and loaded at one moment."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, Sparse, components, sum_at
from testbed.grid.model import Grid


class Settings:
    """Breakers, taps, shunts and generator controls, as named views of one vector.

    The vector is what telemetry reports and what a recording keeps.
    """

    def __init__(self, grid: Grid, vector: Floats) -> None:
        branches, units = len(grid.branches), len(grid.generators)
        edges = np.cumsum([2 * branches, branches, 2 * len(grid.buses), units])
        closed, self.tap, shunt, self.running, self.setpoint = np.split(vector, edges)
        self.vector = vector
        self.closed = closed.reshape(-1, 2)
        self.shunt = shunt.reshape(-1, 2)
        """For each bus, conductance and susceptance."""

    @classmethod
    def base(cls, grid: Grid) -> Settings:
        branches, units = grid.branches, grid.generators
        shunt = grid.shunts.connected.view(float)
        parts = [branches.closed.ravel(), branches.tap, shunt, units.running, units.setpoint]
        return cls(grid, np.concatenate(parts))


class Network:
    """A grid with its breakers, taps, shunts and generators set one way.

    It is immutable, so solvers keep their factors for as long as they get the same object.
    """

    def __init__(self, grid: Grid, settings: Settings | None = None) -> None:
        self.grid = grid
        self.settings = settings or Settings.base(grid)
        self.running: Bools = (self.settings.running > 0) & grid.generators.can_run
        self.closed: Bools = (self.settings.closed > 0) & grid.branches.closable
        self.conducting: Bools = self.closed[:, 0] & self.closed[:, 1]

    def copy_settings(self) -> Settings:
        """Return settings to edit and make another network from."""
        return Settings(self.grid, self.settings.vector.copy())

    @cached_property
    def branch_admittance(self) -> Complexes:
        branches = self.grid.branches
        y = branches.admittance.copy()
        for branch in np.flatnonzero(self.settings.tap != branches.tap):
            y[branch] = self.grid.source.tapped(int(branch), float(self.settings.tap[branch]))
        switched = y * self.conducting[:, None, None]
        # A branch that is open at one end still draws charging current at the other.
        for near, far in ((0, 1), (1, 0)):
            stub = self.closed[:, near] & ~self.closed[:, far]
            through = y[stub, near, far] * y[stub, far, near] / y[stub, far, far]
            switched[stub, near, near] = y[stub, near, near] - through
        return switched

    @cached_property
    def admittance(self) -> Sparse:
        """The bus admittance matrix, shunts included."""
        banks = self.grid.at_nodes(self.settings.shunt @ np.array([1, 1j]))
        return self.grid.pattern.assemble(self.branch_admittance, self.grid.shunts.fixed + banks)

    @cached_property
    def currents(self) -> Sparse:
        """The matrix from voltages to the current into each terminal, then into each node."""
        ends = self.grid.branches.nodes
        columns, starts = np.repeat(ends, 2, axis=0).ravel(), np.arange(0, 2 * ends.size + 1, 2)
        terminals = sparse.csr_array(
            (self.branch_admittance.ravel(), columns, starts), (ends.size, self.grid.size)
        )
        return sparse.vstack([terminals, self.admittance], format="csr")

    @cached_property
    def islands(self) -> Ints:
        """For each node, the label of its electrical island."""
        return components(self.grid.branches.nodes[self.conducting], self.grid.size)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What each bus draws and each generator is asked for, in per unit."""

    load: Complexes
    generation: Floats

    @classmethod
    def base(cls, grid: Grid, factor: float = 1.0) -> Dispatch:
        """Return the base case, with all loads times a factor, and all plants but wind and PV."""
        units = grid.generators
        return cls(factor * grid.load, np.where(units.follows_load, factor, 1.0) * units.p)

    def injection(self, network: Network) -> Complexes:
        """Return each node's net injection, less the reactive power of regulating units."""
        grid = network.grid
        output = (self.generation + 1j * grid.generators.q) * network.running
        generated = sum_at(grid.generators.node, output, grid.size)
        return generated + grid.fixed_injection - grid.at_nodes(self.load)


@dataclass(frozen=True, eq=False)
class State:
    """The voltages of a network, true or estimated."""

    network: Network
    voltage: Complexes
    """For each node, in per unit: 0 where dead, NaN where unknown."""

    @property
    def vm(self) -> Floats:
        """Magnitudes in per unit, in the order of ``grid.buses``."""
        return np.abs(self.voltage[self.network.grid.node_of_bus])

    @property
    def va(self) -> Floats:
        """Angles in degrees, in the order of ``grid.buses``."""
        return np.angle(self.voltage[self.network.grid.node_of_bus], deg=True)

    @property
    def injection(self) -> Complexes:
        """The power into each node, in per unit; NaN unless it and its neighbours are known."""
        is_unknown = np.isnan(self.voltage)
        voltage = np.where(is_unknown, 0, self.voltage)
        power: Complexes = voltage * np.conj(self.network.admittance @ voltage)
        if is_unknown.any():
            ends = self.network.grid.branches.nodes[self.network.conducting]
            power[np.r_[ends[is_unknown[ends].any(axis=1)].ravel(), np.flatnonzero(is_unknown)]] = (
                np.nan + 1j * np.nan
            )
        return power

    @property
    def dead(self) -> list[int]:
        """The buses without voltage."""
        return self.network.grid.buses_at(self.voltage == 0)

    @property
    def unobserved(self) -> list[int]:
        """The buses whose voltage is unknown."""
        return self.network.grid.buses_at(np.isnan(self.voltage))
