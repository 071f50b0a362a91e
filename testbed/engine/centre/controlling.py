"""Running one controller: asking it to decide, and sending its commands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from testbed.engine.centre.commanding import CommandSender
from testbed.engine.centre.method_runner import MethodRunner
from testbed.engine.time.clock import ticks
from testbed.estimation import Estimate, EstimationFailed
from testbed.grid import Change, Grid
from testbed.security import Assessment, Controller, Situation

Decision = tuple[list[Change], int | None]
"""The commands to send, and the tick at which the controller wants to be asked again."""


@dataclass(eq=False)
class ControllerRunner(MethodRunner):
    """Asks a controller after each assessment or estimate, and at the time that it names."""

    controller: Controller
    sender: CommandSender
    grid: Grid

    def __post_init__(self) -> None:
        self._latest: tuple[Assessment | None, Estimate | None] = None, None
        self._due: int | None = None

    def on_assessment(self, assessment: Assessment | None, estimate: Estimate | None) -> None:
        self._latest = assessment, estimate
        self._ask()

    def on_estimate(self, stamp: int, result: Estimate | EstimationFailed) -> None:
        self.on_assessment(None, result if isinstance(result, Estimate) else None)

    def _ask(self) -> None:
        situation = Situation(self.clock.seconds, *self._latest)
        self.executor(partial(self._decide, situation), self._act)

    def _decide(self, situation: Situation) -> Decision:
        # The lost commands are taken only inside the job, as a busy executor skips jobs.
        if lost := self.sender.lost:
            situation = replace(situation, lost=[lost.popleft() for _ in range(len(lost))])
        commands = list(self.controller.decide(situation) or ())
        for command in commands:
            command.nodes(self.grid)  # This raises if the grid has no such equipment.
        due = getattr(self.controller, "due", None)
        return commands, None if due is None else ticks(due)

    def _act(self, outcome: Decision | Exception) -> None:
        if isinstance(outcome, Exception):
            self._record_error(outcome)
            return
        commands, due = outcome
        self._log_remark("controller", self.controller)
        for command in commands:
            self.clock.call_after(self.delay, partial(self.sender.send, command))
        if due != self._due and due is not None and due > self.clock.tick:
            self.clock.call_at(due, self._on_due)
        self._due = due

    def _on_due(self) -> None:
        if self._due == self.clock.tick:
            self._ask()
