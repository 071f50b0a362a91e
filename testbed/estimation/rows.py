"""Every kind of measurement as one list of real rows, which are the rows of z = h(x) + e.

`Rows` says what each row measures, and lasts as long as the metering does. `RowReadings` holds the
values of one snapshot. A *pair* is two neighbouring rows that hold one complex value.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from testbed.estimation.findings import ZERO_INJECTION, Meter
from testbed.estimation.measurements import CURRENT, IA, IM, VA, VM, VOLTAGE, Points
from testbed.grid import Grid
from testbed.grid.arrays import Bools, Complexes, Floats, Ints

METER, PSEUDO, PMU, ZERO = range(4)
"""A row comes from a meter, a pseudo-measurement, a PMU or a zero injection, in this order."""
TRACE = 1e-8
"""The share of its weight that a rejected row keeps, so that nothing becomes singular."""
ABSURD = 1e4
"""No true reading is larger than this, in pu."""


def first_of_each(group: Ints, members: Ints) -> Ints:
    """Return the first of some members in each group, in the order of the groups' numbers."""
    return members[np.unique(group[members], return_index=True)[1]]


def downweight(weight: Floats, rejected: frozenset[int]) -> None:
    """Leave the rejected rows a trace of their weight, in place.

    A trace of a huge weight would still count, so it is taken of at most 100 times the median.
    """
    if rejected:
        places, typical = list(rejected), np.median(weight[weight > 0]) if weight.any() else 0.0
        weight[places] = TRACE * np.minimum(weight[places], 100 * typical)


@dataclass(frozen=True, eq=False)
class Rows:
    """What each row measures. A phasor is two rows, as is a zero injection: a current of zero.

    Attributes:
        points: The point of each row. A phasor's two have the kinds of a magnitude and an angle.
        source: Where each row comes from: `METER`, `PSEUDO`, `PMU` or `ZERO`.
        first_pair: From this row on, a phasor's rows are a pair: its parts along and across its own
            direction. Before it, they are its magnitude and its angle.
    """

    grid: Grid
    points: Points
    source: Ints
    first_pair: int

    @classmethod
    def of(
        cls, grid: Grid, meters: Points, pseudo: Points, phasors: Points, zeros: Ints, polar: bool
    ) -> Rows:
        """Lay out the rows. ``phasors`` has its voltages first, and ``zeros`` the zero injections.

        With ``polar``, the voltage phasors count by magnitude and angle, and not as pairs.
        """
        pairs = Points.joined([phasors, Points.at_nodes(grid, CURRENT, zeros)])
        parts = np.where(pairs.kind[:, None] == VOLTAGE, [VM, VA], [IM, IA]).ravel()
        halves = replace(pairs[np.arange(len(pairs)).repeat(2)], kind=parts)
        counts = len(meters), len(pseudo), 2 * len(phasors), 2 * len(zeros)
        in_polar_form = int((phasors.kind == VOLTAGE).sum()) if polar else 0
        first_pair = len(meters) + len(pseudo) + 2 * in_polar_form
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
        """Mark the rows that an instrument measures."""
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
        """The rows of currents' magnitudes and angles, which have no slope at a flat start."""
        return np.flatnonzero(np.isin(self.points.kind, (IM, IA)) & ~self.is_pair)

    @cached_property
    def voltages(self) -> Ints:
        """The rows that hold a voltage's magnitude, or its part along itself."""
        return np.flatnonzero(self.points.kind == VM)

    @cached_property
    def is_timed(self) -> Bools:
        """Mark the rows that a PMU's wrong clock would rotate."""
        return np.asarray(self.is_real & (self.is_pair | np.isin(self.points.kind, (VA, IA))))

    def pairs(self, values: Floats) -> Complexes:
        """Return a view of the rows from ``first_pair`` on, as phasors."""
        return values[self.first_pair :].view(complex)

    def voltage_magnitudes(self, value: Floats) -> Floats:
        """Return the magnitudes behind the rows of `voltages`."""
        magnitudes, split = value[self.voltages], np.searchsorted(self.voltages, self.first_pair)
        magnitudes[split:] = np.abs(self.pairs(value)[self.pair_of(self.voltages[split:])])
        return magnitudes

    def pair_of(self, rows: Any) -> Any:
        """Return the number of the pair that each of some rows is in."""
        return (rows - self.first_pair) // 2

    def partner(self, row: int) -> int:
        """Return the other row of a pair."""
        return row - 1 if (row - self.first_pair) % 2 else row + 1

    def meter(self, row: int) -> Meter:
        kind, bus = int(self.points.kind[row]), int(self.points.bus[row])
        if self.source[row] == ZERO:
            return Meter(ZERO_INJECTION, bus)
        return Meter.at(
            self.grid, kind, bus, int(self.points.row[row]), bool(self.source[row] == PMU)
        )


@dataclass(frozen=True, eq=False)
class RowReadings:
    """The values of one snapshot, row by row.

    A pair's values are its real and imaginary part, and its sigmas are those along and across it.
    A missing value is NaN. ``rejected`` holds the rows that are taken to be bad data.
    """

    rows: Rows
    value: Floats
    sigma: Floats
    rejected: frozenset[int] = frozenset()

    def present(self) -> Bools:
        """Mark the rows that have both a value and a σ."""
        return np.isfinite(self.value + self.sigma)

    def unrejected(self, marks: Bools) -> Bools:
        """Return a copy of some marks on the rows, with those of the rejected rows cleared."""
        marks = marks.copy()
        marks[list(self.rejected)] = False
        return marks

    def weight(self, usable: Bools) -> Floats:
        """Return the diagonal of W: 1 / σ² for a usable row, and a trace for a rejected one."""
        weight = np.where(usable, 1 / self.sigma**2, 0.0)
        downweight(weight, self.rejected)
        return weight

    def only(self, rows: Rows, kept: Bools) -> RowReadings:
        place = np.cumsum(kept) - 1
        rejected = frozenset(int(place[row]) for row in self.rejected if kept[row])
        return RowReadings(rows, self.value[kept], self.sigma[kept], rejected)

    def rotated(self, rotation: Complexes) -> RowReadings:
        """Rotate the phase of what is measured at each node by a factor of size one."""
        rows, value = self.rows, self.value.copy()
        rows.pairs(value)[:] *= rotation[rows.points.node[rows.first_pair :: 2]]
        value[rows.angles] += np.angle(rotation[rows.points.node[rows.angles]])
        return replace(self, value=value)

    def directions(self) -> Complexes:
        """Return each pair over its size, or 1 for a pair that is zero or missing."""
        pairs = np.nan_to_num(self.rows.pairs(self.value), posinf=0, neginf=0)
        size = np.abs(pairs)
        return np.divide(pairs, size, np.ones(len(pairs), complex), where=size > 0)

    def framed(self, direction: Complexes, usable: Bools) -> Floats:
        """Return the values with each pair along and across a direction, and 0 where unusable."""
        value = np.where(usable, self.value, 0.0)
        self.rows.pairs(value)[:] *= direction.conj()
        return np.clip(value, -ABSURD, ABSURD) if self.rejected else value
