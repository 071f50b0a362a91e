"""Controllers that carry out a prepared plan while an alarm stands."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence

from testbed.grid.changes import Change
from testbed.grid.model import Grid
from testbed.security.interface import Situation


class StagedController:
    """Sends each command once, when the alarm has stood for so long since the one before.

    The wait starts again if the alarm clears or its monitor cannot tell. A lost command is sent
    again: at once if the alarm still stands, or else as the first stage of the next.
    """

    def __init__(self, grid: Grid, stages: Iterable[tuple[float, Change]]) -> None:
        self._stages = deque(stages)
        for _, command in self._stages:
            command.nodes(grid)
        self._first_wait = self._stages[0][0] if self._stages else 0.0
        self.due: float | None = None

    def decide(self, situation: Situation) -> list[Change]:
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


class SwitchController(StagedController):
    """Sends its commands once, when the alarm has stood for ``after`` seconds."""

    def __init__(self, grid: Grid, *, commands: Sequence[Change], after: float = 0.0) -> None:
        super().__init__(grid, ((0.0 if n else after, each) for n, each in enumerate(commands)))
