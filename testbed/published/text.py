"""Writes the data of study.json as tables of text, for the terminal and for the report."""

from __future__ import annotations

from typing import Any

from testbed.published.experiment import Cell

QUICK = "This is a quick run, on fewer cases or smaller grids. Do not quote its figures."


def text_tables(experiment: dict[str, Any]) -> list[tuple[str, list[list[str]]]]:
    """Return each table's title, and its header and rows."""
    tables = []
    for each in experiment["comparisons"]:
        rows = [["", "Published", "Ours", "Difference", "Where"]]
        for row in each["rows"]:
            figures = _show(row["published"]), _show(row["ours"]), _show(row["difference"], "+")
            rows.append([row["label"], *figures, row["where"]])
        tables.append((each["title"], rows))
    for each in experiment["tables"]:
        rows = [[_show(cell) for cell in row] for row in each["rows"]]
        tables.append((each["title"], [each["columns"], *rows]))
    return tables


def _show(cell: Cell, sign: str = "") -> str:
    if cell is None:
        return "–"
    if isinstance(cell, str):
        return cell
    if cell == 0:
        return "0"
    if isinstance(cell, int):
        return f"{cell:{sign}d}"
    return f"{cell:{sign}.4g}" if 1e-3 <= abs(cell) < 1e4 else f"{cell:{sign}.2e}"
