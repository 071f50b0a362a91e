"""Plays an exercise on a thread of its own. Each rewind starts a new attempt."""

from __future__ import annotations

import math
import threading
import time
from concurrent.futures import Future
from itertools import count
from pathlib import Path

from testbed.console.historian import Historian
from testbed.console.setting import Setting
from testbed.console.shown_run import BRIEFING, PAUSED, RUNNING, NotNow, ShownRun
from testbed.engine.centre.trained_models import ModelCache
from testbed.engine.time.pacing import Pacer
from testbed.engine.training_session import TrainingSession
from testbed.errors import InputError
from testbed.parallel import Progress
from testbed.runner import Output, build_and_run
from testbed.scenario.schema import Scenario
from testbed.scenario.sections import senders
from testbed.scenario.sections.events import Event
from testbed.scenario.sections.exercise import Exercise


class ExercisePlayer:
    """Checks the scenario and opens its ports when it is made, and then waits at the briefing."""

    def __init__(
        self, scenario: Scenario, out: Path | None, overwrite: bool, on_training: Progress | None
    ) -> None:
        if not scenario.estimators:
            fix = "Add one, like 'estimators: {scada: wls}'."
            raise InputError("a control room needs an estimator", fix, scenario.origin.file)
        self.scenario = scenario.model_copy(update={"exercise": scenario.exercise or Exercise()})
        self._out, self._overwrite, self._on_training = out, overwrite, on_training
        self._lock = threading.Lock()
        self.shown = self._begin(1, [], 0, scenario.speed or 1)

    def start(self) -> None:
        self._require(BRIEFING).resume()
        self.shown.is_briefing = False

    def pause(self) -> None:
        self._require(RUNNING, PAUSED).pause()

    def resume(self) -> None:
        self._require(RUNNING, PAUSED, BRIEFING).resume()
        self.shown.is_briefing = False

    def set_speed(self, speed: float) -> None:
        self._require(RUNNING, PAUSED, BRIEFING).speed = speed

    def end(self) -> None:
        """Stop the attempt in good order, and wait until it is scored."""
        self._pacer.stop()
        self._thread.join()

    def submit(self, event: Event) -> None:
        """Pass an event to the run. Only the instructor may do so while time stands still."""
        phases = (RUNNING, PAUSED, BRIEFING) if event.by == senders.INSTRUCTOR else (RUNNING,)
        self._require(*phases)
        if event.at >= (end := self.scenario.duration):
            fix = f"The end is at {end:g} s."
            raise InputError(f"at {event.at:g} s it would never happen", fix)
        if not self._session.submit(event):
            raise NotNow("Too many commands are waiting.")

    def rewind(self, to: float) -> None:
        """Start a new attempt that repeats this one up to a time, and pauses there."""
        with self._lock:
            shown = self.shown
            if not 0 <= to <= (now := shown.historian.at(None).time):
                raise InputError(f"the exercise has not been at {to:g} s", f"It is at {now:.1f} s.")
            to = math.floor(1000 * to) / 1000
            if to and any(group.attach for group in self.scenario.pmus + self.scenario.rtus):
                raise NotNow("An attached device cannot be hurried, so only a rewind to 0 works.")
            shown.is_superseded = True
            self.end()
            earlier = [
                (at, Event.model_validate_json(event))
                for at, event in shown.historian.commands
                if at < to
            ]
            try:
                self.shown = self._begin(shown.number + 1, earlier, to, self._pacer.speed)
            except Exception:
                shown.is_superseded = False
                raise

    def _require(self, *phases: str) -> Pacer:
        """Return the pacer if the exercise is in one of some phases, and raise `NotNow` if not."""
        if (phase := self.shown.phase) not in phases:
            raise NotNow(f"That cannot be done while the exercise is in its phase '{phase}'.")
        return self._pacer

    def _begin(
        self, number: int, earlier: list[tuple[float, Event]], at: float, speed: float
    ) -> ShownRun:
        """Start an attempt that repeats the ``earlier`` events, and pauses at the time ``at``."""
        self._pacer = pacer = Pacer(speed)
        pacer.pause()
        opened: Future[ShownRun] = Future()

        def build(models: ModelCache) -> TrainingSession:
            self._session = TrainingSession(self.scenario, earlier, at, models)
            return self._session

        def on_start(folder: Path, _: object) -> None:
            grid = self._session.grid
            historian = Historian(0, self.scenario.duration, grid.size)
            self._session.field.recorder.listener = historian
            shown = ShownRun(Setting(folder, grid), historian, number, pacer, self.scenario)
            shown.is_briefing, shown.is_rewinding = not at, bool(at)
            opened.set_result(shown)

        def on_progress(now: float, _: float) -> None:
            shown = opened.result()
            shown.historian.advance(now)
            shown.is_rewinding &= now < at

        output = Output(
            self._folder(number), self._overwrite, True, on_progress, self._on_training, on_start
        )

        def play() -> None:
            try:
                run = build_and_run(build, output, pacer, time.perf_counter())
                opened.result().run = run
            except Exception as error:
                if opened.done():
                    opened.result().failure = str(error) or repr(error)
                else:
                    opened.set_exception(error)

        output.check_free(self.scenario.files())
        self._thread = threading.Thread(target=play, daemon=True)
        self._thread.start()
        return opened.result()

    def _folder(self, number: int) -> Path | None:
        if self._out is None or number == 1:
            return self._out
        names = (self._out.with_name(f"{self._out.name}-{n}") for n in count(number))
        return next(name for name in names if not name.exists())
