"""Shows a run in a notebook: its verdict as a cell's output, and its charts as one figure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from testbed.errors import InputError, suggest
from testbed.results.branch_series import active_flows, branch_series, rated_loadings
from testbed.results.recording import layout
from testbed.results.recording.recorded_grid import read_recorded_grid
from testbed.results.recording.tables import Tables
from testbed.results.report import verdict
from testbed.results.report.charts import COLOURS, Figure, trace
from testbed.results.report.rendering import render
from testbed.results.report.run_charts import RunCharts
from testbed.results.report.series import thinned, voltage_lines
from testbed.results.run_view import RunView

CHARTS = ("voltages", "flows", "loadings", "monitors")
MOST_LINES = len(COLOURS)
CHART_HEIGHT_PIXELS = 240

Chart = tuple[str, list[Figure]]
"""The title of a chart's vertical axis, and its lines."""


def as_html(run: RunView) -> str:
    return render(__package__, "notebook.html", folder=run.folder, **verdict.in_brief(run))


def plot(
    run: RunView,
    charts: Sequence[str],
    buses: Sequence[int | str] | None,
    branches: Sequence[str] | None,
    table: str,
) -> Any:
    """Stack the named charts of a table of voltages. `Run.plot` explains the arguments."""
    from plotly.subplots import make_subplots  # It is slow to import, and only this needs it.

    for name in charts:
        if name not in CHARTS:
            raise InputError(f"'{name}' is no chart of a run", suggest(name, CHARTS))
    drawing = _Drawing(run, table)
    found: list[Chart] = []
    for name in charts or CHARTS:
        if name == "voltages":
            found.append(drawing.voltages(buses))
        elif name == "monitors":
            found += drawing.monitors()
        else:
            found.append(drawing.branches(name, branches))
    if not (found := [chart for chart in found if chart[1]]):
        raise InputError(f"this run has no {' or '.join(charts or CHARTS)} to plot")
    figure = make_subplots(len(found), 1, shared_xaxes=True, vertical_spacing=0.12 / len(found))
    for row, (title, lines) in enumerate(found, 1):
        legend = "legend" if row == 1 else f"legend{row}"
        figure.add_traces([line | {"legend": legend} for line in lines], row, 1)
        figure.update_yaxes(title_text=title.replace(" (", "<br>("), row=row)
        top = figure.get_subplot(row, 1).yaxis.domain[1]
        figure.update_layout({legend: {"y": top, "yanchor": "top"}})
    figure.update_xaxes(title_text="Time (s)", row=len(found))
    figure.update_layout(height=CHART_HEIGHT_PIXELS * len(found) + 80, margin={"t": 30, "b": 50})
    return figure.update_layout(template="plotly_white", hovermode="x")


class _Drawing:
    def __init__(self, run: RunView, table: str) -> None:
        self._run, self._manifest = run, layout.read_json(run.folder, layout.MANIFEST)
        self._figures, self._tables = RunCharts(run, self._manifest), Tables(run.folder)
        self._table = table

    def voltages(self, buses: Sequence[int | str] | None) -> Chart:
        """Draw the voltages of some buses; by default of those that fell lowest."""
        if self._table == "truth" and not self._figures.has_truth:
            return "Voltage (pu)", self._figures.measured_voltages()["data"]
        extremes = self._run.table("extremes")
        places: Any = np.argsort(extremes.lowest.to_numpy(), kind="stable")[:MOST_LINES]
        if buses is not None:
            places = read_recorded_grid(self._run.folder).names.buses(buses)
        names = [f"Bus {bus}" for bus in extremes.bus[places]]
        lines = zip(names, voltage_lines(self._tables, self._table, places), cycle(COLOURS))
        return "Voltage (pu)", [trace(*line) for line in lines]

    def branches(self, chart: str, names: Sequence[str] | None) -> Chart:
        """Draw the flows or the loadings of some branches; by default of those with the largest."""
        quantity = active_flows if chart == "flows" else rated_loadings
        series = branch_series(self._run.folder, self._table, quantity, names)
        series = series.dropna(axis="columns", how="all") * (100 if chart == "loadings" else 1)
        if names is None:
            series = series.iloc[:, np.argsort(-series.abs().max().to_numpy())[:MOST_LINES]]
        lines = [
            trace(f"Branch {name}", thinned(series.index, values), colour)
            for (name, values), colour in zip(series.items(), cycle(COLOURS))
        ]
        return "Flow (MW)" if chart == "flows" else "Loading (% of the rating)", lines

    def monitors(self) -> Iterator[Chart]:
        for name in self._manifest["monitors"]:
            figure = self._figures.monitor(name)
            yield f"{name}: {figure['layout']['yaxis']['title']['text']}", figure["data"]
