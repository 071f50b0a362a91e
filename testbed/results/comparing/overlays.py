"""Two runs' charts, one laid over the other. A is a broad pale line and B a thin one on top."""

from __future__ import annotations

import html
from itertools import cycle
from typing import Any

import numpy as np

from testbed.results.comparing.outputs import assessments
from testbed.results.recording.tables import Tables
from testbed.results.report.charts import ALARM, COLOURS, INK, Figure, chart, trace
from testbed.results.report.series import Line, thinned, voltage_lines
from testbed.results.run import Run
from testbed.results.scoring.alarms import episodes

MOST_BUSES = 8
MOST_MARKS = 500
_COLOUR = {"A": COLOURS[0], "B": COLOURS[5]}
_PAIRS = [(COLOURS[0], COLOURS[5]), (COLOURS[2], COLOURS[3]), (INK, COLOURS[1])]
_LANES = {
    "Events": {"event": "diamond", "fault": "x", "protection": "square", "collapse": "star"},
    "Actions": {"action": "triangle-right", "lost command": "x"},
}
_ERRORS = {"vm": "Magnitude RMSE (pu)", "va": "Angle RMSE (°)", "flow": "Flow RMSE (MVA)"}


class Overlays:
    def __init__(self, runs: dict[str, Run], manifests: dict[str, dict[str, Any]]) -> None:
        self._runs, self._manifests = runs, manifests
        self._tables = {side: Tables(run.folder) for side, run in runs.items()}
        self._start = min(manifest.get("start", 0) for manifest in manifests.values())
        self._end = max(run.summary["end_time"] for run in runs.values())

    def _names(self, kind: str) -> list[str]:
        return list({name: 0 for manifest in self._manifests.values() for name in manifest[kind]})

    def timeline(self) -> Figure | None:
        traces = self._marks("Events")
        for name in self._names("monitors"):
            for side, run in self._runs.items():
                if name in self._manifests[side]["monitors"]:
                    rows, end = assessments(run, name), run.summary["end_time"]
                    spans = episodes(rows["time"], rows["state"].astype(str) == "alarm", end)
                    x = [time for span in spans[:MOST_MARKS] for time in (*span, None)] or [None]
                    lane = html.escape(f"Alarm: {name} · {side}")
                    traces.append(
                        {"x": x, "y": [lane] * len(x), "mode": "lines+markers", "hoverinfo": "x+y"}
                        | {"line": {"color": _COLOUR[side], "width": 10}}
                        | {"marker": {"symbol": "line-ns-open", "size": 10}}
                    )
        traces += self._marks("Actions")
        if not (lanes := list(dict.fromkeys(each["y"][0] for each in traces))):
            return None
        axis = {"type": "category", "categoryarray": lanes[::-1], "range": [-0.6, len(lanes) - 0.4]}
        height = 80 + 28 * len(lanes)
        return self._figure(traces, "", height, yaxis=axis, showlegend=False, hovermode="closest")

    def _marks(self, lane: str) -> list[Figure]:
        symbols, traces = _LANES[lane], []
        logs = {side: run.log for side, run in self._runs.items()}
        chosen = {side: log[log.kind.isin(symbols)].head(MOST_MARKS) for side, log in logs.items()}
        for side, rows in chosen.items() if any(map(len, chosen.values())) else ():
            marker = {"symbol": [symbols[k] for k in rows.kind], "color": _COLOUR[side], "size": 12}
            x, texts = rows.time.tolist() or [None], [html.escape(t, False) for t in rows.text]
            points = {"x": x, "y": [f"{lane} · {side}"] * len(x), "text": texts}
            traces.append(points | {"mode": "markers", "marker": marker, "hoverinfo": "x+text"})
        return traces

    def truths(self) -> list[Figure]:
        """Show the load and, if it moved, the frequency."""
        rows = {
            side: tables.whole("truth", ["time", "load_mw", "frequency"])
            for side, tables in self._tables.items()
            if "truth" in self._runs[side].tables
        }
        titles = {"load_mw": "Load served (MW)"} if rows else {}
        if any(np.ptp(each["frequency"]) for each in rows.values()):
            titles["frequency"] = "Frequency (Hz)"
        return [
            self._figure(
                [_trace(side, "", thinned(r["time"], r[key])) for side, r in rows.items()],
                title,
                240,
            )
            for key, title in titles.items()
        ]

    def voltages(self) -> Figure | None:
        """Show the weakest buses, one at a time. A run with no truth shows its first estimator."""
        shown: dict[str, tuple[str, str]] = {}
        places: dict[str, dict[int, int]] = {}
        weakest = []
        for side, run in self._runs.items():
            estimators = self._manifests[side]["estimators"]
            sources = [("truth", "truth"), *((name, f"estimates-{name}") for name in estimators)]
            if present := [source for source in sources if source[1] in run.tables]:
                shown[side] = present[0]
                buses = self._tables[side].whole("buses", ["bus", "inner"])
                places[side] = {bus: at for at, bus in enumerate(buses["bus"].tolist())}
                lowest = np.full(len(buses["bus"]), np.inf)
                for part in self._tables[side].parts(present[0][1], ["vm"]):
                    vm = part["vm"]
                    lowest = np.minimum(lowest, vm.min(axis=0, where=vm > 0, initial=np.inf))
                order = np.argsort(lowest, kind="stable")
                weakest.append(buses["bus"][order][~buses["inner"][order]][:MOST_BUSES].tolist())
        if not shown:
            return None
        in_turn = (bus for rank in zip(*weakest, strict=False) for bus in rank)
        chosen = list(dict.fromkeys(in_turn))[:MOST_BUSES]
        traces, owners = [], []
        for side, (label, table) in shown.items():
            own = [bus for bus in chosen if bus in places[side]]
            lines = voltage_lines(
                self._tables[side], table, np.array([places[side][b] for b in own])
            )
            for bus, line in zip(own, lines, strict=True):
                traces.append(_trace(side, label, line) | {"visible": bus == chosen[0]})
                owners.append(bus)
        buttons = [
            {
                "label": f"Bus {bus}",
                "method": "restyle",
                "args": ["visible", [o == bus for o in owners]],
            }
            for bus in chosen
        ]
        menu: Figure = {"type": "buttons", "direction": "right", "buttons": buttons}
        menu |= {"x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
        legend = {"orientation": "h", "x": 1, "xanchor": "right", "y": -0.16, "yanchor": "top"}
        return self._figure(traces, "Voltage (pu)", 390, updatemenus=[menu], legend=legend)

    def errors(self) -> list[Figure]:
        tables = [
            (side, name, pair[side == "B"], run.table(f"errors-{name}"))
            for name, pair in zip(self._names("estimators"), cycle(_PAIRS))
            for side, run in self._runs.items()
            if f"errors-{name}" in run.tables
        ]
        figures = []
        for key, title in _ERRORS.items():
            traces = [
                _trace(side, name, thinned(rows.time.to_numpy(), rows[key].to_numpy(float)), colour)
                for side, name, colour, rows in tables
                if rows[key].notna().any()
            ]
            figures += [self._figure(traces, title, 240, from_zero=True)] if traces else []
        return figures

    def monitors(self) -> dict[str, Figure]:
        figures = {}
        for name in self._names("monitors"):
            details = {
                s: m["monitors"][name] for s, m in self._manifests.items() if name in m["monitors"]
            }
            traces = []
            for side, each in details.items():
                rows = assessments(self._runs[side], name)
                line = thinned(rows["time"], rows["value"])
                traces.append(_trace(side, f"from {each['source']}", line, shape="hv"))
            levels = {
                side: d["threshold"] for side, d in details.items() if d["threshold"] is not None
            }
            is_shared = len(levels) == len(details) and len(set(levels.values())) == 1
            for side, level in list(levels.items())[: 1 if is_shared else None]:
                label, colour = (
                    ("Threshold", ALARM) if is_shared else (f"{side}: threshold", _COLOUR[side])
                )
                traces.append(
                    trace(label, ([0, self._end], [level] * 2), colour, dash="dash", width=1)
                )
            title = " / ".join(dict.fromkeys(each["quantity"] for each in details.values()))
            figures[name] = self._figure(traces, title, 300)
        return figures

    def _figure(self, traces: list[Figure], title: str, height: int, **layout: Any) -> Figure:
        figure = chart(traces, "Time (s)", title, height, meta="linked", **layout)
        spare = 0.015 * max(self._end - self._start, 1e-3)
        figure["layout"]["xaxis"]["range"] = [self._start - spare, self._end + spare]
        figure["layout"]["margin"]["l"] = 150
        return figure


def _trace(side: str, label: str, line: Line, colour: str | None = None, **style: Any) -> Figure:
    name, width = f"{side}: {label}" if label else side, 4 if side == "A" else 1.3
    drawn = trace(name, line, colour or _COLOUR[side], width=width, **style)
    return drawn | {"opacity": 0.4 if side == "A" else 1}
