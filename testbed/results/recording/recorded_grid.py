"""Reads the grid that a run's folder keeps."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.grid import Grid, load_grid
from testbed.grid.ratings import with_ratings
from testbed.results.recording import layout

GRIDS_KEPT = 3
"""How many grids are kept in memory, as reading one takes longer than most exports."""
_grids: dict[bytes, Grid] = {}


def read_recorded_grid(folder: Path) -> Grid:
    """Return a run's grid as its file has it, without the scenario's ratings."""
    path = folder / layout.GRID
    key = hashlib.sha256(path.read_bytes()).digest() if path.is_file() else b""
    _grids[key] = grid = _grids.pop(key, None) or load_grid(path)
    if len(_grids) > GRIDS_KEPT:
        del _grids[next(iter(_grids))]
    return grid


def as_rated(grid: Grid, manifest: dict[str, Any]) -> Grid:
    """Return a run's grid with the ratings that its scenario gave."""
    ratings = manifest["ratings"]
    if not all(key.isdecimal() and int(key) < len(grid.branches) for key in ratings):
        raise InputError("the run's ratings are of another grid", layout.RESTORE)
    return with_ratings(grid, {int(branch): mva for branch, mva in ratings.items()})
