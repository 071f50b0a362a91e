"""Runs a campaign's jobs on a Dask cluster."""

from __future__ import annotations

import asyncio
import concurrent.futures
import logging
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from typing import Any

from devices.wire import DeviceError
from testbed.campaigns.job import Job, Result
from testbed.campaigns.processes import SAME_RELEASE, perform
from testbed.errors import InputError

CONNECT_SECONDS = 10.0
"""How long the scheduler has to answer the first connection."""
NO_WORKER_SECONDS = 120.0
"""How long a campaign waits for a worker, since a batch system may take a while to start one."""
TOOK_WORKERS_DOWN = "each Dask worker that it was given to died"


class Cluster:
    """A connection to a Dask scheduler. ``notify`` is given messages for the user."""

    def __init__(self, address: str, notify: Callable[[str], object]) -> None:
        try:
            import distributed
        except ImportError:
            fix = "Install it with: pip install 'grid-testbed[cluster]'"
            raise InputError("a cluster needs Dask, which is missing", fix, "--scheduler") from None
        self._dask: Any = distributed
        self._address, self._notify = address, notify
        try:
            host, port = self._dask.comm.get_address_host_port(address)
            if not (host and 0 < port < 2**16):
                raise ValueError(address)
        except (ValueError, NotImplementedError):
            fix = "Write it like tcp://10.0.0.5:8786."
            raise InputError(f"'{address}' is not an address", fix, "--scheduler") from None
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except OSError:
            fix = "Start one with 'dask scheduler', and check the address and the firewall."
            raise DeviceError(address, "no Dask scheduler answers", fix) from None
        except TypeError as error:  # TLS without its certificates
            raise InputError(str(error).rstrip("."), file="--scheduler") from None

    def close(self) -> None:
        # A client that has lost its scheduler logs a traceback as it closes.
        logger = logging.getLogger("distributed.client")
        was_disabled, logger.disabled = logger.disabled, True
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            logger.disabled = was_disabled

    def run(
        self, jobs: Iterable[Job], files: dict[str, bytes], at_once: int | None
    ) -> Generator[Result, None, None]:
        """Yield each result as it comes. Dask gives the runs of a dead worker to the others."""
        client, waiting = self._client, iter(jobs)
        running: dict[Any, Job] = {}
        with self._explaining_failures():
            self._slots()
            self._check_workers()
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                # As a task's result, the files come back when the workers that held them die.
                # Scattered data would not.
                bundle = client.submit(dict, _Files(files), pure=False)
            while True:
                room = (at_once or 2 * self._slots()) - len(running)
                for job in islice(waiting, max(room, 0)):
                    running[client.submit(perform, job, bundle, pure=False)] = job
                if not running:
                    return
                for future in self._done(running):
                    yield self._result(future, running.pop(future))

    def _done(self, futures: Iterable[Any]) -> list[Any]:
        """Wait until some futures are done, and check about once a second that a worker is left."""
        # Dask's own wait needs a global client, and would not notice that no worker is left.
        while True:
            for _ in range(50):
                if done := [future for future in futures if future.done()]:
                    return done
                time.sleep(0.02)
            self._slots()

    def _result(self, future: Any, job: Job) -> Result:
        try:
            result: Result = future.result()
        except self._dask.KilledWorker as error:
            if error.task != future.key:
                cause = "the workers die as they get the files"
                raise DeviceError(self._address, cause, "Check their memory limit.") from None
            return Result(job.point, error=TOOK_WORKERS_DOWN)
        return result

    def _slots(self) -> int:
        """Return how many runs the cluster takes at once, and wait while it has no worker."""
        deadline = None
        while not (slots := self._threads()):
            if deadline is None:
                deadline = time.monotonic() + NO_WORKER_SECONDS
                self._notify(f"Waiting for a worker. Start one with 'dask worker {self._address}'.")
            if time.monotonic() > deadline:
                cause = f"the scheduler has had no worker for {NO_WORKER_SECONDS:g} s"
                raise DeviceError(self._address, cause, "Start some with 'dask worker'.")
            time.sleep(0.2)
        return slots

    def _threads(self) -> int:
        if self._client.status != "running" or self._client.scheduler is None:
            raise ConnectionError("the connection has closed")
        return int(sum(self._client.nthreads().values()))

    def _check_workers(self) -> None:
        own = version("grid-testbed")
        for worker, found in self._client.run(version, "grid-testbed", on_error="return").items():
            if isinstance(found, ImportError | str) and found != own:
                raise DeviceError(worker, f"this worker lacks grid-testbed {own}", SAME_RELEASE)

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            lost = OSError | concurrent.futures.CancelledError | asyncio.CancelledError
            is_lost = isinstance(error, lost) or self._client.status != "running"
            fix = "See the logs of Dask." if is_lost else SAME_RELEASE
            cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
            raise DeviceError(self._address, f"the cluster has failed ({cause})", fix) from error


class _Files:
    """Hides the files from Dask, which would search a dictionary for tasks."""

    def __init__(self, files: dict[str, bytes]) -> None:
        self._files = files

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        return iter(self._files.items())
