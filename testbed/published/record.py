"""Findings as the plain data of study.json, and that data as tables of text."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any

from testbed.published.catalogue import THESES
from testbed.published.experiment import Cell, Experiment, Findings, Row

FORMAT = 1
QUICK = "This is a quick run, on fewer cases or smaller grids. Do not quote its figures."

Record = dict[str, Any]


def record(experiment: Experiment, findings: Findings) -> Record:
    return {
        "name": experiment.name,
        "title": experiment.title,
        "thesis": THESES[experiment.author],
        "where": experiment.where,
        "grid": findings.grid,
        "comparisons": [
            {"title": each.title, "rows": [_row(row, each.where) for row in each.rows]}
            for each in findings.comparisons
            if each.rows
        ],
        "tables": [
            vars(table) | {"columns": list(table.columns), "rows": list(map(_cells, table.rows))}
            for table in findings.tables
        ],
        "plots": [
            vars(plot)
            | {"series": [vars(s) | {"x": _cells(s.x), "y": _cells(s.y)} for s in plot.series]}
            for plot in findings.plots
        ],
        "notes": list(findings.notes),
    }


def text_tables(experiment: Record) -> list[tuple[str, list[list[str]]]]:
    """Return each table's title, and its header and rows."""
    tables = []
    for each in experiment["comparisons"]:
        rows = [
            [
                row["label"],
                show(row["published"]),
                show(row["ours"]),
                show(row["difference"], "+"),
                row["where"],
            ]
            for row in each["rows"]
        ]
        tables.append((each["title"], [["", "Published", "Ours", "Difference", "Where"], *rows]))
    for each in experiment["tables"]:
        rows = [[show(cell) for cell in row] for row in each["rows"]]
        tables.append((each["title"], [each["columns"], *rows]))
    return tables


def show(cell: Cell, sign: str = "") -> str:
    if cell is None:
        return "–"
    if isinstance(cell, str):
        return cell
    if cell == 0:
        return "0"
    if isinstance(cell, int):
        return f"{cell:{sign}d}"
    return f"{cell:{sign}.4g}" if 1e-3 <= abs(cell) < 1e4 else f"{cell:{sign}.2e}"


def _row(row: Row, where: str) -> Record:
    ours, published = _cells([row.ours, row.published])
    difference = None
    if isinstance(ours, int | float) and isinstance(published, int | float):
        difference = ours - published
    figures = {"published": published, "ours": ours, "difference": difference}
    return {"label": row.label, **figures, "where": row.where or where}


def _cells(cells: Any) -> list[Cell]:
    """NumPy's numbers become Python's, and what is not finite becomes None."""

    def plain(cell: Any) -> Cell:
        if cell is None or isinstance(cell, str):
            return cell
        if isinstance(cell, Integral):
            return int(cell)
        return float(cell) if math.isfinite(cell) else None

    return [plain(cell) for cell in cells]
