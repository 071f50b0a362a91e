"""How networks and voltages stand in the tables."""

from __future__ import annotations

import numpy as np

from testbed.errors import InputError
from testbed.grid.arrays import Complexes, Ints
from testbed.grid.model import Grid
from testbed.grid.network import Network, Settings
from testbed.results.layout import RESTORE
from testbed.results.tables import Columns, Tables


def recorded_nodes(grid: Grid) -> Ints:
    """Return the node behind each place in a recorded list: the buses, then the inner nodes."""
    return np.concatenate([grid.node_of_bus, np.arange(grid.node_of_bus.max() + 1, grid.size)])


def places_of_nodes(grid: Grid) -> Ints:
    """Return where a recorded list has each node."""
    return np.unique(recorded_nodes(grid), return_index=True)[1]


def read_network(grid: Grid, tables: Tables, number: int) -> Network:
    for part in tables.parts("networks"):
        for settings in part["settings"][part["network"] == number]:
            if len(settings) != len(Settings.base(grid).vector):
                raise InputError("the table 'networks' is of another grid", RESTORE)
            return Network(grid, Settings(grid, settings.copy()))
    raise InputError(f"the table 'networks' has lost its row {number}")


def read_voltage(part: Columns, row: int, places: Ints) -> Complexes:
    return np.asarray(part["vm"][row, places] * np.exp(1j * np.radians(part["va"][row, places])))
