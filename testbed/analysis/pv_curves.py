"""Describes a margin in words, and writes its PV curves as a page or a table."""

from __future__ import annotations

import csv
import io
from itertools import cycle
from pathlib import Path
from typing import Any

from testbed.errors import listing, name_buses
from testbed.files.replacing import write_whole
from testbed.grid import Grid, Margin, PvCurve, pv_curve
from testbed.results.report.charts import COLOURS, Figure, chart, trace
from testbed.results.report.rendering import render

CURVES, ROWS = 5, 50
"""The page draws a curve for so many of the worst outages, and lists so many."""
BEYOND_THE_NOSE = ", so the base load has no steady state, and must fall by that much"


def margin_lines(margin: Margin) -> list[str]:
    buses = margin.state.network.grid.buses.tolist()
    vm, bus = min((vm, bus) for vm, bus in zip(margin.state.vm, buses, strict=True) if vm)
    return [
        f"Maximum loading: {margin.max_loading:.4f} × the base load",
        f"Margin: {margin.margin_mw:,.1f} MW" + BEYOND_THE_NOSE * (margin.max_loading < 1),
        f"Lowest voltage there: {vm:.3f} pu at bus {bus}",
        *[f"Weakest: {name_buses(margin.weakest)}"] * bool(margin.weakest),
        *[f"Without supply: {name_buses(margin.state.dead)}"] * bool(margin.state.dead),
    ]


def ranking_table(ranking: list[dict[str, Any]]) -> list[list[str]]:
    rows = [["Outage", "Maximum loading", "Margin (MW)", "Cut off (MW)", "Weakest buses"]]
    for row in ranking:
        mw = ("–" if row[key] is None else f"{row[key]:,.1f}" for key in ("margin_mw", "lost_mw"))
        rows.append([row["outage"], f"{row['max_loading']:.4f}", *mw, listing(row["weakest"][:3])])
    return rows


def write_curves(
    grid: Grid, file: Path, options: dict[str, Any], ranking: list[dict[str, Any]]
) -> None:
    """Write a page, or every bus's curve if the file is CSV."""
    curve = pv_curve(grid, **options)
    if file.suffix.lower() == ".csv":
        text = io.StringIO()
        columns = curve.loading.tolist(), curve.load_mw.tolist(), *curve.vm.T.tolist()
        rows = [["loading", "load_mw", *grid.buses], *zip(*columns, strict=True)]
        csv.writer(text, lineterminator="\n").writerows(rows)
        write_whole(file, text.getvalue())
        return

    def curve_after(outage: str) -> PvCurve:
        changed: dict[str, Any] = options | {"outages": [*options["outages"], outage]}
        return pv_curve(grid, **changed)

    worst = [row["outage"] for row in ranking if row["weakest"]][:CURVES]
    after = {outage: curve_after(outage) for outage in worst}
    page = render(
        __package__,
        "margin.html",
        name=grid.name,
        lines=margin_lines(curve.margin),
        weakest=_chart([(f"Bus {bus}", curve, bus) for bus in curve.margin.weakest]),
        after=_chart([(name, each, each.margin.weakest[0]) for name, each in after.items()]),
        ranking=ranking and ranking_table(ranking[:ROWS]),
    )
    write_whole(file, page)


def _chart(lines: list[tuple[str, PvCurve, int]]) -> Figure:
    traces = []
    for (name, curve, bus), colour in zip(lines, cycle(COLOURS)):
        (place,) = curve.margin.state.network.grid.names.buses([bus])
        traces.append(trace(name, (curve.load_mw.tolist(), curve.vm[:, place].tolist()), colour))
    return chart(traces, "Load (MW)", "Voltage (pu)", 420, hovermode="closest")
