"""A CSV file of lines, which stands in for a grid."""

from __future__ import annotations

import re
from pathlib import Path

from testbed.errors import InputError
from testbed.files.table import CsvRow, CsvTable
from testbed.grid.formats.recognising import NotAGrid

MOST_LINES = 200_000
_STATUS = re.compile(r"status|service|closed|^(?:st|stat|state|on|active|enabled)$")
_CLOSED = {"1", "1.0", "1,0", "true", "yes", "closed", "in", "on", "in service"}
_CIRCUIT = re.compile(r"(?:ckt|circuit)(?:[ _]?id)?")
_END = re.compile(r"(from|to|f|t)[ _-]?(?:bus|node)?(?:[ _-]?(?:number|no\.?|id))?")


def read_lines(path: Path, not_a_grid: NotAGrid) -> tuple[list[tuple[int, int]], list[str]]:
    """Return each line's ends and circuit. A file that is no table raises ``not_a_grid``."""
    try:
        table = CsvTable(path, _END.fullmatch, "from_bus,to_bus")
    except InputError as error:
        if error.problems[0].line or path.suffix.lower() == ".csv":
            raise
        raise not_a_grid from None
    ends = [(match[1][0], k) for k, n in enumerate(table.columns) if (match := _END.fullmatch(n))]
    if sorted(end for end, _ in ends) != ["f", "t"]:
        fix = "Name one 'from_bus' and one 'to_bus'."
        raise table.error(table.header_line, "the columns do not tell the two ends", fix)
    if not 0 < len(table.rows) <= MOST_LINES:
        raise table.error(table.header_line, f"1 to {MOST_LINES:,} lines must follow the header")
    statuses = [k for k, name in enumerate(table.columns) if _STATUS.search(name)]
    ids = [k for k, name in enumerate(table.columns) if _CIRCUIT.fullmatch(name)]
    lines, circuits = [], []
    for row in table.rows:
        for column in statuses:
            if row.cells[column].lower() not in _CLOSED:
                cause = f"'{row.cells[column]}' may mean that the line is out"
                fix = "Delete the rows of lines that are out, and then this column."
                raise table.error(row.line, cause, fix, table.columns[column])
        circuits.append(row.cells[ids[0]].strip("' ").upper() if ids else "")
        start, end = (_bus(table, row, column) for _, column in sorted(ends))
        if start == end:
            raise table.error(row.line, f"the line joins bus {start} to itself")
        lines.append((start, end))
    return lines, circuits


def _bus(table: CsvTable, row: CsvRow, column: int) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,15})(?:[.,]0{1,2})?", row.cells[column])):
        cause = f"'{row.cells[column]}' is not a bus number"
        raise table.error(row.line, cause, column=table.columns[column])
    return int(match[1])
