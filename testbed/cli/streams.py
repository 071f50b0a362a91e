"""Printing the layout and last values of PMU streams, for ``probe`` and ``decode``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import typer

from testbed.cli import output

MOST_ROWS = 60
"""So many phasors of a stream are printed."""


def print_streams(streams: Sequence[dict[str, Any]]) -> None:
    from testbed.results.report.verdict import figure

    for stream in streams:
        source = f" from {stream['source']}" if stream.get("source") else ""
        typer.secho(f"Stream {stream['id']}{source}", bold=True)
        print(f"  PMUs: {stream['pmus']}\n  Rate: {stream['rate']:g} frames/s")
        span = f", {stream['first']} to {stream['last']}" if stream.get("first") else ""
        print(f"  Data frames: {stream['frames']}{span}\n")
        rows = [
            [
                output.printable(f"{station['station']}/{phasor['name']}"),
                figure(phasor.get("magnitude"), phasor["unit"], 6),
                figure(phasor.get("angle"), "°", 5),
                figure(station.get("frequency"), "Hz", 6),
                f"{station['stat']:04x}" if "stat" in station else "–",
                station["format"],
            ]
            for station in stream["stations"]
            for phasor in station["phasors"]
        ]
        output.print_table(
            [["Phasor", "Last value", "Angle", "Frequency", "STAT", "Format"], *rows[:MOST_ROWS]]
        )
        if len(rows) > MOST_ROWS:
            print(f"--json lists the other {len(rows) - MOST_ROWS} phasors.")
