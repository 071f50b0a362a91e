"""Chooses the folder of a new run, and makes it ready."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from testbed.errors import InputError
from testbed.files.replacing import remove_all
from testbed.results.recording.layout import MANIFEST, OWN_FILES

DEFAULT_PARENT = Path("runs")


def check_free(folder: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a folder with anything in it, unless that is a run which may be replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError("a file of this name already exists", "Choose another --out.", str(folder))
    if not folder.exists() or not any(folder.iterdir()):
        return
    if not (folder / MANIFEST).exists():
        cause = "this folder already exists, and holds files that are not a run's"
        fix = "Choose a new or empty folder; it is never overwritten."
        raise InputError(cause, fix, str(folder))
    if not overwrite:
        fix = "Choose another --out, or add --overwrite to replace it."
        raise InputError("a run already exists in this folder", fix, str(folder))
    doomed = {path.resolve() for pattern in OWN_FILES for path in folder.glob(pattern)}
    for path in doomed.intersection(path.resolve() for path in inputs):
        cause = f"overwriting this run would remove {path.name}, which the new one reads"
        raise InputError(cause, "Choose another --out.", str(folder))


def claim(folder: Path | None, name: str, overwrite: bool) -> Path:
    """Make the folder ready. Overwriting removes a run's own files and leaves all others."""
    if folder is None:
        return new_folder(name)
    check_free(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    remove_all(folder, [path for pattern in OWN_FILES for path in folder.glob(pattern)])
    return folder


def new_folder(name: str) -> Path:
    """Make ``runs/NAME-001``, or the first such folder whose number is free."""
    stem = re.sub(r"\W+", "-", name.lower()).strip("-")[:60] or "run"
    DEFAULT_PARENT.mkdir(exist_ok=True)
    numbers = count(1)
    while True:
        with suppress(FileExistsError):
            (folder := DEFAULT_PARENT / f"{stem}-{next(numbers):03}").mkdir()
            return folder
