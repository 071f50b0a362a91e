"""Running a controller, and carrying its commands to the grid."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from devices.emulated import Links
from testbed.engine.centre.method_factory import describe
from testbed.engine.centre.remarks import Remarks
from testbed.engine.field.equipment import Field
from testbed.engine.time.clock import SECOND, Clock, EventPriority, ticks
from testbed.engine.time.executors import Executor, at_once
from testbed.estimation import Estimate, EstimationFailed
from testbed.grid.arrays import Bools
from testbed.grid.changes import Change, Shed
from testbed.results.recording.alarm_list import HIGH
from testbed.results.recording.recorder import Recorder
from testbed.security import Assessment, Controller, Situation

RETRY_AFTER = SECOND


class CommandPath:
    """A command crosses one link, and then needs a working RTU if its bus has any."""

    def __init__(self, name: str, links: Links, retries: int, field: Field) -> None:
        self.links, self.grid = links, field.simulator.grid
        self._name, self._retries, self._rtus = name, retries, field.groups["rtu"]
        self._simulator, self._clock, self._recorder = field.simulator, field.clock, field.recorder
        self._annunciator = field.annunciator
        self._counts = count()
        self.lost: deque[Change] = deque()
        """Those that were given up, until the controller is told."""

    def send(self, command: Change) -> None:
        self._log("command", command)
        self._annunciator.expect(command)
        self._transmit(command, self._retries)

    def _transmit(self, command: Change, retries: int) -> None:
        delay = float(self.links.delays(next(self._counts))[0])
        if math.isinf(delay):
            self._try_again(command, retries)
        else:
            # Never in the instant whose samples led to it: those are already taken.
            arrival = self._clock.tick + max(round(delay * SECOND), 1)
            self._clock.call_at(
                arrival, partial(self._arrive, command, retries), EventPriority.CHANGE
            )

    def _arrive(self, command: Change, retries: int) -> None:
        cut_off = self._cut_off()[command.nodes(self.grid)]
        if cut_off.all() and len(cut_off):
            self._try_again(command, retries)
            return
        if isinstance(command, Shed) and cut_off.any():
            buses = self.grid.buses[command.loads(self.grid)]
            self._try_again(replace(command, buses=buses[cut_off].tolist()), retries)
            command = replace(command, buses=buses[~cut_off].tolist())
        done = partial(self._conclude, command, retries)
        if not any(station.operate(command, done) for station in self._rtus):
            done(True)

    def _conclude(self, command: Change, retries: int, obeyed: bool) -> None:
        if obeyed:
            self._simulator.apply(command)
            self._recorder.action(self._clock.seconds, self._name, command)
        else:
            self._try_again(command, retries)

    def _try_again(self, command: Change, retries: int) -> None:
        if retries:
            self._clock.call_after(RETRY_AFTER, partial(self._transmit, command, retries - 1))
        else:
            self._log("lost command", command)
            now, alarm = self._clock.seconds, f"command of {self._name}"
            self._recorder.raise_alarm(now, alarm, HIGH, f"Not carried out: {command}")
            self._recorder.clear_alarm(now, alarm)
            # After a pause, or a controller would flood a dead link at the rate of its frames.
            self._clock.call_after(RETRY_AFTER, partial(self.lost.append, command))

    def _cut_off(self) -> Bools:
        cut_off = np.zeros(self.grid.size, bool)
        for station in self._rtus:
            cut_off[station.sites.nodes] = True
        for station in self._rtus:
            cut_off[station.sites.nodes[~station.unreachable()]] = False
        return cut_off

    def _log(self, kind: str, command: Change) -> None:
        self._recorder.log(self._clock.seconds, kind, self._name, str(command))


class Controlling:
    def __init__(
        self,
        name: str,
        controller: Controller,
        delay: float,
        path: CommandPath,
        clock: Clock,
        recorder: Recorder,
    ) -> None:
        self.path = path
        self.executor: Executor = at_once
        self._name, self._controller, self._delay = name, controller, ticks(delay)
        self._clock, self._recorder = clock, recorder
        self._latest: tuple[Assessment | None, Estimate | None] = None, None
        self._wake: int | None = None
        self._remarks = Remarks(controller, "controller", name, clock, recorder)

    def on_assessment(self, assessment: Assessment | None, estimate: Estimate | None) -> None:
        self._latest = assessment, estimate
        self._ask()

    def on_estimate(self, stamp: int, result: Estimate | EstimationFailed) -> None:
        self.on_assessment(None, result if isinstance(result, Estimate) else None)

    def _ask(self) -> None:
        self.executor(
            partial(self._decide, Situation(self._clock.seconds, *self._latest)), self._act
        )

    def _decide(self, situation: Situation) -> tuple[list[Change], int | None]:
        if lost := self.path.lost:  # Taken only here, as a busy desk skips jobs.
            situation = replace(situation, lost=[lost.popleft() for _ in range(len(lost))])
        commands = list(self._controller.decide(situation) or ())
        for command in commands:
            command.nodes(self.path.grid)
        due = getattr(self._controller, "due", None)
        return commands, None if due is None else ticks(due)

    def _act(self, outcome: tuple[list[Change], int | None] | Exception) -> None:
        if isinstance(outcome, Exception):
            self._recorder.error(self._clock.seconds, self._name, describe(outcome))
            return
        commands, wake = outcome
        self._remarks.note()
        for command in commands:
            self._clock.call_after(self._delay, partial(self.path.send, command))
        if wake != self._wake and wake is not None and wake > self._clock.tick:
            self._clock.call_at(wake, self._on_due)
        self._wake = wake

    def _on_due(self) -> None:
        if self._wake == self._clock.tick:
            self._ask()
