"""`export`, which checks its options, has a format write its files, and puts them in place."""

from __future__ import annotations

import math
import os
from datetime import UTC, datetime
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

from testbed.declarations.values import read_time_option
from testbed.errors import InputError, listing, suggest
from testbed.exchange.exporting.comtrade import DEFAULT_ENCODING, ENCODINGS
from testbed.exchange.exporting.source import SECOND, ExportSource
from testbed.exchange.registry import DEFAULT_FORMAT, EXPORT_FORMATS
from testbed.files.dates import iso_time, unix_nanoseconds
from testbed.files.replacing import move_all
from testbed.results.recording import layout
from testbed.results.stored_runs import RunSource, opened

DEFAULT_FOLDER = "export"
LAST_SECOND = 2**32 - 1
"""A PMU stream counts the seconds since 1970 in 32 bits, which last until February 2106."""


def export(
    run: RunSource,
    out: str | os.PathLike[str] | None = None,
    *,
    format: str = DEFAULT_FORMAT,
    start: float | str | None = None,
    end: float | str | None = None,
    epoch: datetime | str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write a run in another tool's format.

    Args:
        run: A `Run`, or its folder.
        out: The folder for the files; by default ``export`` within the run's folder.
        format: ``"csv"`` for every table, ``"comtrade"`` for the reports and the truth, or the
            name of the PMUs' protocol for their streams. ``testbed export --help`` lists them.
        start: The first time of the run to keep, in seconds or as a text such as ``"2 min"``.
        end: The time before which the export stops, given likewise.
        epoch: The date and time of time zero, in UTC unless it names a zone. By default it is that
            of replayed field data, or else the start of the year 2000 where a format needs one.
        encoding: For COMTRADE only: ``"binary32"`` (the default) or ``"float32"`` of the 2013
            standard, or ``"binary"`` or ``"ascii"`` of the 1999 one.
        overwrite: Whether files of the same names may be replaced.

    Returns:
        What ``testbed export --json`` prints: the ``format``, the ``folder``, the ``epoch`` (None
        for CSV with no date), the ``files``, each with its name as ``file``, its ``rows`` and its
        ``bytes``, and ``notices``, which are warnings.

    Raises:
        InputError: An option cannot be used, the run is damaged or has nothing for this format, or
            a file is in the way. No file has then been written or replaced.
    """
    format, encoding = format.lower(), encoding and encoding.lower()
    if format not in EXPORT_FORMATS:
        raise InputError(f"'{format}' is not a format to export", suggest(format, EXPORT_FORMATS))
    if encoding is not None and format != "comtrade":
        raise InputError("only COMTRADE has a choice of encodings", "Add --format comtrade.")
    if encoding is not None and encoding not in ENCODINGS:
        raise InputError(f"'{encoding}' is not an encoding", suggest(encoding, ENCODINGS))
    times = _time(start, "--from", 0.0), _time(end, "--to", math.inf), _epoch(epoch)
    source = ExportSource(opened(run), *times, encoding or DEFAULT_ENCODING)
    _check_times(source)
    folder = source.run.folder / DEFAULT_FOLDER if out is None else Path(out)
    jobs = resolve_name(EXPORT_FORMATS[format])(source)
    names = [name for job in jobs for name in job.files]
    _check_folder(source, folder, names, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    # An export that fails half-way leaves no half file, and an older one as it was.
    with TemporaryDirectory(prefix=".partial-", dir=folder, ignore_cleanup_errors=True) as staging:
        rows = [job.write(*(Path(staging, name) for name in job.files)) for job in jobs]
        move_all(names, Path(staging), folder)
    return {
        "format": format,
        "folder": str(folder),
        "epoch": iso_time(source.epoch) if source.is_dated or format != "csv" else None,
        "files": [
            {"file": name, "rows": count, "bytes": (folder / name).stat().st_size}
            for job, count in zip(jobs, rows, strict=True)
            for name in job.files
        ],
        "notices": source.notices,
    }


def _time(given: float | str | None, option: str, default: float) -> float:
    if (time := read_time_option(given, option)) is None:
        return default
    if time < 0:
        raise InputError(f"{time:g} s is before the run", "Count from its start, which is 0.")
    return time


def _epoch(date: datetime | str | None) -> int | None:
    if date is None:
        return None
    try:
        moment = date if isinstance(date, datetime) else datetime.fromisoformat(date.strip())
    except ValueError:
        fix = "Write it like 2025-03-01T12:00:00Z."
        raise InputError(f"'{date}' is not a date and time", fix) from None
    return unix_nanoseconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def _check_times(source: ExportSource) -> None:
    end, folder = source.run.summary["end_time"], str(source.run.folder)
    if source.since >= source.until:
        cause = f"there is no time from {source.since:g} s to {source.until:g} s"
        raise InputError(cause, "Give a --to that is later than --from.")
    if source.since > end:
        raise InputError(f"this run ends at {end:g} s", "Give an earlier --from.", folder)
    if source.until <= (first := source.manifest["start"]):
        raise InputError(f"this run starts at {first:g} s", "Give a later --to.", folder)
    if not 0 <= source.epoch < (LAST_SECOND - end) * SECOND:
        raise InputError("the run must lie between 1970 and February 2106", "Change --epoch.")


def _check_folder(source: ExportSource, folder: Path, names: list[str], overwrite: bool) -> None:
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError("a file stands where this folder would", "Choose another.", str(folder))
    if folder.resolve().is_relative_to((source.run.folder / layout.TABLES).resolve()):
        raise InputError("this folder holds the recording", "Choose another --out.", str(folder))
    taken = [name for name in names if (folder / name).exists()]
    if folders := [name for name in taken if (folder / name).is_dir()]:
        raise InputError(f"{folders[0]} is a folder", "Choose another --out.", str(folder))
    if taken and not overwrite:
        fix = "Choose another --out, or add --overwrite."
        raise InputError(f"this folder already holds {listing(taken, 3)}", fix, str(folder))
