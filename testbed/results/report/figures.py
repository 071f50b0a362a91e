"""The report's charts, as Plotly's JSON."""

from __future__ import annotations

import html
from itertools import cycle, islice
from typing import Any

import numpy as np

from testbed.results.recording.tables import Tables
from testbed.results.report.charts import ALARM, COLOURS, INK, Figure, chart, trace
from testbed.results.report.series import pmu_lines, thinned, unusable_share, voltage_lines
from testbed.results.run import Run
from testbed.results.scoring.alarms import alarm_episodes

MOST_BUSES = 8
MOST_MARKS = 500
_MARKS = {
    "event": ("Events", "diamond", INK),
    "tap": ("Equipment", "line-ns-open", COLOURS[0]),
    "limiter": ("Equipment", "square", COLOURS[1]),
    "protection": ("Equipment", "x", ALARM),
    "fault": ("Faults", "x", COLOURS[3]),
    "hardware": ("Faults", "square", COLOURS[3]),
    "finding": ("Findings", "triangle-up", COLOURS[5]),
    "cleared": ("Findings", "triangle-down-open", COLOURS[2]),
    "command": ("Commands", "triangle-right-open", COLOURS[0]),
    "lost command": ("Commands", "x", ALARM),
    "action": ("Actions", "triangle-right", COLOURS[0]),
    "collapse": ("Events", "star", ALARM),
}
_ERRORS = {"vm": "Magnitude RMSE (pu)", "va": "Angle RMSE (°)", "flow": "Flow RMSE (MVA)"}
_SIGNS = {
    "iterations": "Iterations",
    "objective": "Objective / freedom",
    "condition": "Condition number",
    "smallest_singular": "Least singular value",
}


