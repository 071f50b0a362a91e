"""Every kind of measurement as one list of real rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from testbed.estimation.bad_data.findings import ZERO_INJECTION, Meter
from testbed.estimation.measurements import CURRENT, IA, IM, VA, VM, VOLTAGE, Points
from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.model import Grid

METER, PSEUDO, PMU, ZERO = range(4)
"""Where a row comes from. The rows are in this order."""
TRACE = 1e-8
"""The share of its weight that a rejected row keeps, so that nothing becomes singular."""
ABSURD = 1e4


def fade(weight: Floats, rejected: frozenset[int]) -> None:
    """Leave rejected rows a trace of their weight. A trace of a huge one would still count."""
    if rejected:
        places, typical = list(rejected), np.median(weight[weight > 0]) if weight.any() else 0.0
        weight[places] = TRACE * np.minimum(weight[places], 100 * typical)


@dataclass(frozen=True, eq=False)
class Rows:
    """A phasor is two rows, and so is a zero injection, which is a current of zero.

    From ``first_pair`` on, they are the parts along and across the phasor. Before it, a phasor's
    rows are its magnitude and its angle.
    """

    grid: Grid
    points: Points
    source: Ints
    first_pair: int

    @classmethod
    def of(
        cls, grid: Grid, meters: Points, pseudo: Points, phasors: Points, idle: Ints, polar: bool
    ) -> Rows:
        """Take phasors with the voltages first. Those are in polar form if asked."""
        pairs = Points.joined([phasors, Points.at_nodes(grid, CURRENT, idle)])
        parts = np.where(pairs.kind[:, None] == VOLTAGE, [VM, VA], [IM, IA]).ravel()
        halves = replace(pairs[np.arange(len(pairs)).repeat(2)], kind=parts)
        counts = len(meters), len(pseudo), 2 * len(phasors), 2 * len(idle)
        first_pair = len(meters) + len(pseudo) + 2 * polar * int((phasors.kind == VOLTAGE).sum())
        source = np.repeat([METER, PSEUDO, PMU, ZERO], counts)
        return cls(grid, Points.joined([meters, pseudo, halves]), source, first_pair)

    def __len__(self) -> int:
        return len(self.source)

    def only(self, kept: Bools) -> Rows:
        first_pair = int(kept[: self.first_pair].sum())
        return Rows(self.grid, self.points[kept], self.source[kept], first_pair)

    @cached_property
    def is_pair(self) -> Bools:
        return np.arange(len(self)) >= self.first_pair

    @cached_property
    def is_real(self) -> Bools:
        return np.isin(self.source, (METER, PMU))

    @cached_property
    def is_injection(self) -> Bools:
        return self.points.row >= 2 * len(self.grid.branches)

    @cached_property
    def injection_meters(self) -> Ints:
        return np.flatnonzero(self.is_injection & self.is_real)

    @cached_property
    def flows(self) -> Ints:
        """The rows that are measured in a branch."""
        return np.flatnonzero((self.points.row >= 0) & ~self.is_injection)

    @cached_property
    def angles(self) -> Ints:
        """The rows that hold an angle."""
        return np.flatnonzero(np.isin(self.points.kind, (VA, IA)) & ~self.is_pair)

    @cached_property
    def polar_currents(self) -> Ints:
        """The rows that have no slope to follow at a flat start."""
        return np.flatnonzero(np.isin(self.points.kind, (IM, IA)) & ~self.is_pair)

    @cached_property
    def voltages(self) -> Ints:
        return np.flatnonzero(self.points.kind == VM)

    @cached_property
    def is_timed(self) -> Bools:
        """Mark the rows that turn with a PMU's clock."""
        timed: Bools = self.is_real & (self.is_pair | np.isin(self.points.kind, (VA, IA)))
        return timed

    def pairs(self, values: Floats) -> Complexes:
        """Return a view of the rows from ``first_pair`` on, as phasors."""
        return values[self.first_pair :].view(complex)

    def voltage_magnitudes(self, value: Floats) -> Floats:
        """Return the magnitudes behind the rows of `voltages`."""
        magnitudes, split = value[self.voltages], np.searchsorted(self.voltages, self.first_pair)
        magnitudes[split:] = np.abs(
            self.pairs(value)[(self.voltages[split:] - self.first_pair) // 2]
        )
        return magnitudes

    def partner(self, row: int) -> int:
        """Return the other row of a pair."""
        return self.first_pair + ((row - self.first_pair) ^ 1)

    def meter(self, row: int) -> Meter:
        kind, bus, current = (
            int(column[row]) for column in (self.points.kind, self.points.bus, self.points.row)
        )
        if self.source[row] == ZERO:
            return Meter(ZERO_INJECTION, bus)
        return Meter.at(self.grid, kind, bus, current, bool(self.source[row] == PMU))


@dataclass(frozen=True, eq=False)
class Readings:
    """A pair's values are its real and imaginary part, and its sigmas those along and across."""

    rows: Rows
    value: Floats
    sigma: Floats
    rejected: frozenset[int] = frozenset()

    def weight(self, usable: Bools) -> Floats:
        weight = np.where(usable, 1 / self.sigma**2, 0.0)
        fade(weight, self.rejected)
        return weight

    def only(self, rows: Rows, kept: Bools) -> Readings:
        place = np.cumsum(kept) - 1
        rejected = frozenset(int(place[row]) for row in self.rejected if kept[row])
        return Readings(rows, self.value[kept], self.sigma[kept], rejected)

    def turned(self, turn: Complexes) -> Readings:
        """Turn what is measured at each node by a factor of size one."""
        rows, value = self.rows, self.value.copy()
        rows.pairs(value)[:] *= turn[rows.points.node[rows.first_pair :: 2]]
        value[rows.angles] += np.angle(turn[rows.points.node[rows.angles]])
        return replace(self, value=value)

    def directions(self) -> Complexes:
        """Return the direction of each pair."""
        pairs = np.nan_to_num(self.rows.pairs(self.value), posinf=0, neginf=0)
        size = np.abs(pairs)
        return np.divide(pairs, size, np.ones(len(pairs), complex), where=size > 0)

    def framed(self, direction: Complexes, usable: Bools) -> Floats:
        """Return the values with each pair along and across a direction, and 0 where unusable."""
        value = np.where(usable, self.value, 0.0)
        self.rows.pairs(value)[:] *= direction.conj()
        return np.clip(value, -ABSURD, ABSURD) if self.rejected else value
