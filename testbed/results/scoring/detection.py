"""An estimator's findings against the faults that the scenario injected."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from testbed.estimation.bad_data.findings import BREAKER, MISFIT, UNFAMILIAR
from testbed.grid.arrays import Bools, Floats
from testbed.grid.model import Grid
from testbed.grid.network import Settings
from testbed.results.recording.layout import LIST_MARK
from testbed.results.recording.tables import Columns, Tables
from testbed.results.scoring.accuracy import rounded

DETECTION_COLUMNS = ("estimator", "fault", "start", "outcome", "detected", "named", "share")


@dataclass
class DetectionScore:
    alarms: int = 0
    false_alarms: int | None = 0
    false_alarm_rate: float | None = None
    faults: int = 0
    detected: int = 0
    named: int = 0
    delay: float | None = None
    wrongly_named: list[str] = field(default_factory=list)


class Detection:
    """A finding is excused while the centre's model is not the true one, for whatever reason."""

    def __init__(self, grid: Grid, tables: Tables, manifest: dict[str, Any], name: str) -> None:
        feeds, grace = (manifest["estimators"][name][key] for key in ("feeds", "grace"))
        self._rows = rows = tables.whole(
            f"estimates-{name}", ["time", "ready", "told", "alarm", "failure"]
        )
        found = tables.whole("findings", ["time", "estimator", "kind", "name", "rivals"])
        self._found = {key: column[found["estimator"] == name] for key, column in found.items()}
        self._time, self._alarm = rows["time"], rows["alarm"].astype(bool)
        self._misled, switchings = _mismatches(grid, tables, self._time, rows["told"])
        faults = [fault for fault in manifest["faults"] if fault["feed"] in (*feeds, None)]

        unsure = _near(self._time, np.sort(np.r_[self._time[self._misled], switchings]), grace)
        is_right = np.isin(self._found["time"], self._time[unsure]) | np.isin(
            self._found["kind"], (MISFIT, UNFAMILIAR)
        )
        for fault in faults:
            unsure |= _during(fault, self._time, grace)
            is_right |= _during(fault, self._found["time"], grace) & _names(fault, self._found)
        self.outcomes = [(name, *row) for fault in faults if (row := self._outcome(fault))]
        delays = [float(row[4]) for row in self.outcomes if not np.isnan(row[4])]
        self.score = DetectionScore(
            alarms=int(self._alarm.sum()),
            false_alarms=int((self._alarm & ~unsure).sum()),
            false_alarm_rate=None if unsure.all() else rounded(self._alarm[~unsure].mean()),
            faults=len(self.outcomes),
            detected=len(delays),
            named=sum(row[3] == "named" for row in self.outcomes),
            delay=rounded(float(np.mean(delays))) if delays else None,
            wrongly_named=sorted(set(self._found["name"][~is_right].tolist())),
        )

    def _outcome(self, fault: dict[str, Any]) -> tuple[Any, ...] | None:
        """Return the delays until an alarm and until the right name, and the share named."""
        exposed = _during(fault, self._time, 0) & (self._misled | (fault["kind"] != BREAKER))
        if not exposed.any():
            return None
        found, names = self._found, set(fault["names"])
        named = exposed & np.isin(self._time, found["time"][_names(fault, found)])
        noticed = exposed & (self._alarm | (self._rows["failure"] != ""))
        rivals = set(found["rivals"][_during(fault, found["time"], 0)].tolist())
        is_suspected = any(names.intersection(text.split(LIST_MARK)) for text in rivals)
        ranks = {"named": named.any(), "suspected": is_suspected, "detected": noticed.any()}
        delays = (
            rounded(self._rows["ready"][marks][0] - fault["start"]) if marks.any() else np.nan
            for marks in (noticed, named)
        )
        outcome = next((rank for rank, holds in ranks.items() if holds), "missed")
        return fault["text"], fault["start"], outcome, *delays, rounded(named[exposed].mean())


def _names(fault: dict[str, Any], found: Columns) -> Bools:
    names = set(fault["names"])
    return np.array([name in names for name in found["name"].tolist()], bool)


def _during(fault: dict[str, Any], time: Floats, grace: float) -> Bools:
    start, end = float(fault["start"]), float(fault["end"])
    return (start - grace <= time) & (time < end + grace)


def _near(time: Floats, instants: Floats, grace: float) -> Bools:
    before, after = np.searchsorted(instants, time - grace), time + grace
    return np.searchsorted(instants, after, "right") > before


def _mismatches(grid: Grid, tables: Tables, time: Floats, told: Any) -> tuple[Bools, Floats]:
    """Mark the estimates whose told admittances were not the true ones; give the switchings."""
    truth, shape_of = tables.whole("truth", ["time", "network"]), []
    if not (len(time) and len(truth["time"])):
        return np.zeros(len(time), bool), np.zeros(0)
    for part in tables.parts("networks"):
        for vector in part["settings"]:
            settings = Settings(grid, vector)
            shape = np.r_[settings.closed.ravel(), settings.tap, settings.shunt.ravel()]
            shape_of.append(hash((shape + 0.0).tobytes()))
    true = np.array(shape_of)[truth["network"]]
    then = true[np.minimum(np.searchsorted(truth["time"], time), len(true) - 1)]
    return np.array(shape_of)[told] != then, truth["time"][1:][np.diff(true) != 0]
