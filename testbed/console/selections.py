"""Select before operate: a command is named first, and sent only by a second request."""

from __future__ import annotations

import secrets
import time

from testbed.console.rooms import NotNow
from testbed.scenario.sections.events import Event

LIFETIME = 60.0
MOST_SELECTED = 100


class Selections:
    def __init__(self) -> None:
        self._held: dict[str, tuple[float, int, Event]] = {}

    def add(self, event: Event, attempt: int) -> str:
        if len(self._held) >= MOST_SELECTED:
            del self._held[next(iter(self._held))]
        self._held[key := secrets.token_urlsafe(9)] = time.monotonic() + LIFETIME, attempt, event
        return key

    def take(self, key: str, attempt: int) -> Event:
        """Each selection serves once."""
        held = self._held.pop(key, None)
        if held is None or held[0] < time.monotonic() or held[1] != attempt:
            raise NotNow("This selection has been used or has lapsed. Select it again.")
        return held[2]
