"""Reads the time column of a PMU CSV file, and finds the rate of its rows."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from testbed.declarations.values import FASTEST_RATE
from testbed.engine.time.clock import SECOND
from testbed.exchange.field_data.headings import Heading
from testbed.files.dates import read_date, unix_nanoseconds
from testbed.files.table import CsvRow, CsvTable
from testbed.grid.arrays import Ints

_UNITS = {"": SECOND, "s": SECOND, "utc": SECOND, "ms": SECOND // 1000}
_LATEST = 2**62
"""The largest time in nanoseconds, so that the difference of two still fits 64 bits."""
_JITTER_PERIODS = 0.05
"""A row may be off its instant by this share of a period."""
_ROUNDING_SECONDS = 0.001
"""It may be off by this much more, as stamps are often rounded to milliseconds."""
_HOW = "Write seconds, milliseconds under 'time (ms)', or dates like 2024-05-31 14:00:00.020."


def read_times(table: CsvTable, heading: Heading) -> tuple[Ints, float]:
    """Return each row's time in nanoseconds, and the rate that they keep to."""
    if heading.unit not in _UNITS:
        raise table.error(table.header_line, f"'{heading.unit}' is no unit of time", _HOW)
    stamps = np.array([_stamp(table, row, heading) for row in table.rows], int)
    if len(stamps) < 2:
        raise table.error(table.header_line, "it takes two rows to tell the rate")
    steps = np.diff(stamps) / SECOND
    if len(back := np.flatnonzero(steps <= 0)):
        fix = "Sort the rows, and keep the milliseconds when a spreadsheet saves them."
        line = table.rows[back[0] + 1].line
        raise table.error(line, "this time is not after the one before", fix, heading.text)
    # One rounded step does not tell the rate, so all steps that skip no row are averaged.
    rate = 1 / steps[steps < 1.5 * np.quantile(steps, 0.25)].mean()
    # It is a whole number of rows a second, or of seconds a row.
    rate = round(rate) if rate > 0.75 else 1 / round(1 / rate)
    first_second = stamps[0] // SECOND * SECOND
    periods = (stamps - first_second) / SECOND * rate
    periods -= (periods[0] + 0.5) % 1 - 0.5  # The first row's offset is that of all.
    tolerance = _JITTER_PERIODS + _ROUNDING_SECONDS * rate
    off = np.flatnonzero(np.abs(periods - np.rint(periods)) > tolerance)
    if len(off) or rate > FASTEST_RATE:
        cause = f"the rows keep to no steady rate of up to {FASTEST_RATE:g} a second"
        line = table.rows[off[0] if len(off) else 0].line
        raise table.error(line, cause, f"Most suggest {rate:g} a second.", heading.text)
    return stamps, float(rate)


def _stamp(table: CsvTable, row: CsvRow, heading: Heading) -> int:
    cell, stamp = row.cells[heading.column], None
    if ":" not in cell:
        stamp = round(table.number(row, heading.column) * _UNITS[heading.unit])
    else:
        with suppress(ValueError, OverflowError):
            stamp = unix_nanoseconds(read_date(cell))
    if stamp is None or abs(stamp) > _LATEST:
        raise table.error(row.line, f"'{cell}' is no time that can be read", _HOW, heading.text)
    return stamp
