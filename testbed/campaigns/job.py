"""One run of a campaign: what is sent to a worker, how it is run there, and what comes back."""

from __future__ import annotations

import errno
import io
import os
import shutil
import sys
import zipfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.files.text import MEGABYTE

MOST_KEPT_BYTES = 1000 * MEGABYTE
"""The limit on a kept run's folder, which is sent back from the worker in memory."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one run, apart from the content of its files."""

    point: dict[str, Any]
    """The first cells of the run's row in the table: its number, case, varied values and seed."""
    scenario: dict[str, Any]
    places: list[str]
    """The paths of the files that the run needs from the `JobBundle`."""
    release: str
    keep: bool = False
    check_only: bool = False


@dataclass(frozen=True)
class Result:
    """What a worker sends back from one `Job`."""

    point: dict[str, Any]
    summary: dict[str, Any] | None = None
    """None if the run failed."""
    error: str = ""
    archive: bytes = field(default=b"", repr=False)
    """The run's folder as a ZIP file, if it is kept."""


def carry_out(job: Job, files: dict[str, bytes], scratch: Path) -> Result | None:
    """Run in a folder that holds the job's files alone. Return None if a signal ended the run."""
    from testbed import runner
    from testbed.methods.loading import describe

    with _unpacked(files, scratch / "work") as work:
        try:
            if job.check_only:
                return Result(job.point, runner.check(job.scenario))
            run = runner.run(job.scenario, work / ".run", report=False)
            if run.summary["outcome"] == "interrupted":
                return None
            raised = run.log.query("kind == 'error'").head(1) if run.summary["errors"] else None
            text = "" if raised is None else ": ".join(raised[["source", "text"]].iloc[0])
            summary = {key: value for key, value in run.summary.items() if key != "timing"}
            archive = _zipped(run.folder) if job.keep else b""
            return Result(job.point, summary, _portable(text, work), archive)
        except (Exception, SystemExit) as error:
            # A full disk is not this run's doing and would fail all others, so the campaign ends.
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            text = str(error) if isinstance(error, InputError) else describe(error)
            return Result(job.point, error=_portable(text, work))


@contextmanager
def _unpacked(files: dict[str, bytes], work: Path) -> Iterator[Path]:
    """Enter a folder with the files. Then remove it and its modules, which no other run may see."""
    work.mkdir(parents=True, exist_ok=True)
    for place, content in files.items():
        (work / place).parent.mkdir(parents=True, exist_ok=True)
        (work / place).write_bytes(content)
    before = set(sys.modules)
    sys.path.insert(0, str(work))
    try:
        with chdir(work):
            yield work
    finally:
        for name in [name for name in set(sys.modules) - before if _lies_in(name, work)]:
            del sys.modules[name]
        sys.path.remove(str(work))
        shutil.rmtree(work, ignore_errors=True)


def _lies_in(module: str, work: Path) -> bool:
    spec = getattr(sys.modules[module], "__spec__", None)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    return any(str(place).startswith(str(work)) for place in places)


def _portable(text: str, work: Path) -> str:
    """Make an error one line, and the same on whichever worker it happened."""
    return " ".join(text.replace(f"{work}{os.sep}", "").replace(str(work), ".").split())[:2000]


def _zipped(folder: Path) -> bytes:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    if sum(path.stat().st_size for path in paths) > MOST_KEPT_BYTES:
        cause = f"the run's folder is over the {MOST_KEPT_BYTES // MEGABYTE} MB that can be kept"
        raise InputError(cause, "Leave out --keep-runs, or use 'testbed run'.")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in paths:
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()
