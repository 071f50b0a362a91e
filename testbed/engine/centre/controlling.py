"""Running one controller: asking it to decide, and sending its commands."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from testbed.engine.centre.commanding import CommandSender
from testbed.engine.centre.remarks import Remarks
from testbed.engine.time.clock import Clock, ticks
from testbed.engine.time.executors import Executor, at_once
from testbed.estimation import Estimate, EstimationFailed
from testbed.grid.changes import Change
from testbed.grid.model import Grid
from testbed.methods.loading import describe
from testbed.results.recording.recorder import Recorder
from testbed.security import Assessment, Controller, Situation

Decision = tuple[list[Change], int | None]
"""The commands to send, and the tick at which the controller wants to be asked again."""


class Controlling:
    """Asks a controller after each assessment or estimate, and at the time that it names."""

    def __init__(
        self,
        name: str,
        controller: Controller,
        delay: float,
        sender: CommandSender,
        grid: Grid,
        clock: Clock,
        recorder: Recorder,
    ) -> None:
        self.executor: Executor = at_once
        self._name, self._controller, self._delay = name, controller, ticks(delay)
        self._sender, self._grid, self._clock, self._recorder = sender, grid, clock, recorder
        self._latest: tuple[Assessment | None, Estimate | None] = None, None
        self._due: int | None = None
        self._remarks = Remarks(controller, "controller", name, clock, recorder)

    def on_assessment(self, assessment: Assessment | None, estimate: Estimate | None) -> None:
        self._latest = assessment, estimate
        self._ask()

    def on_estimate(self, stamp: int, result: Estimate | EstimationFailed) -> None:
        self.on_assessment(None, result if isinstance(result, Estimate) else None)

    def _ask(self) -> None:
        situation = Situation(self._clock.seconds, *self._latest)
        self.executor(partial(self._decide, situation), self._act)

    def _decide(self, situation: Situation) -> Decision:
        # The lost commands are taken only inside the job, as a busy executor skips jobs.
        if lost := self._sender.lost:
            situation = replace(situation, lost=[lost.popleft() for _ in range(len(lost))])
        commands = list(self._controller.decide(situation) or ())
        for command in commands:
            command.nodes(self._grid)  # This raises if the grid has no such equipment.
        due = getattr(self._controller, "due", None)
        return commands, None if due is None else ticks(due)

    def _act(self, outcome: Decision | Exception) -> None:
        if isinstance(outcome, Exception):
            self._recorder.error(self._clock.seconds, self._name, describe(outcome))
            return
        commands, due = outcome
        self._remarks.note()
        for command in commands:
            self._clock.call_after(self._delay, partial(self._sender.send, command))
        if due != self._due and due is not None and due > self._clock.tick:
            self._clock.call_at(due, self._on_due)
        self._due = due

    def _on_due(self) -> None:
        if self._due == self._clock.tick:
            self._ask()
