"""Writes a placement as CSV, as JSON, as the ``pmus:`` of a scenario, or as a map."""

from __future__ import annotations

import csv
import io
import json
from dataclasses import asdict
from itertools import cycle
from pathlib import Path

import numpy as np

from testbed.analysis.placement_text import phase_table, placement_lines, pmu_table
from testbed.files.replacing import write_whole
from testbed.grid.arrays import Floats
from testbed.grid.drawing import coordinates, layout
from testbed.placement import Placement
from testbed.placement.graph import Graph
from testbed.results.report.charts import COLOURS, Figure, chart
from testbed.results.report.rendering import render

MOST_LABELS = 130
"""A map with more buses than this has no labels, which would hide each other."""


def write_placement(
    placed: Placement, graph: Graph, file: Path, limited: bool, notices: list[str]
) -> None:
    """Write the format of the file's suffix. ``limited`` PMUs measure only listed branches."""
    match file.suffix.lower():
        case ".csv":
            text = _table(placed)
        case ".json":
            text = json.dumps(asdict(placed) | {"notices": notices}, indent=2) + "\n"
        case ".html":
            text = render(
                __package__,
                "placement.html",
                placed=placed,
                lines=placement_lines(placed),
                map=_map(placed, graph),
                phases=phase_table(placed),
                pmus=pmu_table(placed),
            )
        case ".yaml" | ".yml":
            text = _block(placed, limited)
        case other:
            raise ValueError(f"a placement cannot be written as {other}")
    write_whole(file, text)


def _table(placed: Placement) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["bus", "phase", "new_link", "branches", "stands_for"])
    for pmu in placed.pmus:
        # Brackets keep a spreadsheet from reading a lone 1-2 as a date.
        lists = (f"[{' '.join(map(str, items))}]" for items in (pmu.branches, pmu.stands_for))
        writer.writerow([pmu.bus, pmu.phase, int(pmu.new_link), *lists])
    return text.getvalue()


def _block(placed: Placement, limited: bool) -> str:
    """Return the ``pmus:`` of a scenario, as YAML."""
    lines = ["pmus:" if placed.pmus else "pmus: []"]
    for phase in sorted({pmu.phase for pmu in placed.pmus}):
        pmus = [pmu for pmu in placed.pmus if pmu.phase == phase]
        if phase == 0 or len(placed.phases) > 1:
            lines.append(f"  # Phase {phase}" if phase else "  # Existing")
        if limited:
            lines += [f"  - {{buses: [{p.bus}], branches: {json.dumps(p.branches)}}}" for p in pmus]
        else:
            lines.append(f"  - buses: {[pmu.bus for pmu in pmus]}")
    return "\n".join(lines) + "\n"


def _map(placed: Placement, graph: Graph) -> Figure:
    where = _places(graph)
    spot = dict(zip(graph.node_of, where[list(graph.node_of.values())].tolist(), strict=True))
    is_small = len(spot) <= MOST_LABELS

    def dots(name: str, buses: list[int], size: int, **marker: object) -> Figure:
        return {
            "name": name,
            "x": [spot[bus][0] for bus in buses],
            "y": [spot[bus][1] for bus in buses],
            "text": list(map(str, buses)),
            "mode": "markers+text" if is_small else "markers",
            "textposition": "top right",
            "hoverinfo": "text+name",
            "marker": {"size": size if is_small else size * 0.6, **marker},
        }

    # All branches are one trace, in which None lifts the pen between two of them.
    x, y = ([v for ends in axis[graph.ends].tolist() for v in (*ends, None)] for axis in where.T)
    line = {"color": "#bcc5ce", "width": 1}
    traces: list[Figure] = [
        {"x": x, "y": y, "mode": "lines", "line": line, "showlegend": False, "hoverinfo": "skip"},
        dots("Bus", sorted(spot.keys() - {*placed.buses, *placed.unobserved}), 6, color="#7b8794"),
        dots("Unobserved", placed.unobserved, 9, color="#c0392b", symbol="x"),
        dots("Existing", [pmu.bus for pmu in placed.pmus if not pmu.phase], 13, color="#1f2933"),
    ]
    for (number, phase), colour in zip(enumerate(placed.phases, 1), cycle(COLOURS)):
        name = f"Phase {number}" if len(placed.phases) > 1 else "PMU"
        traces.append(dots(name, phase.added, 13, color=colour))
    ring = dots("New link", placed.new_links, 22, color="#1f2933", symbol="circle-open")
    return chart(
        [trace for trace in [*traces, ring | {"mode": "markers"}] if trace["x"]],
        "",
        "",
        720,
        hovermode="closest",
        xaxis={"visible": False, "title": {"text": ""}},
        yaxis={"visible": False},
        margin={"l": 8, "r": 8, "t": 36, "b": 8},
    )


def _places(graph: Graph) -> Floats:
    """Return where to draw each node. A star point lies amid the buses of its windings."""
    if graph.grid is None:
        return layout(graph.ends, graph.size)
    where = np.zeros((graph.size, 2))
    where[graph.grid.node_of_bus] = coordinates(graph.grid)
    for star in set(range(graph.size)) - graph.real:
        if near := sorted(graph.around[star] - {star}):
            where[star] = where[near].mean(axis=0)
    return where
