"""Finding a grid by what the user calls it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

from testbed.errors import InputError, suggest
from testbed.grid.catalogue import bundled_network, named_network
from testbed.grid.conversion.admittances import quietly
from testbed.grid.conversion.from_pandapower import from_pandapower
from testbed.grid.formats.recognising import read_grid
from testbed.grid.model import Grid
from testbed.grid_names import NAMED_GRIDS, PANDAPOWER_PREFIX, is_file, is_grid_object

GridSource: TypeAlias = Grid | str | os.PathLike[str] | Mapping[str, Any]
"""A pandapower network is a mapping of its tables."""


def load_grid(grid: GridSource) -> Grid:
    """Load a named grid, ``pandapower:NAME``, a grid file or a pandapower network.

    A `Grid` is returned as it is. Raises `InputError` for anything that is no usable grid.
    """
    if isinstance(grid, Grid):
        return grid
    if is_grid_object(grid):
        return from_pandapower(grid)
    if not isinstance(grid, str | os.PathLike):
        fix = "Give a grid's name, a file, a pandapower network or a Grid."
        raise InputError(f"a {type(grid).__name__} is not a grid", fix)
    if isinstance(grid, str) and not is_file(grid):
        return _load_named(grid.lower())
    path = Path(grid)
    if not path.suffix and not path.exists():
        raise InputError(
            f"'{path.name}' is neither a named grid nor a file", suggest(path.name, NAMED_GRIDS)
        )
    return read_grid(path)


@lru_cache(maxsize=16)
def _load_named(name: str) -> Grid:
    with quietly():
        if name in NAMED_GRIDS:
            return from_pandapower(named_network(name), name)
        return from_pandapower(bundled_network(name.removeprefix(PANDAPOWER_PREFIX)), name)
