"""The control centre's alarms, as an operator has them: raised, acknowledged and cleared."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

from testbed.errors import InputError
from testbed.results.recording.layout import RESTORE
from testbed.results.recording.tables import Tables

RAISED, CLEARED, ACKNOWLEDGED = "raised", "cleared", "acknowledged"
ALL = "all"
"""Acknowledging this name acknowledges every alarm."""
URGENT, HIGH, LOW = 1, 2, 3
"""The priorities of an alarm."""


@dataclass
class Alarm:
    """One alarm. Its times are in seconds, and infinite for what has not happened yet."""

    name: str
    priority: int
    text: str
    raised: float
    cleared: float = math.inf
    acknowledged: float = math.inf


class AlarmList:
    """Keeps every alarm of a run, so that the list can be shown as it stood at any time."""

    def __init__(self) -> None:
        self.alarms: list[Alarm] = []
        self._active: dict[str, Alarm] = {}
        self._unacknowledged: dict[str, list[Alarm]] = defaultdict(list)

    @classmethod
    def read(cls, tables: Tables) -> AlarmList:
        """Return the list as it stood at the end of a recorded run."""
        alarms = cls()
        for row in zip(*(each.tolist() for each in tables.whole("alarms").values()), strict=True):
            alarms.note(*row)
        return alarms

    def note(self, at: float, name: str, state: str, priority: int, text: str) -> None:
        """Take in a row of the table ``alarms``."""
        if state == ACKNOWLEDGED:
            for each in list(self._unacknowledged) if name == ALL else [name]:
                for alarm in self._unacknowledged.pop(each, ()):
                    alarm.acknowledged = at
            return
        if state not in (RAISED, CLEARED):
            raise InputError(f"'{state}' is no state of an alarm", RESTORE)
        if name in self._active:
            self._active.pop(name).cleared = at
        if state == RAISED:
            self._active[name] = alarm = Alarm(name, priority, text, at)
            self.alarms.append(alarm)
            self._unacknowledged[name].append(alarm)

    def standing(self, at: float) -> list[Alarm]:
        """Return the alarms that were not both cleared and acknowledged, most pressing first."""
        # The list is copied, as the loop may add to it from another thread.
        latest = {alarm.name: alarm for alarm in self.alarms[:] if alarm.raised <= at}
        shown = (a for a in latest.values() if max(a.cleared, a.acknowledged) > at)
        return sorted(shown, key=lambda a: (a.acknowledged <= at, a.priority, -a.raised))
