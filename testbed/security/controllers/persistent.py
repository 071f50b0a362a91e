"""The base of controllers that make one move after another while an alarm stands."""

from __future__ import annotations

from abc import ABC, abstractmethod

from testbed.estimation.interface import Estimate
from testbed.grid.changes import Change
from testbed.security.interface import Situation

TOO_LITTLE_SEEN = "half the load or more is unseen"


class Persistent(ABC):
    """Moves once an alarm has stood for ``after``, and then ``every`` so many seconds."""

    def __init__(self, after: float, every: float) -> None:
        self._after, self._every, self._rested = after, every, 0.0
        self.due: float | None = None
        self.remark = ""

    def decide(self, situation: Situation) -> list[Change]:
        if not (situation.assessment and situation.assessment.alarm and situation.estimate):
            self.due, self.remark = None, ""
            return []
        if self.due is None:
            self.due = round(max(situation.time + self._after, self._rested), 9)
        if situation.time < self.due:
            return []
        self.due = self._rested = round(situation.time + self._every, 9)
        self.remark = ""
        return self._move(situation.estimate)

    def _idle(self, reason: str) -> list[Change]:
        self.remark = f"Does nothing: {reason}"
        return []

    @abstractmethod
    def _move(self, estimate: Estimate) -> list[Change]: ...
