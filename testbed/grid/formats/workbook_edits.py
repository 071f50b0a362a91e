"""Finding the slips of editing a workbook that pandas and pandapower would not report."""

from __future__ import annotations

import re
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

import openpyxl

from testbed.errors import InputError, Problem

_FORMULA_OR_ERROR = re.compile(rb'<(?:\w+:)?f[ >/]|\bt="e"')


def check_names(sheets: dict[str, Any], tables: set[str], file: str) -> None:
    """Refuse a sheet or a column that has been renamed, by the saved names in the sheet 'dtypes'.

    One that is missing with no new name in its place is taken to have been deleted on purpose,
    unless it is a column that says what is in service.
    """
    if "dtypes" not in sheets:
        return
    saved = {
        table: {str(column).lower() for column in rows["column"]}
        for table, rows in sheets["dtypes"].groupby("element")
    }
    for table in sorted(tables.intersection(saved)):
        columns = saved[table]
        if table in sheets:
            gone, new = columns - set(sheets[table]), set(sheets[table]) - columns
            if needed := gone & {"in_service", "closed"} or (new and gone):
                fix = f"Is that '{min(new)}'? Give it its name again." if new else "Put it back."
                cause = f"there is no column '{min(needed)}'"
                raise InputError([Problem(cause, fix, file, 1, table)])
            continue
        for other in sorted(sheets.keys() - saved.keys() - tables):
            if 2 * len(columns.intersection(sheets[other])) > len(columns):
                fix = f"Is that '{other}'? Give it its name again, or delete it."
                raise InputError(f"there is no sheet '{table}'", fix, file)


def check_formulas(path: Path, tables: set[str]) -> None:
    """Refuse a cell with an error or a formula never worked out, as both would read as a blank."""
    with zipfile.ZipFile(path) as archive:
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        if not any(_FORMULA_OR_ERROR.search(archive.read(name)) for name in parts):
            return
    with (
        path.open("rb") as file,
        closing(openpyxl.load_workbook(file, read_only=True)) as typed,
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as shown,
    ):
        for name in (name for name in typed.sheetnames if name.strip().lower() in tables):
            for rows in zip(typed[name].rows, shown[name].rows, strict=True):
                for formula, cell in zip(*rows, strict=True):
                    # A formula whose result is empty text has the type 'str'.
                    is_open = formula.data_type == "f" and cell.data_type == "n"
                    if cell.data_type == "e" or (is_open and cell.value is None):
                        cause = f"the cell {formula.coordinate} has {cell.value or 'no result'}"
                        fix = "Mend its formula, and save the workbook from a spreadsheet."
                        raise InputError([Problem(cause, fix, str(path), formula.row, name)])
