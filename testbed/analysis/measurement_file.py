"""Reads a snapshot's measurements from a CSV file."""

from __future__ import annotations

import difflib
import os
import re
from bisect import bisect
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from testbed.declarations.section import normal_key
from testbed.errors import InputError, Problem, listing, name_buses, suggest
from testbed.estimation import Measurements, Phasors, Snapshot
from testbed.estimation.measurements import (
    CURRENT,
    IA,
    IM,
    SCALAR_KINDS,
    VA,
    VM,
    VOLTAGE,
    Points,
    locate,
    polar_sigma,
    user_unit,
)
from testbed.files.table import CsvRow, CsvTable
from testbed.grid import Grid, Network
from testbed.grid.arrays import Floats, Ints

HEADER = "kind,bus,to_bus,value,sigma"
COLUMNS = (*HEADER.split(","), "circuit")
MOST_PROBLEMS = 100
"""Reading stops after this many problems, as the file is then probably of another kind."""
SMALLEST_SIGMA, LARGEST_VALUE = 1e-12, 1e30
"""The limits on a row's numbers, in its own unit. They keep the weighted squares finite."""
_BLANKS = ("", "-", "nan", "na", "n/a", "none", "null")

Reading = tuple[tuple[int, ...], tuple[float, float]]
"""A measurement's place as the fields of `Points`, and its value and sigma in the user's unit."""


@dataclass(frozen=True)
class MeasurementFile:
    """A snapshot, with the number of rows that it was read from and notices for the user."""

    snapshot: Snapshot
    rows: int
    notices: list[str]


def read_snapshot(grid: Grid, file: str | os.PathLike[str]) -> Snapshot:
    """Read a CSV file of measurements, as the snapshot that an estimator takes.

    An angle makes a phasor with the nearest row that gives the magnitude at the same place. The
    injections of buses that closed switches join are added up.

    Args:
        grid: The grid that was measured, as `testbed.grid.load_grid` gives it.
        file: A CSV file with the columns ``kind``, ``bus``, ``to_bus``, ``value`` and ``sigma``,
            and perhaps ``circuit``. The kinds are ``vm`` and ``im`` in pu, ``va`` and ``ia`` in
            degrees, ``p`` in MW and ``q`` in Mvar. A power or a current is the flow from ``bus`` to
            ``to_bus``, or without ``to_bus`` the bus's injection, with generation positive.

    Returns:
        The measurements and phasors in per unit and radians, on the grid as it is switched in its
            base case.

    Raises:
        InputError: The file cannot be read, or has bad rows. Each problem names its line.
    """
    return read_measurement_file(grid, Path(file)).snapshot


def read_measurement_file(grid: Grid, path: Path) -> MeasurementFile:
    table = CsvTable(path, {"kind", "sigma"}.__contains__, HEADER)
    reader, rows, problems = _RowReader(grid, table), [], []
    for row in table.rows:
        try:
            rows.append(reader.read(row))
        except InputError as error:
            problems += [
                Problem(p.cause, p.fix, str(path), row.line, p.field or reader.column)
                for p in error.problems
            ]
        if len(problems) >= MOST_PROBLEMS:
            break
    if problems:
        raise InputError(problems)
    if not rows:
        raise table.error(table.header_line, "there are no measurements below the header")
    return as_snapshot(grid, rows, str(path), reader.notices)


def as_snapshot(
    grid: Grid, rows: list[Reading], source: str, notices: list[str]
) -> MeasurementFile:
    """Convert readings to per unit and radians, and join magnitudes and angles into phasors."""
    points = Points(*np.array([place for place, _ in rows]).T)
    value, sigma = np.array([numbers for _, numbers in rows]).T / user_unit(grid, points.kind)
    if len(voltages := value[points.kind == VM]) and np.median(voltages) > 2:
        cause = f"the voltages are around {np.median(voltages):g}, which is not per unit"
        raise InputError(cause, "Divide each by its bus's base voltage.", source)

    points, value, sigma = _joined_at_couplers(grid, points, value, sigma, notices)
    size, angle = _pairs(points)
    alone = np.setdiff1d(np.arange(len(points)), [size, angle])
    paired = points[size]
    phasors = Phasors(
        Points(np.where(paired.kind == VM, VOLTAGE, CURRENT), paired.node, paired.row, paired.bus),
        value[size] * np.exp(1j * value[angle]),
        polar_sigma(np.abs(value[size]), sigma[size], sigma[angle]),
    )
    measurements = Measurements(points[alone], value[alone], sigma[alone])
    snapshot = Snapshot(
        Network(grid), measurements if len(alone) else None, phasors if len(size) else None
    )
    return MeasurementFile(snapshot, len(rows), notices)


