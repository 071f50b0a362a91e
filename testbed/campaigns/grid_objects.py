"""Saves grids that are given as objects to files, which workers and a later resumption need."""

from __future__ import annotations

import hashlib
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from testbed.grid_names import is_grid_object


def with_grid_files(given: Any) -> Any:
    """Return a scenario, overrides or varied values with a file in place of each such grid."""
    if is_grid_object(given):
        return str(_cached_file(given))
    if isinstance(given, Mapping):
        return {key: with_grid_files(value) for key, value in given.items()}
    return [with_grid_files(item) for item in given] if isinstance(given, list | tuple) else given


def _cached_file(given: Any) -> Path:
    """Save a grid under a name made from its content, so that the same call resumes a campaign."""
    from testbed.engine.centre.trained_models import cache_folder
    from testbed.grid import load_grid
    from testbed.grid.formats.pandapower_json import write_pandapower_json

    grid, folder = load_grid(given), cache_folder() / "grids"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        write_pandapower_json(grid.source.net, written := Path(scratch, "grid.json"))
        digest = hashlib.sha256(written.read_bytes()).hexdigest()[:12]
        stem = re.sub(r"\W+", "-", Path(grid.name).stem)[:60]
        return written.replace(folder / f"{stem}-{digest}.json")
