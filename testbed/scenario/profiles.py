"""Reads a load profile from a CSV file, with times and factors as people write them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from testbed.declarations.values import LONGEST, TIME_UNITS, Refusal, read_quantity
from testbed.files.dates import read_date
from testbed.files.table import CsvRow, CsvTable

LARGEST_FACTOR = 10.0
"""A larger number in a profile is likely to be in MW, and is refused."""
SERIAL_DATES = 32_874, 73_051
"""The numbers that a spreadsheet stores for the first days of 1990 and of 2100."""
_TIME_HEADER = re.compile(r"(?:time|t|timestamp)(?:[ _]*[(\[/_ ] ?(\w+)[)\]]?)?")
_FACTOR_HEADER = re.compile(r"factor(?: ?[(\[](%|pu)[)\]])?")
_BUS_HEADER = re.compile(r"(?:bus[ _]*)?(\d{1,18})")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:\.\d+)?)")


@dataclass(frozen=True)
class LoadProfile:
    """Factors on the load at some seconds after the profile starts."""

    times: list[float]
    factors: list[list[float]]
    buses: list[int] | None
    """The bus of each column; None if one column serves all."""


def read_profile(path: Path) -> LoadProfile:
    table = CsvTable(path, _TIME_HEADER.fullmatch, "time,factor")
    time = next(i for i, name in enumerate(table.columns) if _TIME_HEADER.fullmatch(name))
    columns = [i for i in range(len(table.columns)) if i != time]
    buses = _buses(table, [table.columns[i] for i in columns])
    if not table.rows:
        raise table.error(table.header_line, "there are no rows below the header")
    factors = [[_factor(table, row, column) for column in columns] for row in table.rows]
    return LoadProfile(_times(table, time), factors, buses)


def _buses(table: CsvTable, names: list[str]) -> list[int] | None:
    if len(names) == 1 and _FACTOR_HEADER.fullmatch(names[0]):
        return None
    buses: dict[int, str] = {}
    # If 'factor' stands beside unknown columns, the message should blame those, so it goes last.
    for name in sorted(names, key=lambda name: bool(_FACTOR_HEADER.fullmatch(name))):
        match = _BUS_HEADER.fullmatch(name)
        if not match or int(match[1]) in buses:
            cause = f"bus {match[1]} has two columns" if match else f"unknown column '{name}'"
            fix = (
                "Beside 'time', give one column 'factor', or one for each bus, named by its number."
            )
            raise table.error(table.header_line, cause, fix)
        buses[int(match[1])] = name
    return list(buses)


def _factor(table: CsvTable, row: CsvRow, column: int) -> float:
    factor = table.number(row, column)
    if "%" in table.columns[column] and "%" not in row.cells[column]:
        factor /= 100
    if not 0 <= factor <= LARGEST_FACTOR:
        raise table.error(
            row.line,
            f"the factor {factor:g} is not between 0 and {LARGEST_FACTOR:g}",
            "A profile holds factors on the base load, not MW.",
            table.columns[column],
        )
    return factor


def _times(table: CsvTable, column: int) -> list[float]:
    header = _TIME_HEADER.fullmatch(table.columns[column])
    unit = (header and header[1]) or "s"
    if unit not in TIME_UNITS:
        raise table.error(table.header_line, f"'{unit}' is not a unit of time", "Use s, min or h.")
    times: list[float] = []
    by_clock = ":" in table.rows[0].cells[column]
    for row in table.rows:
        cell = row.cells[column].replace(",", ".")
        try:
            times.append(_clock_time(cell) if by_clock else _span(cell, unit))
        except (Refusal, ValueError):
            fix = "Write all times as seconds, as '5 min', as 06:30:00 or as 2026-03-01 06:30."
            cause = f"'{row.cells[column]}' is not clearly a time"
            raise table.error(row.line, cause, fix, "time") from None
        if len(times) > 1 and times[-1] <= times[-2]:
            fix = "Sort the rows" + (", and give dates past midnight." if by_clock else ".")
            raise table.error(row.line, "the time does not increase", fix, "time")
    is_bare = not (by_clock or (header and header[1]) or table.rows[0].cells[column][-1].isalpha())
    if is_bare and SERIAL_DATES[0] <= times[0] <= SERIAL_DATES[1] and times[-1] - times[0] <= 366:
        fix = "Format them as dates like 2026-03-01 06:30, or name the column 'time (s)'."
        cause = "these may be seconds, or a spreadsheet's numbers for dates"
        raise table.error(table.rows[0].line, cause, fix, "time")
    return [time - times[0] for time in times] if by_clock else times


def _span(cell: str, unit: str) -> float:
    text = cell if cell[-1:].isalpha() else f"{cell} {unit}"
    seconds = read_quantity(text, "a time", TIME_UNITS, "")
    if not 0 <= seconds <= LONGEST:
        raise ValueError(cell)
    return seconds


def _clock_time(cell: str) -> float:
    if match := _CLOCK.fullmatch(cell):
        return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])
    return read_date(cell).timestamp()
