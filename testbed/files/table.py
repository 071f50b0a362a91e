"""Reads CSV as spreadsheets save it: any separator, decimal commas, titles and blank rows."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from testbed.errors import InputError, Problem
from testbed.files.text import MEGABYTE, read_text

MOST_BYTES = 50 * MEGABYTE
MOST_LINES, MOST_COLUMNS, MOST_CELLS = 2_000_000, 100_000, 10_000_000
"""A larger file is refused, as all of it is held in memory."""
MOST_TITLE_LINES = 30
"""The header is looked for in this many lines from the top."""
LONGEST_HEADING = 500
"""A heading with more characters is taken for the result of an unclosed quote."""
_SEPARATORS = ",;\t|"
_NUMBER = re.compile(r"([+-]?(?:\d{1,100}(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,2})?) ?(%?)")
_ERROR_CELL = re.compile(r"#(?:N/[ABD]|NV|[^\sa-z]+[!?]|#+)")
"""A spreadsheet's error, such as #REF!, which must not pass for the start of a comment."""
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
"""A number such as 1,234, whose comma may mark decimals or thousands."""
_COMMA_DECIMAL, _POINT_DECIMAL = re.compile(r"\d,\d"), re.compile(r"\d\.\d")


@dataclass(frozen=True)
class CsvRow:
    """The cells of a row, and its line in the file."""

    line: int
    cells: list[str]


class CsvTable:
    """A file's ``columns``, named in lower case, and the ``rows`` below its header.

    The header is the first line with a name that ``is_key`` recognises. ``example`` is a header to
    show if none is found.
    """

    def __init__(self, path: Path, is_key: Callable[[str], object], example: str) -> None:
        self._file, self._is_key = str(path), is_key
        text = read_text(path, MOST_BYTES)
        self._separator, self.header_line = self._find_header(text, example)
        self._check_size(text.count("\n"), text.count(self._separator))
        found = [row for row in self._rows(text) if row.line >= self.header_line]
        # What looked like the header may lie in a comment, or within quotes.
        if not found or not self._is_header(found[0].cells):
            raise self._no_header(example)
        (header, *rows), self.header_line = found, found[0].line
        names = [name.lower() for name in header.cells]
        self._check_size(len(rows), len(rows) * len(names))
        for row in rows:
            if any(row.cells[len(names) :]):
                cause = f"it has {len(row.cells)} cells, but the header has {len(names)}"
                fix = "If numbers have decimal commas, separate the cells with semicolons."
                raise self.error(row.line, cause, fix)
            row.cells.extend([""] * (len(names) - len(row.cells)))
        used = [i for i, name in enumerate(names) if name or any(row.cells[i] for row in rows)]
        # pandas saves its index as a first column with no name.
        if not names[0] and [row.cells[0] for row in rows] == [str(i) for i in range(len(rows))]:
            used = [i for i in used if i]
        self.columns = [names[i] for i in used]
        self.rows = [CsvRow(row.line, [row.cells[i] for i in used]) for row in rows]
        for name, times in Counter(self.columns).items():
            if len(name) > LONGEST_HEADING:
                cause = f"a column's name is over the limit of {LONGEST_HEADING} characters"
                raise self.error(self.header_line, cause, "Look for an unclosed quote.")
            if not name or times > 1:
                cause = f"two columns are named '{name}'" if name else "a column has no name"
                raise self.error(self.header_line, cause)
        self._check_decimal_marks()

    def number(self, row: CsvRow, column: int) -> float:
        """Read a cell as a number, with either decimal mark. A percentage becomes a share."""
        cell = row.cells[column]
        if match := _NUMBER.fullmatch(cell):
            return float(match[1].replace(",", ".")) / (100 if match[2] else 1)
        cause = f"'{cell[:60]}' is not a number" if cell else "the cell is empty"
        raise self.error(row.line, cause, column=self.columns[column])

    def error(self, line: int, cause: str, fix: str = "", column: str = "") -> InputError:
        return InputError([Problem(cause, fix, self._file, line, column)])

    def _find_header(self, text: str, example: str) -> tuple[str, int]:
        """Return the separator, and the number of the header's line."""
        for line, content in enumerate(text.split("\n", MOST_TITLE_LINES)[:MOST_TITLE_LINES], 1):
            for separator in _SEPARATORS:
                if content.count(separator) >= MOST_COLUMNS:
                    raise self.error(line, f"it is over the limit of {MOST_COLUMNS:,} columns")
                names = [_clean(cell).strip('"') for cell in content.split(separator)]
                if sum(map(bool, names)) > 1 and self._is_header(names):
                    return separator, line
        raise self._no_header(example)

    def _is_header(self, cells: list[str]) -> bool:
        return any(len(cell) <= LONGEST_HEADING and self._is_key(cell.lower()) for cell in cells)

    def _no_header(self, example: str) -> InputError:
        fix = f"Start with one that names the columns like '{example}'."
        return InputError("found no header row", fix, self._file)

    def _check_size(self, lines: int, cells: int) -> None:
        if lines > MOST_LINES or cells > MOST_CELLS:
            cause = f"it is over the limit of {MOST_LINES:,} lines or {MOST_CELLS:,} cells"
            raise InputError(cause, "Split it.", self._file)

    def _rows(self, text: str) -> Iterator[CsvRow]:
        reader = csv.reader(io.StringIO(text), delimiter=self._separator, skipinitialspace=True)
        try:
            for cells in reader:
                cleaned = [_clean(cell) for cell in cells]
                is_data = any(cleaned[1:]) and _ERROR_CELL.fullmatch(cleaned[0])
                if is_data or (any(cleaned) and not cleaned[0].startswith("#")):
                    yield CsvRow(reader.line_num, cleaned)
        except csv.Error as error:
            raise self.error(reader.line_num, str(error), "Look for an unclosed quote.") from None

    def _check_decimal_marks(self) -> None:
        """Refuse commas that may as well group thousands."""
        numbers = [(row.line, c) for row in self.rows for c in row.cells if _NUMBER.fullmatch(c)]
        commas = [(line, cell) for line, cell in numbers if _COMMA_DECIMAL.search(cell)]
        if not commas:
            return
        line, cell = commas[0]
        fix = "Save the numbers with one decimal mark and no thousands separators."
        if point := next((c for _, c in numbers if _POINT_DECIMAL.search(c)), None):
            raise self.error(line, f"'{cell}' has a comma, but '{point}' has a point", fix)
        if self._separator != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas):
            raise self.error(line, f"the comma in '{cell}' may mark decimals or thousands", fix)


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("\u200b", "")
    return cell.strip()