def _joined_at_couplers(
    grid: Grid, points: Points, value: Floats, sigma: Floats, notices: list[str]
) -> tuple[Points, Floats, Floats]:
    """Add up the injections of buses that closed switches join, as only their sum can be used.

    Several readings at one bus are first averaged, each weighted by 1 / σ².
    """
    is_coupled = np.bincount(grid.node_of_bus, minlength=grid.size)[points.node] > 1
    injects = (grid.load != 0) | np.isin(grid.buses, grid.generators.bus)
    groups, kept, partial = defaultdict(list), np.ones(len(points), bool), set()
    is_injection = points.row >= 2 * len(grid.branches)
    for place in np.flatnonzero(is_coupled & is_injection).tolist():
        groups[points.kind[place], points.node[place]].append(place)
    for (kind, node), places in groups.items():
        buses, bus = np.unique(points.bus[places], return_inverse=True)
        kept[places] = False
        needed = grid.buses[injects & (grid.node_of_bus == node)]
        if not np.isin(needed, buses).all() or (kind in (IM, IA) and len(buses) > 1):
            partial |= set(buses.tolist())
            continue
        weight = sigma[places] ** -2.0
        total, first = np.bincount(bus, weight), places[0]
        value[first] = (np.bincount(bus, weight * value[places]) / total).sum()
        sigma[first], kept[first] = np.sqrt((1 / total).sum()), True
    if partial:
        cause = "switches join them to buses whose injections are not given"
        notices.append(f"Injections at {name_buses(sorted(partial))} are unused: {cause}.")
    return points[kept], value[kept], sigma[kept]


def _pairs(points: Points) -> tuple[Ints, Ints]:
    """Pair each angle with the nearest free row of its magnitude, and return the rows of both."""
    magnitudes, pairs = defaultdict(list), []
    keys = list(zip(points.kind.tolist(), points.node.tolist(), points.row.tolist(), strict=True))
    for place, key in enumerate(keys):
        magnitudes[key].append(place)
    for place, (kind, node, row) in enumerate(keys):
        if kind in (VA, IA) and (free := magnitudes[VM if kind == VA else IM, node, row]):
            # Only the two rows on either side can be nearest. The earlier one wins a tie.
            after = bisect(free, place)
            sides = range(max(after - 1, 0), min(after + 1, len(free)))
            nearest = min(sides, key=lambda at: abs(free[at] - place))
            pairs.append((free.pop(nearest), place))
    sizes, angles = np.array(pairs, int).reshape(-1, 2).T
    return sizes, angles


class _RowReader:
    """Reads the rows of one file. ``column`` is the one last read, which an error then names."""

    def __init__(self, grid: Grid, table: CsvTable) -> None:
        self._grid, self._table, self.column = grid, table, ""
        self._places = {normal_key(name): place for place, name in enumerate(table.columns)}
        unknown = [name for name in self._places if name not in COLUMNS]
        absent = [name for name in COLUMNS if name not in self._places]
        for name in absent:
            alike = difflib.get_close_matches(name, unknown, 1)
            if alike or name not in ("to_bus", "circuit") or (name == "to_bus" and unknown):
                fix = f"Is '{alike[0]}' meant for it?" if alike else f"The header is {HEADER}."
                raise table.error(table.header_line, f"the column '{name}' is missing", fix)
        if units := [name for name in unknown if name in ("unit", "units", "scale")]:
            fix = "Give pu, degrees, MW and Mvar, and remove it."
            raise table.error(table.header_line, f"the column '{units[0]}' cannot be followed", fix)
        self.notices = [f"These columns are not read: {listing(unknown)}."] * bool(unknown)

    def read(self, row: CsvRow) -> Reading:
        if (kind := self._cell(row, "kind").lower()) not in SCALAR_KINDS:
            raise InputError(f"'{kind}' is not a kind of measurement", suggest(kind, SCALAR_KINDS))
        if (bus := self._whole(row, "bus")) is None:
            raise InputError("the cell is empty")
        self._grid.nodes([bus])
        circuit = re.sub(r"[.,]0+$", "", self._cell(row, "circuit"))
        circuit, far = "" if circuit.lower() in _BLANKS else circuit, self._whole(row, "to_bus")
        if far is None and circuit not in ("", "1"):
            raise InputError(f"circuit {circuit} needs the far bus of its branch")
        ending = None if far is None else f"{far}/{circuit}".rstrip("/")
        place = locate(self._grid, kind, bus, ending)
        value, sigma = self._number(row, "value"), self._number(row, "sigma")
        if not sigma >= SMALLEST_SIGMA:
            cause = f"the sigma of {kind} at bus {bus} is {sigma:g}"
            raise InputError(cause, "It must be positive: the σ of its error, in its own unit.")
        return place, (value, sigma)

    def _cell(self, row: CsvRow, column: str) -> str:
        self.column = column
        return row.cells[self._places[column]] if column in self._places else ""

    def _number(self, row: CsvRow, column: str) -> float:
        if self._cell(row, column).endswith("%"):
            raise InputError("a percentage could be of several things", "Give pu, °, MW or Mvar.")
        if abs(number := self._table.number(row, self._places[column])) > LARGEST_VALUE:
            raise InputError(f"{number:g} is beyond any instrument")
        return number

    def _whole(self, row: CsvRow, column: str) -> int | None:
        if (cell := self._cell(row, column)).lower() in _BLANKS:
            return None
        if re.match(r"[^\W\d]", cell) and cell.lower() not in ("true", "false", "inf"):
            return self._grid.names.number(cell)
        if not (number := self._number(row, column)).is_integer() or number < 0:
            raise InputError(f"'{cell}' is not a whole number from 0 up")
        return int(number)
