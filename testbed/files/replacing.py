"""Replaces and removes files. Windows refuses both while another program has one open."""

from __future__ import annotations

import errno
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

WAITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7)
"""The seconds between tries. A virus scanner lets go of a file within them; a spreadsheet won't."""

Result = TypeVar("Result")


def patiently(action: Callable[[], Result], path: Path, outcome: str = "") -> Result:
    """Do something to a file, and try again for a while if that is refused."""
    for wait in WAITS:
        try:
            return action()
        except PermissionError:
            time.sleep(wait)
    try:
        return action()
    except PermissionError as error:
        said = f"It is open in another program, or protected. {outcome}Close it, and try again"
        raise PermissionError(errno.EACCES, said, str(path)) from error


def write_whole(path: Path, text: str, tag: str = "") -> None:
    """Write a file so that a reader, or a crash, never finds half of it.

    Processes that may write the same file at once each give a ``tag`` of their own for the draft.
    """
    draft = path.with_name(f"{path.name}{tag}.partial")
    draft.write_text(text, encoding="utf-8", errors="replace", newline="")
    patiently(partial(draft.replace, path), path, f"The new one is kept as {draft.name}. ")


def remove_all(folder: Path, paths: Iterable[Path]) -> None:
    """Remove some files and folders of a folder: all of them, or none."""
    with set_aside(folder, paths):
        pass


def move_all(names: list[str], source: Path, folder: Path) -> None:
    """Move files into a folder, over those of their names: all of them, or none."""
    with set_aside(folder, (folder / name for name in names)), ExitStack() as undo:
        for name in names:
            _move(source / name, folder / name, folder / name, undo)
        undo.pop_all()


@contextmanager
def set_aside(folder: Path, paths: Iterable[Path]) -> Iterator[None]:
    """Move some files away during a block. They are put back if it fails, and else deleted."""
    present = [path for path in dict.fromkeys(paths) if os.path.lexists(path)]
    if not present:
        yield
        return
    aside = Path(tempfile.mkdtemp(".partial", "replaced-", folder))
    with ExitStack() as undo:
        undo.callback(_remove_if_empty, aside)
        for path in present:
            _move(path, aside / path.name, path, undo)
        yield
        undo.pop_all()
    shutil.rmtree(aside, ignore_errors=True)


def _move(source: Path, target: Path, named: Path, undo: ExitStack) -> None:
    patiently(partial(source.replace, target), named, "Nothing was replaced. ")
    undo.callback(patiently, partial(target.replace, source), target)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
