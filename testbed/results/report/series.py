"""Reads series for charts, and thins them so that the report of any run stays small."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from testbed.results.recording import layout
from testbed.results.recording.tables import Tables
from testbed.results.run_view import RunView
from testbed.results.scoring.alarms import Episode, alarm_episodes, assessments_of

BUCKETS = 500
"""A long series is cut into this many stretches, each of which keeps up to three points."""
LINK_BINS = 100
"""The share of unusable reports is counted in this many stretches of time."""
Line = tuple[list[float], list[float | None]]
"""The times and the values of a line on a chart. None is a gap."""


def thinned(times: ArrayLike, values: ArrayLike) -> Line:
    """Keep the lowest and the highest point of each stretch, so that no spike or gap is lost."""
    time, value = np.asarray(times), np.asarray(values)
    keep = np.arange(len(time))
    if len(time) > 3 * BUCKETS:
        bucket = keep * BUCKETS // len(time)
        starts = np.searchsorted(bucket, np.arange(BUCKETS))
        gap = np.isnan(value)
        # Sorted by stretch and then by value, each stretch starts with its lowest value.
        lowest, highest = (np.lexsort((key, bucket))[starts] for key in (value, -value))
        first_gaps = np.flatnonzero(gap)[np.unique(bucket[gap], return_index=True)[1]]
        keep = np.unique(np.concatenate([lowest, highest, first_gaps, [0, len(time) - 1]]))
    kept = [float(f"{v:.6g}") if np.isfinite(v) else None for v in value[keep]]
    return np.round(time[keep], 4).tolist(), kept


class RunSeries:
    """Reads one run's lines for the report, a notebook or a comparison. Times are in seconds."""

    def __init__(self, run: RunView) -> None:
        self.run, self.tables = run, Tables(run.folder)
        self.manifest = manifest = layout.read_json(run.folder, layout.MANIFEST)
        self.start, self.end = manifest["start"], run.summary["end_time"]
        self.has_truth = not manifest["replay"] or manifest["replay"]["truth"]
        self.assessments = self.tables.whole("monitors")
        self.truth = self.tables.whole("truth", ["time", "load_mw", "shed_mw", "frequency"])

    def monitor(self, name: str, on_truth: bool = False) -> Line:
        """Return the value of a monitor, or that of its twin."""
        rows = assessments_of(self.assessments, name, on_truth)
        return thinned(rows["time"], rows["value"])

    def alarms(self, monitor: str) -> list[Episode]:
        return alarm_episodes(assessments_of(self.assessments, monitor), self.end)

    def weakest_buses(self, table: str) -> list[int]:
        """Rank the buses by the lowest voltage that a table has for them while they had supply."""
        buses = self.tables.whole("buses")
        lowest = np.full(len(buses["bus"]), np.inf)
        for part in self.tables.parts(table, ["vm"]):
            lowest = np.minimum(lowest, part["vm"].min(0, where=part["vm"] > 0, initial=np.inf))
        order = np.argsort(lowest, kind="stable")
        return list(buses["bus"][order][~buses["inner"][order]].tolist())

    def voltages(self, table: str, buses: list[int]) -> dict[int, Line]:
        """Return the magnitudes at those buses that the grid has. A dead or unseen one is a gap."""
        numbers = self.tables.whole("buses")["bus"].tolist()
        places = [numbers.index(bus) for bus in buses if bus in numbers]
        parts = [part["vm"][:, places] for part in self.tables.parts(table, ["vm"])]
        vm = np.vstack([np.zeros((0, len(places))), *parts])
        time, live = self.tables.whole(table, ["time"])["time"], np.where(vm > 0, vm, np.nan)
        return {numbers[at]: thinned(time, each) for at, each in zip(places, live.T, strict=True)}

    def measured(self, quantity: str, most: int) -> Iterator[tuple[str, Line]]:
        """Yield the ``vm`` or the ``frequency`` of each group's first devices, with their names."""
        for group, devices in self.manifest["groups"].items():
            first, parts = slice(min(len(devices), most)), []
            for part in self.tables.parts(group, ["real", "imag", "frequency"]):
                # A group's first channels are the voltages of its devices.
                vm = np.hypot(part["real"][:, first], part["imag"][:, first])
                parts.append(vm if quantity == "vm" else part["frequency"][:, first].copy())
            time = self.tables.whole(group, ["time"])["time"]
            for device, values in zip(devices, np.vstack(parts).T if parts else (), strict=False):
                yield device, thinned(time, values)

    def unusable_share(self, groups: list[str]) -> Line:
        """Return the percentage of reports that were late or missing, in stretches of time."""
        edges = np.linspace(self.start, max(self.end, self.start + 1e-6), LINK_BINS + 1)
        bad, total = np.zeros((2, LINK_BINS))
        for group in groups:
            for part in self.tables.parts(group, ["time", "fate"]):
                unusable = (part["fate"] != layout.Fate.ON_TIME).sum(axis=1)
                bad += np.histogram(part["time"], edges, weights=unusable)[0]
                total += np.histogram(part["time"], edges)[0] * part["fate"].shape[1]
        return thinned(edges[:-1][total > 0], 100 * bad[total > 0] / total[total > 0])
