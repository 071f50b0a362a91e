"""The base of controllers that make one move after another while an alarm stands."""

from __future__ import annotations

from abc import ABC, abstractmethod

from testbed.declarations.options import declares_options
from testbed.declarations.values import Period, Seconds
from testbed.estimation import Estimate
from testbed.grid import Change
from testbed.security.interface import Situation
from testbed.security.traits import BuiltInMethod

TOO_LITTLE_SEEN = "half the load or more is unseen"


@declares_options
class RepeatingController(BuiltInMethod, ABC):
    """Moves once an alarm has stood for ``after`` seconds, and again ``every`` so many seconds."""

    after: Seconds = 2.0
    """The controller first acts when the alarm has stood for this long."""
    every: Period = 5.0
    """The controller acts again at this interval while the alarm stands."""

    def __post_init__(self) -> None:
        self.first_wait = self._after = self.after
        self._every, self._not_before = self.every, 0.0
        self.due: float | None = None
        self.remark = ""

    def decide(self, situation: Situation) -> list[Change]:
        """Make the next move if the alarm stands and the move is due.

        Args:
            situation: The time, its monitor's last assessment and estimate, and the lost commands.

        Returns:
            The commands to send now.
        """
        if not (situation.assessment and situation.assessment.alarm and situation.estimate):
            self.due, self.remark = None, ""
            return []
        if self.due is None:
            self.due = round(max(situation.time + self._after, self._not_before), 9)
        if situation.time < self.due:
            return []
        self.due = self._not_before = round(situation.time + self._every, 9)
        self.remark = ""
        return self._move(situation.estimate)

    def _idle(self, reason: str) -> list[Change]:
        self.remark = f"Does nothing: {reason}"
        return []

    @abstractmethod
    def _move(self, estimate: Estimate) -> list[Change]:
        """Return the commands of one move, or `_idle` with the reason for making none."""
