"""Checks on the files that are to be written, and on the text that goes into them."""

from __future__ import annotations

import re
from pathlib import Path

from testbed.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def as_text(cell: str) -> str:
    """Keep a spreadsheet from taking a cell for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell


def check_file(file: Path | None, overwrite: bool, *suffixes: str) -> None:
    """Refuse a file that should not or could not be written."""
    if file is None:
        return
    if file.suffix.lower() not in suffixes:
        fix = f"End it in {' or '.join(suffixes)}."
        raise InputError("the file's name does not end as its format requires", fix, str(file))
    if file.is_dir() or (file.exists() and not overwrite):
        raise InputError("this already exists", "Choose another, or add --overwrite.", str(file))
    if not file.parent.is_dir():
        raise InputError("there is no such folder", file=str(file.parent))
