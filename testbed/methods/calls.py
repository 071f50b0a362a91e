"""Which plug-in a run is waiting in, so that Ctrl-C can get out of one that never returns."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Abandoned(BaseException):
    """Ends a call with no result. It is no Exception, lest the plug-in catch it and go on."""


class Calls:
    """Only the main thread's count: signals reach no other, and no other holds up the end."""

    def __init__(self) -> None:
        self.abandoned = self._current = ""

    @contextmanager
    def into(self, method: str) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        if self.abandoned:  # The rest of the last instant must not hang again.
            raise Abandoned
        try:
            self._current = method
            yield
        finally:
            self._current = ""

    def abandon(self) -> None:
        """From a signal handler: break off the present call, if there is one."""
        if self._current and not self.abandoned:
            self.abandoned = self._current
            raise Abandoned
