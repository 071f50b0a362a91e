"""Two runs' charts, one laid over the other. A is a broad pale line, and B a thin one on top."""

from __future__ import annotations

import html
from itertools import cycle
from typing import Any

import numpy as np

from testbed.results.recording.tables import Tables
from testbed.results.report import charts
from testbed.results.report.charts import COLOURS, INK, MOST_BUSES, Figure, trace
from testbed.results.report.series import Line, thinned, voltage_lines
from testbed.results.run import Run
from testbed.results.scoring.alarms import alarm_episodes, assessments_of

_COLOUR = {"A": COLOURS[0], "B": COLOURS[5]}
_ESTIMATOR_COLOURS = [_COLOUR, {"A": COLOURS[2], "B": COLOURS[3]}, {"A": INK, "B": COLOURS[1]}]
_LANES = {
    "Events": {"event": "diamond", "fault": "x", "protection": "square", "collapse": "star"},
    "Actions": {"action": "triangle-right", "lost command": "x"},
}
"""The kinds of log entry that each lane of the timeline shows, with their symbols."""


class Overlays:
    """Draws the charts of a comparison. The runs and their manifests are keyed ``A`` and ``B``."""

    def __init__(self, runs: dict[str, Run], manifests: dict[str, dict[str, Any]]) -> None:
        self._runs, self._manifests = runs, manifests
        self._tables = {side: Tables(run.folder) for side, run in runs.items()}
        self._assessments = {side: each.whole("monitors") for side, each in self._tables.items()}
        start = min(manifest["start"] for manifest in manifests.values())
        end = max(run.summary["end_time"] for run in runs.values())
        self._axis = charts.TimeAxis(start, end, left_margin=150)

    def _methods(self, kind: str) -> dict[str, dict[str, Any]]:
        """Return each estimator or monitor, with what the manifests that have it say, by side."""
        methods: dict[str, dict[str, Any]] = {}
        for side, manifest in self._manifests.items():
            for name, method in manifest[kind].items():
                methods.setdefault(name, {})[side] = method
        return methods

    def timeline(self) -> Figure | None:
        traces = self._marks("Events")
        for name, sides in self._methods("monitors").items():
            for side in sides:
                rows = assessments_of(self._assessments[side], name)
                spans = alarm_episodes(rows, self._runs[side].summary["end_time"])
                lane = html.escape(f"Alarm: {name} · {side}")
                traces.append(charts.alarm_bars(lane, spans, _COLOUR[side]))
        traces += self._marks("Actions")
        lanes = list(dict.fromkeys(each["y"][0] for each in traces))
        return self._axis.timeline(traces, lanes, 28) if lanes else None

    def _marks(self, lane: str) -> list[Figure]:
        """Return a lane for each run, unless neither has an entry for it."""
        symbol_of, traces = _LANES[lane], []
        for side, run in self._runs.items():
            rows = (log := run.log)[log.kind.isin(symbol_of)].head(charts.MOST_MARKS)
            times, symbols = rows.time.tolist() or [None], [symbol_of[kind] for kind in rows.kind]
            traces.append(
                charts.marks(f"{lane} · {side}", times, rows.text, symbols, _COLOUR[side])
            )
        return traces if any(each["text"] for each in traces) else []

    def truths(self) -> list[Figure]:
        """Show the load and, if it moved, the frequency."""
        truths = {
            side: tables.whole("truth", ["time", "load_mw", "frequency"])
            for side, tables in self._tables.items()
            if "truth" in self._runs[side].tables
        }
        titles = {"load_mw": "Load served (MW)"} if truths else {}
        if any(np.ptp(rows["frequency"]) for rows in truths.values()):
            titles["frequency"] = "Frequency (Hz)"
        figures = []
        for key, title in titles.items():
            traces = [_trace(s, "", thinned(rows["time"], rows[key])) for s, rows in truths.items()]
            figures.append(self._axis.chart(traces, title, 240))
        return figures

    def voltages(self) -> Figure | None:
        """Show the weakest buses, one at a time. A run with no truth shows its first estimator."""
        shown = {}
        for side, run in self._runs.items():
            estimates = [f"estimates-{name}" for name in self._manifests[side]["estimators"]]
            if present := [table for table in ("truth", *estimates) if table in run.tables]:
                shown[side] = present[0]
        weakest = [_weakest_buses(self._tables[side], table) for side, table in shown.items()]
        in_turn = (bus for rank in zip(*weakest, strict=False) for bus in rank)
        chosen, traces = list(dict.fromkeys(in_turn))[:MOST_BUSES], []
        for side, table in shown.items():
            numbers = self._tables[side].whole("buses")["bus"].tolist()
            own = [bus for bus in chosen if bus in numbers]
            lines = voltage_lines(self._tables[side], table, np.array([*map(numbers.index, own)]))
            for bus, line in zip(own, lines, strict=True):
                traces.append((bus, _trace(side, table.removeprefix("estimates-"), line)))
        return self._axis.voltages(chosen, traces) if shown else None

    def errors(self) -> list[Figure]:
        tables = [
            (side, name, colours[side], run.table(f"errors-{name}"))
            for name, colours in zip(self._methods("estimators"), cycle(_ESTIMATOR_COLOURS))
            for side, run in self._runs.items()
            if f"errors-{name}" in run.tables
        ]
        figures = []
        for key, title in charts.ERROR_TITLES.items():
            traces = [
                _trace(side, name, thinned(rows.time, rows[key]), colour)
                for side, name, colour, rows in tables
                if rows[key].notna().any()
            ]
            figures += [self._axis.chart(traces, title, 240, from_zero=True)] if traces else []
        return figures

    def monitors(self) -> dict[str, Figure]:
        figures = {}
        for name, sides in self._methods("monitors").items():
            traces = []
            for side, monitor in sides.items():
                rows = assessments_of(self._assessments[side], name)
                line = thinned(rows["time"], rows["value"])
                traces.append(_trace(side, f"from {monitor['source']}", line, shape="hv"))
            levels = {monitor["threshold"] for monitor in sides.values()}
            if len(levels) == 1 and None not in levels:
                traces.append(self._axis.threshold("Threshold", *levels))
            else:
                traces += [
                    self._axis.threshold(f"{side}: threshold", monitor["threshold"], _COLOUR[side])
                    for side, monitor in sides.items()
                    if monitor["threshold"] is not None
                ]
            title = " / ".join(dict.fromkeys(monitor["quantity"] for monitor in sides.values()))
            figures[name] = self._axis.chart(traces, title, 300)
        return figures


def _weakest_buses(tables: Tables, table: str) -> list[int]:
    """Return the numbers of the buses whose voltage fell lowest while they had supply."""
    buses = tables.whole("buses")
    lowest = np.full(len(buses["bus"]), np.inf)
    for part in tables.parts(table, ["vm"]):
        lowest = np.minimum(lowest, part["vm"].min(axis=0, where=part["vm"] > 0, initial=np.inf))
    order = np.argsort(lowest, kind="stable")
    return list(buses["bus"][order][~buses["inner"][order]][:MOST_BUSES].tolist())


def _trace(side: str, label: str, line: Line, colour: str | None = None, **style: Any) -> Figure:
    name, width = f"{side}: {label}" if label else side, 4 if side == "A" else 1.3
    drawn = trace(name, line, colour or _COLOUR[side], width=width, **style)
    return drawn | {"opacity": 0.4 if side == "A" else 1}
