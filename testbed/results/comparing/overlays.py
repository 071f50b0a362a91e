"""Two runs' charts, one laid over the other. A is a broad pale line, and B a thin one on top."""

from __future__ import annotations

import html
from itertools import cycle
from typing import Any

import numpy as np

from testbed.results.report import charts
from testbed.results.report.charts import COLOURS, INK, MOST_BUSES, Figure, trace
from testbed.results.report.series import Line, RunSeries, thinned

_COLOUR = {"A": COLOURS[0], "B": COLOURS[5]}
_ESTIMATOR_COLOURS = [_COLOUR, {"A": COLOURS[2], "B": COLOURS[3]}, {"A": INK, "B": COLOURS[1]}]
_LANES = {
    "Events": {"event": "diamond", "fault": "x", "protection": "square", "collapse": "star"},
    "Actions": {"action": "triangle-right", "lost command": "x"},
}
"""The kinds of log entry that each lane of the timeline shows, with their symbols."""


class Overlays:
    """Draws the charts of a comparison, whose ``sides`` are keyed ``A`` and ``B``."""

    def __init__(self, sides: dict[str, RunSeries]) -> None:
        self._sides, (a, b) = sides, sides.values()
        self._axis = charts.TimeAxis(min(a.start, b.start), max(a.end, b.end), left_margin=150)

    def _methods(self, kind: str) -> dict[str, dict[str, Any]]:
        """Return each estimator or monitor, with its entry in each side's manifest that has it."""
        methods: dict[str, dict[str, Any]] = {}
        for side, series in self._sides.items():
            for name, entry in series.manifest[kind].items():
                methods.setdefault(name, {})[side] = entry
        return methods

    def timeline(self) -> Figure | None:
        traces = self._marks("Events")
        for name, sides in self._methods("monitors").items():
            for side in sides:
                lane = html.escape(f"Alarm: {name} · {side}")
                traces.append(
                    charts.alarm_bars(lane, self._sides[side].alarms(name), _COLOUR[side])
                )
        traces += self._marks("Actions")
        lanes = list(dict.fromkeys(each["y"][0] for each in traces))
        return self._axis.timeline(traces, lanes, 28) if lanes else None

    def _marks(self, lane: str) -> list[Figure]:
        """Return a lane for each run, unless neither has an entry for it."""
        symbol_of, traces = _LANES[lane], []
        for side, series in self._sides.items():
            rows = (log := series.run.log)[log.kind.isin(symbol_of)].head(charts.MOST_PER_LANE)
            times, symbols = rows.time.tolist() or [None], [symbol_of[kind] for kind in rows.kind]
            label = f"{lane} · {side}"
            traces.append(charts.marks(label, times, rows.text, symbols, _COLOUR[side]))
        return traces if any(each["text"] for each in traces) else []

    def truths(self) -> list[Figure]:
        """Show the load and, if it moved, the frequency."""
        truths = {side: each.truth for side, each in self._sides.items() if len(each.truth["time"])}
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
        for side, series in self._sides.items():
            estimates = [f"estimates-{name}" for name in series.manifest["estimators"]]
            if present := [table for table in ("truth", *estimates) if table in series.run.tables]:
                shown[side] = present[0]
        weakest = [self._sides[side].weakest_buses(table) for side, table in shown.items()]
        in_turn = (bus for rank in zip(*weakest, strict=False) for bus in rank)
        buses = list(dict.fromkeys(in_turn))[:MOST_BUSES]
        traces = [
            (bus, _trace(side, table.removeprefix("estimates-"), line))
            for side, table in shown.items()
            for bus, line in self._sides[side].voltages(table, buses).items()
        ]
        return self._axis.voltages(buses, traces) if shown else None

    def errors(self) -> list[Figure]:
        tables = [
            (side, name, colours[side], series.run.table(f"errors-{name}"))
            for name, colours in zip(self._methods("estimators"), cycle(_ESTIMATOR_COLOURS))
            for side, series in self._sides.items()
            if f"errors-{name}" in series.run.tables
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
                line = self._sides[side].monitor(name)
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


def _trace(side: str, label: str, line: Line, colour: str | None = None, **style: Any) -> Figure:
    name, width = f"{side}: {label}" if label else side, 4 if side == "A" else 1.3
    drawn = trace(name, line, colour or _COLOUR[side], width=width, **style)
    return drawn | {"opacity": 0.4 if side == "A" else 1}
