"""A control centre that is fed from a recording, and cannot act."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from testbed.engine.centre.trained_models import Models
from testbed.engine.field.equipment import Field
from testbed.engine.replay.playback import Playback, RehearsedDesk
from testbed.engine.replay.recording import Recording
from testbed.engine.simulation import Simulation
from testbed.engine.time.clock import SECOND, ticks
from testbed.errors import InputError
from testbed.grid.network import State
from testbed.results.recording.layout import Ending
from testbed.scenario.origin import ProblemList
from testbed.scenario.replaying import Composed

OPEN_LOOP = (
    "This is an open-loop replay of {}: no controller runs, and nothing acts back on the grid."
)


class OpenLoop(Simulation):
    attaches = False

    def __init__(
        self,
        composed: Composed,
        recording: Recording,
        window: tuple[float | None, float | None],
        models: Models,
    ) -> None:
        self._recording, scenario = recording, composed.scenario
        self._start, end = _within(recording, *window)
        self._is_as_recorded = composed.is_as_recorded and self._start == recording.start
        serve = scenario.serve.model_copy(update={"control": False})
        super().__init__(scenario.model_copy(update={"serve": serve}), models)
        self.end = end
        self.notices[:0] = OPEN_LOOP.format(recording.title), *composed.notices, *recording.notices

    def provenance(self) -> dict[str, Any]:
        recording = self._recording
        return super().provenance() | {
            "start": self._start / SECOND,
            "epoch": recording.epoch,
            "replay": {"source": recording.title, "truth": recording.has_truth},
            **recording.inherited,
        }

    def _make_field(self, base: State, problems: ProblemList) -> Field:
        still = self.scenario.model_copy(update={"dynamics": None})
        return Field(still, base, problems, self._start, self._recording.wiring)

    def _plan(self, problems: ProblemList) -> None:
        self._rows = {}
        for kind, groups in self.field.groups.items():
            for station in groups:
                with problems.at(f"{kind}s", station.name.partition("-")[2]):
                    self._rows[station] = self._recording.rows(station, self.field, self._start)

    def _assign_executors(self) -> None:
        """Only frames on the wire are worth a result that depends on the machine's speed."""
        if self.hardware.is_used:
            super()._assign_executors()
        elif self._is_as_recorded:
            self.centre.assign_executors(self._rehearsed_desk)

    def _rehearsed_desk(self, method: str) -> RehearsedDesk:
        deferrals, note = self._recording.deferrals(method), partial(self._note_tardy, method)
        return RehearsedDesk(self.field.clock, deferrals, note)

    def _play(self, on_progress: Callable[[float], object]) -> Ending:
        field, recording = self.field, self._recording
        playback = Playback(field.clock, recording.history(field, self._start))
        for concentrator in field.concentrators.values():
            for station, deliver in concentrator.inlets():
                playback.feed(station, self._rows[station], deliver)
        ending = self._loop(on_progress)
        playback.catch_up()
        if ending.outcome == "interrupted" or self.end < recording.until:
            return ending
        has_collapsed = recording.ending.outcome == "collapsed"
        return recording.ending if has_collapsed else replace(recording.ending, outcome="completed")


def _within(recording: Recording, start: float | None, end: float | None) -> tuple[int, int]:
    first = recording.start if start is None else max(ticks(start), recording.start)
    last = recording.until if end is None else min(ticks(end), recording.until)
    if first >= last:
        span = f"{recording.start / SECOND:g} to {recording.until / SECOND:g} s"
        raise InputError("there is nothing in this window", f"{recording.title} runs from {span}.")
    return first, last
