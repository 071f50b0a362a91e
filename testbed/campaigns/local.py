"""Runs a campaign's jobs on this machine's cores."""

from __future__ import annotations

import threading
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

import joblib

from testbed.campaigns.job import Job, Result
from testbed.campaigns.processes import perform


def run_locally(
    jobs: Iterable[Job], files: dict[str, bytes], at_once: int | None
) -> Generator[Result, None, None]:
    """Yield each result as it comes. Closing the generator ends the runs under way."""
    at_once, waiting, stop = at_once or joblib.cpu_count(), iter(jobs), threading.Event()
    running: set[Future[Result]] = set()
    # Each thread only waits for its process.
    with ThreadPoolExecutor(at_once) as threads:
        try:
            while True:
                for job in islice(waiting, at_once - len(running)):
                    running.add(threads.submit(perform, job, files, stop))
                if not running:
                    return
                # Without a timeout, Windows would not deliver Ctrl-C.
                done, running = wait(running, 1, FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            stop.set()
