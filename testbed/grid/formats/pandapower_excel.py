"""Reading pandapower's Excel files as plain data.

pandapower's own reader imports the modules that a cell names, so columns of objects are left out.
"""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import Any

import pandapower
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from testbed.errors import InputError, Problem
from testbed.files.text import MEGABYTE
from testbed.grid.conversion.admittances import quietly
from testbed.grid.formats.workbook_edits import check_formulas, check_names

MOST_UNPACKED = 500 * MEGABYTE
"""A workbook is a zip archive, and a small one could otherwise fill the memory."""
_OBJECT_COLUMNS = ["object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo"]
_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_BLANKS = {"keep_default_na": False, "na_values": ["", "nan", "NaN", "None", "null", "<NA>"]}
_LAYOUT = "A sheet has its header in row 1, and its index in column A."
_PARAMETERS = ["name", "f_hz", "sn_mva", "version", "format_version"]


def read_pandapower_excel(path: Path) -> Any:
    """Return the network in a workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED:
                raise ValueError(f"it unpacks to over {MOST_UNPACKED // MEGABYTE} MB")
        with quietly(), path.open("rb") as file:
            sheets = pd.read_excel(
                file, sheet_name=None, index_col=0, engine="openpyxl", dtype=object, **_BLANKS
            )
            return _network({k.strip().lower(): _tidied(v) for k, v in sheets.items()}, path)
    except InputError:
        raise
    except Exception as error:  # pandapower and openpyxl raise every kind
        cause = f"this is not a readable pandapower workbook ({error})"
        fix = "Save the network with pandapower.to_excel()."
        raise InputError(cause, fix, str(path)) from error


def _tidied(sheet: Any) -> tuple[Any, Any]:
    """Return a sheet without its blank rows, and each remaining row's number in the workbook."""
    is_used = sheet.notna().any(axis=1).to_numpy()
    sheet = sheet[is_used].rename(columns=lambda name: str(name).strip().lower())
    return sheet.apply(_typed) if len(sheet) else sheet, is_used.nonzero()[0] + 2


def _typed(cells: Any) -> Any:
    """Return a column as numbers, if every cell that is filled is one."""
    numbers = _numbers(cells)
    return numbers if numbers.count() == cells.count() else cells.infer_objects()


def _numbers(cells: Any) -> Any:
    """Return a column as numbers, with NaN for any other cell.

    pandas alone would read TRUE as 1, and a number that Excel took for a date as a huge one.
    """
    if cells.dtype.kind in "fiu":
        return cells
    cells = cells.astype(object)
    is_plain = cells.map(type).isin([int, float, str])
    return pd.to_numeric(cells.where(is_plain), errors="coerce")


def _network(sheets: dict[str, Any], path: Path) -> Any:
    for name in ("bus", "parameters"):
        if name not in sheets:
            raise ValueError(f"it has no sheet '{name}'")
    empty = pandapower.create_empty_network()
    tables = {
        name: sheet.drop(columns=_OBJECT_COLUMNS, errors="ignore")
        for name, (sheet, _) in sheets.items()
        if name == "dtypes" or name.endswith("_table") or isinstance(empty.get(name), pd.DataFrame)
    }
    frames = (name for name, table in empty.items() if isinstance(table, pd.DataFrame))
    inputs = {name for name in frames if not name.startswith(("res_", "_"))}
    check_formulas(path, {*inputs, "parameters"})
    for name in filter(inputs.__contains__, tables):
        _read_cells(tables[name], empty[name].dtypes, name, sheets[name][1], str(path))
    check_names({name: sheet for name, (sheet, _) in sheets.items()}, inputs, str(path))
    parameters = sheets["parameters"][0].filter(_PARAMETERS)
    if missing := {"f_hz", "sn_mva"} - set(parameters):
        raise ValueError(f"its sheet 'parameters' has no column {min(missing)}")
    net = from_dict_of_dfs(tables | {"parameters": parameters}, empty)
    pandapower.convert_format(net)
    if "geo" in (buses := sheets["bus"][0]):
        net.bus["geo"] = list(map(_geo, buses.geo))
    return net


def _read_cells(table: Any, kinds: Any, name: str, rows: Any, file: str) -> None:
    """Convert each column to the type that pandapower gives it, and refuse a cell of another.

    pandas alone would read any text as true, and a blank too.
    """

    def refuse(column: str, cells: Any, is_bad: Any, wanted: str) -> None:
        for place in is_bad.to_numpy().nonzero()[0]:
            cell = cells.iloc[place]
            cause = f"{'a blank' if pd.isna(cell) else repr(str(cell)[:30])} is not {wanted}"
            raise InputError([Problem(cause, _LAYOUT, file, int(rows[place]), f"{name}.{column}")])

    index = pd.to_numeric(table.index.to_series(), errors="coerce")
    is_bad = index.isna() | index.duplicated()
    refuse("index", table.index.to_series(), is_bad, "a distinct number")
    for column in table.columns.intersection(kinds.index):
        cells = table[column]
        if kinds[column].kind == "b":
            truths = cells.map(lambda cell: _TRUTHS.get(str(cell).strip().lower()))
            is_needed = cells.notna() | (column in ("in_service", "closed"))
            refuse(column, cells, truths.isna() & is_needed, "TRUE or FALSE")
            table[column] = truths.eq(True)
        elif kinds[column].kind in "fiu":
            table[column] = _numbers(cells)
            refuse(column, cells, table[column].isna() & cells.notna(), "a number")


def _geo(cell: Any) -> str | None:
    """Return a bus's GeoJSON text, which pandapower wraps in a JSON string."""
    try:
        inner = json.loads(cell)
    except (TypeError, ValueError):
        return None
    return inner if isinstance(inner, str) else cell if isinstance(inner, dict) else None
