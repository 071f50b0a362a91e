"""Marking an exercise."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from testbed.grid.arrays import Floats
from testbed.grid.changes import BlockTaps, Change, from_data
from testbed.grid.model import Grid
from testbed.grid.network import State
from testbed.results.recording.alarm_list import HIGH, AlarmList
from testbed.results.recording.command_origin import PEOPLE
from testbed.results.recording.layout import Ending
from testbed.results.recording.states import places_of_nodes, read_network, read_voltage
from testbed.results.recording.tables import Columns, Tables
from testbed.results.scoring.accuracy import rounded
from testbed.security.preview import Outlook, preview

MOST_MARKS = {
    "survival": 40,
    "limits": 20,
    "energy": 15,
    "acknowledge": 10,
    "act": 10,
    "needless": 5,
}
LEAST_GAIN = 5e-4
"""Of the margin or of a voltage, for an operation to count as a help."""
MOST_JUDGED = 200


@dataclass
class ExerciseScore:
    won: bool = False
    score: int = 0
    survived: float = 0.0
    outside_s: float = 0.0
    energy_mwh: float = 0.0
    acknowledge_s: float | None = None
    act_s: float | None = None
    operations: int = 0
    needless: int = 0
    marks: dict[str, float] = field(default_factory=lambda: dict.fromkeys(MOST_MARKS, 0.0))
    objectives: list[dict[str, Any]] = field(default_factory=list)


class Marking:
    """After a collapse, all load counts as lost and every voltage as outside its limits."""

    def __init__(
        self, grid: Grid, tables: Tables, manifest: dict[str, Any], ending: Ending
    ) -> None:
        self._grid, self._tables, self._manifest = grid, tables, manifest
        self._band, par = manifest["exercise"], manifest["exercise"]["par"]
        self.operations = operations = self._operations()
        left = (manifest["duration"] - ending.time) * (ending.outcome == "collapsed")
        outside, energy = self._stress(ending.time, left)
        alarms = [a for a in AlarmList.read(tables).alarms if a.priority <= HIGH]
        waits = [max(min(a.acknowledged, ending.time), a.raised) - a.raised for a in alarms]
        helpful = operations["time"][~operations["needless"]]
        score = self.score = ExerciseScore(
            survived=rounded(ending.time / manifest["duration"]),
            outside_s=rounded(outside),
            energy_mwh=rounded(energy),
            acknowledge_s=rounded(float(np.mean(waits))) if waits else None,
            operations=len(operations["time"]),
            needless=int(operations["needless"].sum()),
        )
        if len(helpful):
            score.act_s = rounded(max(helpful[0] - alarms[0].raised, 0)) if alarms else 0.0
        is_idle_rightly = not alarms and ending.outcome == "completed"
        shares = {
            "survival": 1.0 if ending.outcome == "completed" else score.survived / 2,
            "limits": _against(outside, par["outside"]),
            "energy": _against(energy, par["shed_mwh"]),
            "acknowledge": _against(score.acknowledge_s or 0, par["acknowledge"]),
            "act": is_idle_rightly if score.act_s is None else _against(score.act_s, par["act"]),
            "needless": max(1 - score.needless / 3, 0),
        }
        score.marks = {key: round(float(MOST_MARKS[key] * shares[key]), 1) for key in MOST_MARKS}

    def _stress(self, end: float, left: float) -> tuple[float, float]:
        marks = [
            self._excess(part["vm"][:, : len(self._grid.buses)]) > 0
            for part in self._tables.parts("truth", ["vm"])
        ]
        if not marks:
            return 0.0, 0.0
        rows = self._tables.whole("truth", ["time", "load_mw", "shed_mw", "lost_mw"])
        held, unserved = np.diff(rows["time"], append=end), rows["shed_mw"] + rows["lost_mw"]
        energy = unserved @ held + (unserved[-1] + rows["load_mw"][-1]) * left
        return float(np.concatenate(marks) @ held + left), float(energy) / 3600

    def _excess(self, vm: Floats) -> Floats:
        beyond = np.maximum(self._band["low"] - vm, vm - self._band["high"])
        return np.asarray(np.sum(beyond, axis=-1, where=(vm > 0) & (beyond > 0)))

    def _operations(self) -> Columns:
        rows = self._tables.whole("actions", ["time", "source", "change", "origin"])
        log = self._tables.whole("log", ["time", "text"])
        idle = {t for t, text in zip(*log.values(), strict=True) if text.startswith("No effect")}
        own = np.array([origin in PEOPLE for origin in rows["origin"]], bool)
        times, changes = rows["time"][own], [from_data(json.loads(c)) for c in rows["change"][own]]
        needless = [
            time in idle or number >= MOST_JUDGED or not self._helps(time, change)
            for number, (time, change) in enumerate(zip(times, changes, strict=True))
        ]
        texts = np.array([str(change) for change in changes], str)
        return {"time": times, "text": texts, "needless": np.array(needless, bool)}

    def _helps(self, time: float, change: Change) -> bool:
        """Try it on the true state. Blocked taps help only later, so they pass."""
        state = None if isinstance(change, BlockTaps) else self._truth_before(time)
        if not (outlooks := state and preview(state, change, self._manifest["q_limits"])):
            return True
        before, after = outlooks
        gains = after.margin - before.margin, self._strain(before) - self._strain(after)
        return max(gains) > LEAST_GAIN or after.served_mw > before.served_mw + 0.1

    def _strain(self, outlook: Outlook) -> float:
        return float(self._excess(outlook.state.vm)) if outlook.state else 1e6

    def _truth_before(self, time: float) -> State | None:
        times = self._tables.whole("truth", ["time"])["time"]
        if not len(earlier := times[times < time]):
            return None
        part = next(self._tables.parts("truth", since=earlier[-1]))
        row = int(np.searchsorted(part["time"], earlier[-1], "right")) - 1
        network = read_network(self._grid, self._tables, part["network"][row])
        return State(network, read_voltage(part, row, places_of_nodes(self._grid)))


def _against(value: float, par: float) -> float:
    return float(np.clip((3 - value / par) / 2, 0, 1))
