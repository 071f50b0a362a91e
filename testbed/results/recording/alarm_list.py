"""The control centre's alarms, as an operator has them: raised, acknowledged and cleared."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

from testbed.results.recording.tables import Tables

RAISED, CLEARED, ACKNOWLEDGED = "raised", "cleared", "acknowledged"
ALL = "all"
URGENT, HIGH, LOW = 1, 2, 3
COLUMNS = ("time", "name", "state", "priority", "text")


@dataclass
class Alarm:
    name: str
    priority: int
    text: str
    raised: float
    cleared: float = math.inf
    acknowledged: float = math.inf


class AlarmList:
    def __init__(self) -> None:
        self.alarms: list[Alarm] = []
        self._active: dict[str, Alarm] = {}
        self._unheard: dict[str, list[Alarm]] = defaultdict(list)

    @classmethod
    def read(cls, tables: Tables) -> AlarmList:
        """Return the list as it stood at the end of a recorded run."""
        alarms = cls()
        for row in zip(*(each.tolist() for each in tables.whole("alarms").values()), strict=True):
            alarms.note(*row)
        return alarms

    def note(self, at: float, name: str, state: str, priority: int, text: str) -> None:
        if state == ACKNOWLEDGED:
            for each in list(self._unheard) if name == ALL else [name]:
                for alarm in self._unheard.pop(each, ()):
                    alarm.acknowledged = at
            return
        if name in self._active:
            self._active.pop(name).cleared = at
        if state == RAISED:
            self._active[name] = alarm = Alarm(name, priority, text, at)
            self.alarms.append(alarm)
            self._unheard[name].append(alarm)

    def standing(self, at: float) -> list[Alarm]:
        """Return those not yet both cleared and acknowledged, the most pressing first."""
        latest = {alarm.name: alarm for alarm in self.alarms[:] if alarm.raised <= at}
        shown = (a for a in latest.values() if max(a.cleared, a.acknowledged) > at)
        return sorted(shown, key=lambda a: (a.acknowledged <= at, a.priority, -a.raised))
