"""Tracks the plug-in that a run is in, so that Ctrl-C can leave one that never returns."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Abandoned(BaseException):
    """Ends a call with no result. It is not an Exception, so a plug-in is unlikely to catch it."""


class Calls:
    """The call into a plug-in that the main thread is making, if any.

    Calls on other threads are not tracked: signals do not reach them, and a run can end without
    waiting for them. ``abandoned`` names the plug-in whose call was broken off.
    """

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
        """Break off the present call, if there is one. A signal handler calls this."""
        if self._current and not self.abandoned:
            self.abandoned = self._current
            raise Abandoned
