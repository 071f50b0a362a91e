"""Counts what became of the devices' reports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from devices.pmu_status import UNSYNCHRONISED
from testbed.results.recording.layout import Fate
from testbed.results.recording.tables import Columns, Tables, joined
from testbed.results.scoring.accuracy import rounded


@dataclass
class FeedScore:
    """``pmus`` or ``rtus`` in the summary. It counts the reports of single devices."""

    devices: int = 0
    expected: int = 0
    late: int = 0
    missing: int = 0
    unsynchronised: int = 0
    delay_mean: float | None = None
    delay_max: float | None = None


def device_health(tables: Tables, group: str, devices: Sequence[str]) -> Columns:
    """Return a group's rows of the table ``links``."""
    counts = {fate.name.lower(): np.zeros(len(devices), int) for fate in Fate}
    flagged, total, longest = np.zeros(len(devices), int), *np.zeros((2, len(devices)))
    wanted = ["delay", "fate", "flags"] if group.startswith("pmus") else ["delay", "fate"]
    for part in tables.parts(group, wanted):
        for fate in Fate:
            counts[fate.name.lower()] += (part["fate"] == fate).sum(axis=0)
        arrived = part["fate"] <= Fate.LATE
        delay = np.where(arrived, part["delay"], 0)
        total, longest = total + delay.sum(axis=0), np.maximum(longest, delay.max(axis=0))
        if "flags" in part:
            flagged += (arrived & (part["flags"] & UNSYNCHRONISED != 0)).sum(axis=0)
    return {
        "group": np.full(len(devices), group),
        "device": np.array(devices),
        **counts,
        "unsynchronised": flagged,
        "delay_mean": total / np.maximum(counts["on_time"] + counts["late"], 1),
        "delay_max": longest,
    }


def score_feed(groups: Sequence[Columns]) -> FeedScore:
    """Sum up the rows of ``links`` of all PMU groups, or of all RTU groups."""
    if not groups:
        return FeedScore()
    health = joined(groups, groups[0])
    arrived, missing = health["on_time"] + health["late"], health["lost"] + health["silent"]
    score = FeedScore(
        devices=len(arrived),
        expected=int((arrived + missing).sum()),
        late=int(health["late"].sum()),
        missing=int(missing.sum()),
        unsynchronised=int(health["unsynchronised"].sum()),
    )
    if arrived.any():
        score.delay_mean = rounded(np.average(health["delay_mean"], weights=arrived))
        score.delay_max = rounded(health["delay_max"].max())
    return score
