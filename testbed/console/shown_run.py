"""The run that the console shows: a recorded one, or an attempt that is being played."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field, replace
from pathlib import Path

from testbed.console.debrief import debrief_of
from testbed.console.historian import Historian
from testbed.console.review import Review
from testbed.console.setting import Setting
from testbed.engine.time.pacing import Pacer
from testbed.grid.loading import load_grid
from testbed.results.recording import layout
from testbed.results.run import Run, open_run
from testbed.scenario.schema import Scenario

BRIEFING, RUNNING, PAUSED, REWINDING, ENDED = "briefing", "running", "paused", "rewinding", "ended"


class NotNow(Exception):
    """A request that does not fit the state that the exercise is in."""


@dataclass
class ShownRun:
    """One run and its phase. A rewind makes a new one, with the next ``number``."""

    setting: Setting
    historian: Historian
    number: int = 1
    pacer: Pacer | None = None
    scenario: Scenario | None = None
    is_briefing: bool = False
    is_rewinding: bool = False
    is_superseded: bool = False
    """Whether a rewind has stopped it. It must not count as ended, which would show its truth."""
    run: Run | None = None
    failure: str = ""
    """The error with which the run ended, if it has no result."""
    _debriefing: threading.Lock = field(default_factory=threading.Lock)

    @property
    def phase(self) -> str:
        if self.is_superseded:
            return REWINDING
        if self.run or self.failure or not self.pacer:
            return ENDED
        if self.is_briefing or self.is_rewinding:
            return BRIEFING if self.is_briefing else REWINDING
        return PAUSED if self.pacer.paused else RUNNING

    def debrief(self) -> Path:
        if not (self.phase == ENDED and self.run and self.run.summary["exercise"]):
            raise NotNow("There is a debrief once an exercise has ended.")
        with self._debriefing:
            path = self.run.folder / layout.DEBRIEF
            return path if path.exists() else debrief_of(self.run, self.scenario)


def recorded_run(folder: Path) -> ShownRun:
    run = open_run(folder)
    grid = replace(load_grid(folder / layout.GRID), name=run.summary["grid"])
    setting = Setting(folder, grid)
    return ShownRun(setting, Review(setting, run.summary["end_time"]).historian, run=run)
