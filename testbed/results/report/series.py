"""Reads series for charts, and thins them so that the report of any run stays small."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from testbed.grid.arrays import Ints
from testbed.results.recording.layout import Fate
from testbed.results.recording.tables import Tables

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


def voltage_lines(tables: Tables, table: str, places: Ints) -> list[Line]:
    """Return the voltage magnitudes at some buses. A dead or unseen bus leaves a gap."""
    parts = [(part["time"], part["vm"][:, places]) for part in tables.parts(table, ["time", "vm"])]
    if not parts:
        return [([], []) for _ in places]
    time, vm = (np.concatenate(column) for column in zip(*parts, strict=True))
    return [thinned(time, np.where(column > 0, column, np.nan)) for column in vm.T]


def pmu_lines(tables: Tables, group: str, quantity: str, most: int) -> list[Line]:
    """Return the ``vm`` or the ``frequency`` that a group's first devices reported."""
    times, parts = [], []
    for part in tables.parts(group, ["time", "real", "imag", "frequency"]):
        hertz = part["frequency"][:, :most].copy()
        vm = np.hypot(*(part[key][:, : hertz.shape[1]] for key in ("real", "imag")))
        times.append(part["time"])
        parts.append(vm if quantity == "vm" else hertz)
    return [thinned(np.concatenate(times), each) for each in np.vstack(parts).T] if parts else []


def unusable_share(tables: Tables, groups: Sequence[str], start: float, end: float) -> Line:
    """Return the percentage of reports that were late or missing, in stretches of time."""
    edges = np.linspace(start, max(end, start + 1e-6), LINK_BINS + 1)
    bad, total = np.zeros((2, LINK_BINS))
    for group in groups:
        for part in tables.parts(group, ["time", "fate"]):
            unusable = (part["fate"] != Fate.ON_TIME).sum(axis=1)
            bad += np.histogram(part["time"], edges, weights=unusable)[0]
            total += np.histogram(part["time"], edges)[0] * part["fate"].shape[1]
    return thinned(edges[:-1][total > 0], 100 * bad[total > 0] / total[total > 0])
