"""Measured values, and where in a grid they were taken."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed.errors import InputError, suggest
from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.model import Grid
from testbed.grid.network import Network

KINDS = ("vm", "p", "q", "v", "i", "va", "im", "ia")
VM, P, Q, VOLTAGE, CURRENT, VA, IM, IA = range(len(KINDS))
SCALAR_KINDS = ("vm", "va", "p", "q", "im", "ia")
NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Points:
    """What is measured, and where."""

    kind: Ints
    node: Ints
    row: Ints
    """The current involved, as a row of `Network.currents`: a terminal, or a node's injection."""
    bus: Ints

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, chosen: Any) -> Points:
        return Points(self.kind[chosen], self.node[chosen], self.row[chosen], self.bus[chosen])

    @classmethod
    def joined(cls, parts: Sequence[Points]) -> Points:
        columns = zip(*((p.kind, p.node, p.row, p.bus) for p in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    @classmethod
    def named(cls, grid: Grid, points: Iterable[tuple[str, int, int | str | None]]) -> Points:
        """Locate points given as kind, bus and far bus (``16``, or ``"16/2"`` for a circuit)."""
        return cls(*np.array([locate(grid, *point) for point in points], int).reshape(-1, 4).T)

    @classmethod
    def at_nodes(cls, grid: Grid, kind: int, nodes: Ints) -> Points:
        """Return the voltages or the injections of some nodes."""
        is_voltage = kind in (VM, VA, VOLTAGE)
        row = np.full(len(nodes), NO_ROW) if is_voltage else 2 * len(grid.branches) + nodes
        return cls(np.full(len(nodes), kind), nodes, row, grid.node_numbers[nodes])


@dataclass(frozen=True, eq=False)
class Measurements:
    """Real values, in per unit and radians. A missing one is NaN."""

    points: Points
    value: Floats
    sigma: Floats

    @classmethod
    def from_rows(cls, grid: Grid, rows: Iterable[Sequence[Any]]) -> Measurements:
        """Take rows of kind, bus, far bus or None, value and sigma.

        The kinds are ``vm`` and ``im`` in pu, ``va`` and ``ia`` in degrees, and ``p`` and ``q``
        in MW and Mvar. A power or a current flows out of the bus, or else is its net injection.
        """
        table = list(rows)
        points = _points(grid, table, SCALAR_KINDS)
        value, sigma = np.array([row[3:5] for row in table], float).reshape(-1, 2).T
        unit = user_unit(grid, points.kind)
        return cls(points, value / unit, sigma / unit)


@dataclass(frozen=True, eq=False)
class Phasors:
    """Voltages and currents, in per unit. A missing value is NaN."""

    points: Points
    value: Complexes
    sigma: Complexes
    """σ along each phasor + j · σ across it: a magnitude's and an angle's errors differ."""
    frequency: Floats | None = None
    """In Hz, as each phasor's PMU reports it."""

    def island_frequency(self, network: Network) -> Floats | None:
        """Return, for each node, the mean of what the live PMUs of its island report."""
        if self.frequency is None:
            return None
        counts = np.flatnonzero(self.points.kind == VOLTAGE)
        counts = counts[(np.abs(self.value[counts]) > 0.3) & (self.frequency[counts] > 0)]
        island, size = network.islands[self.points.node[counts]], int(network.islands.max()) + 1
        total, count = (
            np.bincount(island, self.frequency[counts], size),
            np.bincount(island, None, size),
        )
        return np.where(count, total / np.maximum(count, 1), np.nan)[network.islands]

    @classmethod
    def from_rows(cls, grid: Grid, rows: Iterable[Sequence[Any]]) -> Phasors:
        """Take rows of kind (``v``, ``i``), bus, far bus or None, complex value and sigma.

        The sigma is that of each part or, if the angle's follows it in degrees, the magnitude's.
        """
        table = list(rows)
        points = _points(grid, table, ("v", "i"))
        sigma = [
            polar_sigma(abs(value), along, math.radians(angle[0])) if angle else along * (1 + 1j)
            for _, _, _, value, along, *angle in table
        ]
        return cls(points, np.array([row[3] for row in table], complex), np.array(sigma, complex))


def polar_sigma(magnitude: Any, of_magnitude: Any, of_angle: Any) -> Any:
    """Return σ along + j · σ across, to second order, so that a phasor of zero has some of both."""
    along = np.hypot(of_magnitude, magnitude * of_angle**2 / math.sqrt(2))
    return along + 1j * np.hypot(magnitude, of_magnitude) * of_angle


def user_unit(grid: Grid, kind: Any) -> Floats:
    """Return how many MW, Mvar, degrees or pu make one of a kind's inner unit."""
    is_power, is_angle = np.isin(kind, (P, Q)), np.isin(kind, (VA, IA))
    return np.select([is_power, is_angle], [grid.base_mva, math.degrees(1)], 1.0)


def _points(grid: Grid, table: Sequence[Sequence[Any]], kinds: Sequence[str]) -> Points:
    for kind, bus, _, _, *sigmas in table:
        if kind not in kinds:
            raise InputError(f"'{kind}' is not a kind of measurement here", suggest(kind, kinds))
        for sigma in sigmas:
            if not sigma > 0:
                cause = f"the sigma of {kind} at bus {bus} is {sigma}"
                raise InputError(cause, "It must be positive.")
    return Points.named(grid, ((row[0], row[1], row[2]) for row in table))


def locate(grid: Grid, kind: str, bus: int, far_bus: int | str | None) -> tuple[int, int, int, int]:
    """Return one point's entries of `Points`."""
    (node,) = grid.nodes([bus])
    code = KINDS.index(kind)
    if code in (VM, VA, VOLTAGE):
        if far_bus is not None:
            raise InputError(f"the voltage of bus {bus} has no far bus", "Leave that empty.")
        return code, node, NO_ROW, bus
    if far_bus is None:
        return code, node, 2 * len(grid.branches) + node, bus
    branches = np.array(grid.names.branches(f"{bus}-{far_bus}"))
    winding, side = np.argwhere(grid.branches.buses[branches] == bus)[0]
    return code, node, 2 * branches[winding] + side, bus
