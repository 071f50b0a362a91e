"""The run that the console shows: a recorded one, or an attempt that is being played."""

from __future__ import annotations

import secrets
import threading
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from testbed.console.debrief import debrief_of
from testbed.console.historian import Historian
from testbed.console.review import Review
from testbed.console.setting import Setting
from testbed.engine.time.pacing import Pacer
from testbed.grid import load_grid
from testbed.results.recording import layout
from testbed.results.run import Run, open_run
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.events import Event

BRIEFING, RUNNING, PAUSED, REWINDING, ENDED = "briefing", "running", "paused", "rewinding", "ended"
SELECTION_LIFETIME_S = 60.0
"""A selected command lapses after this time on the wall clock, so that none is sent much later."""
MOST_SELECTIONS = 100
"""Beyond this many selections the oldest is forgotten, which bounds their memory."""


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
    _selected: dict[str, tuple[float, Event]] = field(default_factory=dict)

    @property
    def phase(self) -> str:
        if self.is_superseded:
            return REWINDING
        if self.run or self.failure or not self.pacer:
            return ENDED
        if self.is_briefing or self.is_rewinding:
            return BRIEFING if self.is_briefing else REWINDING
        return PAUSED if self.pacer.paused else RUNNING

    def select(self, command: Event) -> str:
        """Hold a command until a second request operates it, and return the key for that."""
        if len(self._selected) >= MOST_SELECTIONS:
            del self._selected[next(iter(self._selected))]
        key = secrets.token_urlsafe(9)
        self._selected[key] = time.monotonic() + SELECTION_LIFETIME_S, command
        return key

    def take_selected(self, key: str) -> Event:
        """Return a selected command, only once. No selection outlasts its attempt."""
        lapses_at, command = self._selected.pop(key, (0.0, None))
        if command is None or lapses_at < time.monotonic():
            raise NotNow("This selection has been used or has lapsed. Select it again.")
        return command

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
