"""Sending the commands of a controller or of the operator, and noticing those that are lost."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import partial

from testbed.engine.centre.annunciator import Annunciator
from testbed.engine.centre.feed import CommandChannel
from testbed.engine.time.clock import SECOND, Clock
from testbed.grid import Change
from testbed.results.recording.alarm_list import HIGH
from testbed.results.recording.command_origin import CommandOrigin
from testbed.results.recording.recorder import Recorder

PAUSE_AFTER_LOSS = SECOND
"""The ticks before a controller hears of a loss. Without them it would flood a dead link."""


@dataclass(eq=False)
class CommandSender:
    origin: CommandOrigin
    channel: CommandChannel
    annunciator: Annunciator
    clock: Clock
    recorder: Recorder

    def __post_init__(self) -> None:
        self.lost: deque[Change] = deque()
        """The commands that were given up, until the controller has been told of them."""
        self.channel.on_lost = self._give_up

    def send(self, command: Change) -> None:
        self._log("command", command)
        self.annunciator.expect(command)
        self.channel.send(command)

    def _give_up(self, command: Change) -> None:
        self._log("lost command", command)
        now, alarm = self.clock.seconds, f"command of {self.origin.name}"
        self.recorder.raise_alarm(now, alarm, HIGH, f"Not carried out: {command}")
        self.recorder.clear_alarm(now, alarm)
        self.annunciator.stop_expecting(command)
        self.clock.call_after(PAUSE_AFTER_LOSS, partial(self.lost.append, command))

    def _log(self, kind: str, command: Change) -> None:
        self.recorder.log(
            self.clock.seconds, kind, self.origin.name, str(command), self.origin.kind
        )
