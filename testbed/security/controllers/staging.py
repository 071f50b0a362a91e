"""Controllers that carry out a prepared plan while an alarm stands."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Sequence

from testbed.declarations.options import declares_options
from testbed.declarations.values import Seconds
from testbed.grid import Change
from testbed.security.interface import Situation
from testbed.security.traits import BuiltInMethod


@declares_options
class StagedController(BuiltInMethod, ABC):
    """Sends each command of a plan once, when the alarm has stood long enough since the one before.

    The wait starts again if the alarm clears or its monitor cannot tell. A lost command is sent
    again: at once if the alarm still stands, or else as the first stage of the next alarm.
    """

    def __post_init__(self) -> None:
        self._stages = deque(self._plan())
        for _, command in self._stages:
            command.nodes(self.grid)  # This refuses a command that does not fit the grid.
        self.first_wait = self._first_wait = self._stages[0][0] if self._stages else 0.0
        self.due: float | None = None

    @abstractmethod
    def _plan(self) -> Iterable[tuple[float, Change]]:
        """Return each command, after the seconds that it waits from the one before."""

    def decide(self, situation: Situation) -> list[Change]:
        """Send the stages that are due, and the commands that were lost, while the alarm stands.

        Args:
            situation: The time, its monitor's last assessment and estimate, and the lost commands.

        Returns:
            The commands to send now.
        """
        commands = list(situation.lost)
        if not (situation.assessment and situation.assessment.alarm):
            owed = [(0.0 if n else self._first_wait, each) for n, each in enumerate(commands)]
            self._stages.extendleft(reversed(owed))
            self.due = None
            return []
        while self._stages:
            if self.due is None:
                self.due = round(situation.time + self._stages[0][0], 9)
            if situation.time < self.due:
                break
            commands.append(self._stages.popleft()[1])
            self.due = None
        return commands


@declares_options
class SwitchController(StagedController):
    """Sends a list of commands once, when an alarm has stood for a while.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.

    Raises:
        InputError: A command does not fit the grid.
    """

    commands: Sequence[Change]
    """These commands are sent together. In a scenario each is a grid event without `at`."""
    after: Seconds = 0.0
    """The commands are sent when the alarm has stood for this long."""

    def _plan(self) -> Iterable[tuple[float, Change]]:
        return ((0.0 if n else self.after, each) for n, each in enumerate(self.commands))
