"""Marks an exercise: how well the trainee kept the grid, and how promptly and sparingly."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from testbed.grid import Grid, State
from testbed.grid.arrays import Floats
from testbed.grid.changes import BlockTaps, Change, from_data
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
"""The marks that each part of an exercise can earn. They add up to 100."""
SHARE_IF_LOST = 0.5
"""The share of its marks that a lost exercise keeps."""
NO_MARKS_AT_PARS = 3
"""A measure earns full marks up to its par, and none from this many times its par."""
NO_MARKS_AT_NEEDLESS = 3
"""So many needless operations cost all of that part's marks."""
LEAST_GAIN = 5e-4
"""An operation helps if it adds this much to the margin, or takes it in pu off the violations."""
LEAST_GAIN_MW = 0.1
"""An operation also helps if it restores this much load."""
COLLAPSED_VIOLATION = 1e6
"""The violation in pu that stands for a state with no solution, which is worse than any other."""
MOST_JUDGED = 200
"""Operations after this many count as needless untried, as trying one takes power flows."""


@dataclass
class ExerciseScore:
    """``exercise`` in the summary."""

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


class ExerciseMarker:
    """Works out an exercise's ``score``, and its table of ``operations``.

    From a collapse to the planned end, all load counts as lost and the voltages as out of limits.
    """

    def __init__(
        self, grid: Grid, tables: Tables, manifest: dict[str, Any], ending: Ending
    ) -> None:
        self._grid, self._tables, self._manifest = grid, tables, manifest
        self._band, par = manifest["exercise"], manifest["exercise"]["par"]
        self.operations = operations = self._operations()
        left = (manifest["duration"] - ending.time) * (ending.outcome == "collapsed")
        outside, energy = self._harm(ending.time, left)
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
        could_rest = not alarms and ending.outcome == "completed"
        shares = {
            "survival": 1.0 if ending.outcome == "completed" else score.survived / 2,
            "limits": _share_of_marks(outside, par["outside"]),
            "energy": _share_of_marks(energy, par["shed_mwh"]),
            "acknowledge": _share_of_marks(score.acknowledge_s or 0, par["acknowledge"]),
            "act": could_rest if score.act_s is None else _share_of_marks(score.act_s, par["act"]),
            "needless": max(1 - score.needless / NO_MARKS_AT_NEEDLESS, 0),
        }
        score.marks = {key: round(float(MOST_MARKS[key] * shares[key]), 1) for key in MOST_MARKS}

    def _harm(self, end: float, left: float) -> tuple[float, float]:
        """Return the seconds with a voltage out of limits, and the MWh that were not served.

        ``left`` is the time in seconds that a collapse cut off the exercise.
        """
        marks = [
            self._violation(part["vm"][:, : len(self._grid.buses)]) > 0
            for part in self._tables.parts("truth", ["vm"])
        ]
        if not marks:
            return 0.0, 0.0
        rows = self._tables.whole("truth", ["time", "load_mw", "shed_mw", "lost_mw"])
        held, unserved = np.diff(rows["time"], append=end), rows["shed_mw"] + rows["lost_mw"]
        energy = unserved @ held + (unserved[-1] + rows["load_mw"][-1]) * left
        return float(np.concatenate(marks) @ held + left), float(energy) / 3600

    def _violation(self, vm: Floats) -> Floats:
        """Return by how many pu the live buses' voltages are out of limits, summed over them."""
        beyond = np.maximum(self._band["low"] - vm, vm - self._band["high"])
        return np.asarray(np.sum(beyond, axis=-1, where=(vm > 0) & (beyond > 0)))

    def _operations(self) -> Columns:
        rows = self._tables.whole("actions")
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
        """Try an operation on the true state. Blocking taps helps only later, so it passes."""
        state = None if isinstance(change, BlockTaps) else self._truth_before(time)
        if not (outlooks := state and preview(state, change, self._manifest["q_limits"])):
            return True
        before, after = outlooks
        eased = self._violation_of(before) - self._violation_of(after)
        gain = max(after.margin - before.margin, eased)
        return gain > LEAST_GAIN or after.served_mw > before.served_mw + LEAST_GAIN_MW

    def _violation_of(self, outlook: Outlook) -> float:
        return float(self._violation(outlook.state.vm)) if outlook.state else COLLAPSED_VIOLATION

    def _truth_before(self, time: float) -> State | None:
        times = self._tables.whole("truth", ["time"])["time"]
        if not len(earlier := times[times < time]):
            return None
        part = next(self._tables.parts("truth", since=earlier[-1]))
        row = int(np.searchsorted(part["time"], earlier[-1], "right")) - 1
        network = read_network(self._grid, self._tables, part["network"][row])
        return State(network, read_voltage(part, row, places_of_nodes(self._grid)))


def _share_of_marks(value: float, par: float) -> float:
    return float(np.clip((NO_MARKS_AT_PARS - value / par) / (NO_MARKS_AT_PARS - 1), 0, 1))
