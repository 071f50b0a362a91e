"""Where estimators, monitors and controllers compute: in the loop, or on a thread of their own."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from testbed.methods.calls import Abandoned

MOST_WAITING = 2
"""So many jobs may wait for a busy method. With more, its results would only grow older."""

Job = Callable[[], Any]
OnResult = Callable[[Any], object]
"""Is given what a job returned, or the exception that it raised."""
Executor = Callable[[Job, OnResult], object]
OnDeferral = Callable[[int, bool], object]
"""Is given the number of a job that missed its instant: with True once done, False if skipped."""


def result_of(job: Job) -> Any:
    """Return what a job returns, or the exception that it raises."""
    try:
        return job()
    except Exception as error:
        return error


def at_once(job: Job, on_result: OnResult) -> None:
    """The executor that computes in the loop, so that a job takes no simulated time."""
    with suppress(Abandoned):
        on_result(result_of(job))


@dataclass
class _Task:
    job: Job
    on_result: OnResult
    number: int
    is_awaited: bool
    """Whether the loop is still waiting for it, so that its result will not be deferred."""
    done: threading.Event = field(default_factory=threading.Event)
    outcome: Any = None


class ThreadExecutor:
    """Computes on a thread of its own, so that it cannot hold up a frame.

    The loop waits for a result for as many real seconds as ``patience`` gives. A result that comes
    by then belongs to its own instant, as in a run that is not paced. A later result is deferred:
    it is handed to ``post``, which brings it back into the loop. If jobs pile up, the oldest are
    skipped.
    """

    def __init__(
        self, patience: Callable[[], float], post: Callable[[Job], object], on_deferral: OnDeferral
    ) -> None:
        self.deferred = self.skipped = 0
        self._patience, self._post, self._on_deferral = patience, post, on_deferral
        self._numbers, self._open = count(), set[int]()
        self._waiting: deque[_Task | None] = deque()
        self._changed = threading.Condition()
        threading.Thread(target=self._work, daemon=True).start()

    def __call__(self, job: Job, on_result: OnResult) -> None:
        task = _Task(job, on_result, next(self._numbers), is_awaited=not self._open)
        self._open.add(task.number)
        with self._changed:
            if len(self._waiting) >= MOST_WAITING and (oldest := self._waiting.popleft()):
                self.skipped += 1
                self._open.remove(oldest.number)
                self._on_deferral(oldest.number, False)
            self._waiting.append(task)
            self._changed.notify()
        if task.is_awaited:
            task.done.wait(self._patience())
            with self._changed:
                task.is_awaited = task.done.is_set()
            if task.is_awaited:
                self._conclude(task)

    def close(self) -> None:
        with self._changed:
            self._waiting = deque([None])
            self._changed.notify()
        for number in sorted(self._open):
            self._on_deferral(number, False)

    def _conclude(self, task: _Task) -> None:
        self._open.remove(task.number)
        if not task.is_awaited:
            self.deferred += 1
            self._on_deferral(task.number, True)
        task.on_result(task.outcome)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                task = self._waiting.popleft()
            if task is None:
                return
            task.outcome = result_of(task.job)
            with self._changed:
                task.done.set()
                if not task.is_awaited:
                    self._post(partial(self._conclude, task))
