"""Where estimators, monitors and controllers do their computing."""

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

Job = Callable[[], Any]
OnResult = Callable[[Any], object]
"""Is given what the job returned, or the exception that it raised."""
Executor = Callable[[Job, OnResult], object]
OnDeferral = Callable[[int, bool], object]
"""Is given the number of a job that missed its own instant, and whether it is done now or never."""


def attempt(job: Job) -> Any:
    try:
        return job()
    except Exception as error:
        return error


def at_once(job: Job, on_result: OnResult) -> None:
    with suppress(Abandoned):
        on_result(attempt(job))


@dataclass
class _Task:
    job: Job
    on_result: OnResult
    number: int
    is_awaited: bool
    done: threading.Event = field(default_factory=threading.Event)
    outcome: Any = None


class ThreadExecutor:
    """Computes on a thread of its own, so that it cannot hold up a frame.

    A result that comes within ``patience`` counts as of its own instant, as in a run that is not
    paced. Another is handed to ``post`` when it comes. Of a backlog, the oldest jobs are skipped.
    """

    def __init__(
        self, patience: Callable[[], float], post: Callable[[Job], object], note: OnDeferral
    ) -> None:
        self.deferred = self.skipped = 0
        self._patience, self._post, self._note = patience, post, note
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
                self._note(oldest.number, False)
            self._waiting.append(task)
            self._changed.notify()
            is_awaited = task.is_awaited
        if is_awaited:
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
            self._note(number, False)

    def _conclude(self, task: _Task) -> None:
        self._open.remove(task.number)
        if not task.is_awaited:
            self.deferred += 1
            self._note(task.number, True)
        task.on_result(task.outcome)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                task = self._waiting.popleft()
            if task is None:
                return
            task.outcome = attempt(task.job)
            with self._changed:
                task.done.set()
                if not task.is_awaited:
                    self._post(partial(self._conclude, task))