class Figures:
    def __init__(self, run: Run, manifest: dict[str, Any]) -> None:
        self._run, self._manifest, self._tables = run, manifest, Tables(run.folder)
        self._start, self._end, self._log = manifest["start"], run.summary["end_time"], run.log
        self.has_truth = not manifest["replay"] or manifest["replay"]["truth"]
        self._assessments = self._tables.whole(
            "monitors", ["time", "monitor", "on_truth", "value", "state"]
        )
        self._colours = dict(zip(manifest["estimators"], cycle(COLOURS)))

    def timeline(self) -> Figure:
        traces: list[Figure] = []
        lanes = []
        for kind, (lane, symbol, colour) in _MARKS.items():
            rows = self._log[self._log.kind == kind].head(MOST_MARKS)
            if len(rows):
                marker = {"symbol": symbol, "color": colour, "size": 12}
                sources = rows.source + ": " if lane == "Findings" else ""
                texts = [html.escape(text, quote=False) for text in sources + rows.text]
                points = {"x": rows.time.tolist(), "y": [lane] * len(rows), "text": texts}
                traces.append(points | {"mode": "markers", "marker": marker, "hoverinfo": "x+text"})
        for name in self._manifest["monitors"]:
            lanes.append(lane := f"Alarm: {name}")
            spans = alarm_episodes(self._assessments, name, False, self._end)[:MOST_MARKS]
            x = [time for span in spans for time in (*span, None)] or [None]
            style = {
                "line": {"color": ALARM, "width": 10},
                "marker": {"symbol": "line-ns-open", "size": 10},
            }
            traces.append(
                {"x": x, "y": [lane] * len(x), "mode": "lines+markers", "hoverinfo": "x+y"} | style
            )
        used = {each["y"][0] for each in traces}
        order = [
            lane
            for lane in ("Events", "Equipment", "Faults", "Findings", *lanes, "Commands", "Actions")
            if lane in used
        ]
        axis = {"type": "category", "categoryarray": order[::-1], "range": [-0.6, len(order) - 0.4]}
        return self._figure(
            traces, "", 80 + 32 * len(order), yaxis=axis, showlegend=False, hovermode="closest"
        )

    def load(self) -> Figure:
        rows = self._tables.whole("truth", ["time", "load_mw", "shed_mw"])
        traces = [trace("Served", thinned(rows["time"], rows["load_mw"]), INK)]
        if rows["shed_mw"].any():
            demand = thinned(rows["time"], rows["load_mw"] + rows["shed_mw"])
            traces.append(trace("With what is shed", demand, COLOURS[0], dash="dot"))
        return self._figure(traces, "Load (MW)", 240)

    def frequency(self) -> Figure:
        if not self.has_truth:
            return self._measured("frequency", "Frequency (Hz)", 240)
        rows = self._tables.whole("truth", ["time", "frequency"])
        line = trace("At the largest load", thinned(rows["time"], rows["frequency"]), INK)
        return self._figure([line], "Frequency (Hz)", 240)

    def voltages(self) -> Figure:
        """Show the weakest buses, one at a time."""
        extremes = self._run.table("extremes")
        places = np.argsort(extremes.lowest.to_numpy(), kind="stable")[:MOST_BUSES]
        sources = [(name, f"estimates-{name}", colour) for name, colour in self._colours.items()]
        traces = [
            trace(name, line, colour, width=2.5 if table == "truth" else 1)
            | {"visible": index == 0}
            for name, table, colour in (*sources, ("Truth", "truth", INK))
            for index, line in enumerate(voltage_lines(self._tables, table, places))
        ]
        shown = np.arange(len(traces)) % len(places)
        buttons = [
            {
                "label": f"Bus {bus}",
                "method": "restyle",
                "args": ["visible", (shown == index).tolist()],
            }
            for index, bus in enumerate(extremes.bus[places])
        ]
        menu: Figure = {"type": "buttons", "direction": "right", "buttons": buttons}
        menu |= {"x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
        legend = {"orientation": "h", "x": 1, "xanchor": "right", "y": -0.16, "yanchor": "top"}
        return self._figure(traces, "Voltage (pu)", 390, updatemenus=[menu], legend=legend)

    def measured_voltages(self) -> Figure:
        return self._measured("vm", "Voltage (pu)", 320)

    def monitor(self, name: str) -> Figure:
        rows, details = self._assessments, self._manifest["monitors"][name]
        traces = []
        for label, on_truth, colour in (
            (f"From {details['source']}", 0, self._colours.get(details["source"], COLOURS[2])),
            ("From the truth", 1, INK),
        ):
            chosen = (rows["monitor"] == name) & (rows["on_truth"] == on_truth)
            line = thinned(rows["time"][chosen], rows["value"][chosen])
            if not on_truth or any(value is not None for value in line[1]):
                traces.append(trace(label, line, colour, shape="hv"))
        if (threshold := details["threshold"]) is not None:
            traces.append(
                trace(
                    "Threshold",
                    ([self._start, self._end], [threshold] * 2),
                    ALARM,
                    dash="dash",
                    width=1,
                )
            )
        return self._figure(traces, details["quantity"], 300)

    def errors(self) -> list[Figure]:
        tables = {name: self._run.table(f"errors-{name}") for name in self._colours}
        titles = dict(_ERRORS) if self.has_truth else {}
        if any(table.unobserved.any() for table in tables.values()):
            titles["unobserved"] = "Buses unseen"
        figures = []
        for key, title in titles.items():
            traces = [
                trace(
                    name,
                    thinned(table.time.to_numpy(), table[key].to_numpy(float)),
                    self._colours[name],
                    width=1,
                )
                for name, table in tables.items()
            ]
            figures.append(self._figure(traces, title, 220, from_zero=True))
        return figures

    def health(self) -> list[Figure]:
        lines: dict[str, list[Figure]] = {key: [] for key in _SIGNS}
        for name, colour in self._colours.items():
            rows = self._tables.whole(f"estimates-{name}", ["time", "freedom", *_SIGNS])
            rows["objective"] = rows["objective"] / np.maximum(rows["freedom"], 1)
            for key, traces in lines.items():
                if (rows[key] > 0).any():
                    line = thinned(rows["time"], np.where(rows[key] > 0, rows[key], np.nan))
                    traces.append(trace(name, line, colour, width=1))
        figures = {key: self._figure(lines[key], _SIGNS[key], 220) for key in lines if lines[key]}
        for key, figure in figures.items():
            logarithmic = {"type": "log", "minorloglabels": "complete", "nticks": 5}
            figure["layout"]["yaxis"] |= (
                {"rangemode": "tozero"} if key == "iterations" else logarithmic
            )
        return list(figures.values())

    def links(self) -> Figure:
        traces = []
        for kind, colour in (("PMUs", COLOURS[2]), ("RTUs", COLOURS[3])):
            if groups := [
                name for name in self._manifest["groups"] if name.startswith(kind.lower())
            ]:
                line = unusable_share(self._tables, groups, self._start, self._end)
                traces.append(trace(kind, line, colour))
        return self._figure(traces, "Late or missing (%)", 240, from_zero=True)

    def _measured(self, quantity: str, title: str, height: int) -> Figure:
        lines = (
            named
            for group, devices in self._manifest["groups"].items()
            for named in zip(
                devices, pmu_lines(self._tables, group, quantity, MOST_BUSES), strict=False
            )
        )
        coloured = zip(islice(lines, MOST_BUSES), cycle(COLOURS))
        return self._figure([trace(*named, colour) for named, colour in coloured], title, height)

    def _figure(self, traces: list[Figure], title: str, height: int, **layout: Any) -> Figure:
        figure = chart(traces, "Time (s)", title, height, meta="linked", **layout)
        span = max(self._end - self._start, 1e-3)
        figure["layout"]["xaxis"]["range"] = [self._start + x * span for x in (-0.015, 1.015)]
        return figure
