"""The seam for who grants time: nobody, the wall clock, or another simulator."""

from __future__ import annotations

from contextlib import ExitStack

from testbed.engine.time.executors import Executor, OnDeferral, at_once
from testbed.results.recording.layout import Timing


class TimeGrantor:
    """Decides when the simulation may take its next event.

    This class is the protocol, and also its simplest implementation: it grants every instant at
    once, so the run goes as fast as it can. `testbed.engine.grantors` lists the others.
    """

    @property
    def is_stopped(self) -> bool:
        """Whether the grantor has ended the run."""
        return False

    def connect(self, stack: ExitStack) -> list[str]:
        """Reach the outside world before a run's folder is made, and return notices."""
        return []

    def start(self, stack: ExitStack) -> None:
        """Begin to grant time, from the clock's present instant. The stack closes with the run."""

    def grants_next(self, end: int) -> bool:
        """Tell whether the clock may go on to its next event, or to the tick ``end`` if sooner.

        It may wait first, but only briefly, so that Ctrl-C is noticed. It is then asked again.
        """
        return True

    def new_executor(self, on_deferral: OnDeferral) -> Executor:
        """Return the executor on which one estimator, monitor or controller computes."""
        return at_once

    def fill_in(self, timing: Timing) -> None:
        """Add the grantor's own figures to the timing of a finished run."""
