"""Builds a study's report.html."""

from __future__ import annotations

import html
from typing import Any

from testbed.published.text import QUICK, text_tables
from testbed.results.report.charts import COLOURS, Figure, chart
from testbed.results.report.rendering import render


def page(summary: dict[str, Any]) -> str:
    experiments = []
    for each in summary["experiments"]:
        plots = [(plot["title"], _chart(plot)) for plot in each["plots"]]
        experiments.append(each | {"tables": text_tables(each), "plots": plots})
    return render(__package__, "study.html", study=summary, experiments=experiments, quick=QUICK)


def _chart(plot: dict[str, Any]) -> Figure:
    names = list(dict.fromkeys(series["name"] for series in plot["series"]))
    traces = [
        _trace(series, COLOURS[names.index(series["name"]) % len(COLOURS)], plot["bars"])
        for series in plot["series"]
    ]
    figure = chart(traces, plot["x_title"], plot["y_title"], 360)
    places = {x for series in plot["series"] for x in series["x"]}
    if plot["log"]:
        figure["layout"]["yaxis"]["type"] = "log"
    if plot["bars"]:
        figure["layout"]["xaxis"] |= {"type": "category", "automargin": True}
    elif len(places) <= 12 and all(isinstance(x, int) for x in places):
        figure["layout"]["xaxis"]["tickvals"] = sorted(places)
    return figure


def _trace(series: dict[str, Any], colour: str, bars: bool) -> Figure:
    published = series["published"]
    shared = {
        "name": html.escape(series["name"]) + ", published" * published,
        "x": [html.escape(x) if isinstance(x, str) else x for x in series["x"]],
        "y": series["y"],
    }
    if bars:
        marker = {"color": colour, "pattern": {"shape": "/" * published}}
        return shared | {"type": "bar", "marker": marker}
    return shared | {
        "mode": "lines+markers" if len(series["x"]) <= 40 else "lines",
        "line": {"color": colour, "width": 1.8, "dash": "dash" if published else "solid"},
        "marker": {"symbol": "circle-open" if published else "circle"},
    }
