"""Which loads grow on the way to a margin, and which generators supply them (Nuqui 4.5–4.7)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from testbed.errors import InputError, suggest
from testbed.grid.arrays import Floats
from testbed.grid.changes import load_buses
from testbed.grid.network import Dispatch, Network
from testbed.grid_names import PICKUPS

GrowingLoads = Sequence[int] | Mapping[int, float] | None
"""The buses whose loads grow, or a weight for each of them. None stands for all loads."""


class LoadGrowth:
    """The dispatch of a network as a function of the loading λ.

    A load that grows with the weight w is 1 + w (λ − 1) times its base. The generators pick that up
    in proportion to their base output, or to their capacity until they reach it, or not at all. The
    slack has no limit, and takes what is left. Wind and PV plants stay as they are.
    """

    def __init__(self, network: Network, buses: GrowingLoads, pickup: str) -> None:
        self._grid = grid = network.grid
        if pickup not in PICKUPS:
            raise InputError(f"'{pickup}' is no way to pick up load", suggest(pickup, PICKUPS))
        weight = np.ones(len(grid.buses))
        if buses is not None:
            load_buses(grid, list(buses))
            weight[:] = 0
            weight[grid.names.buses(buses)] = (
                list(buses.values()) if isinstance(buses, Mapping) else 1
            )
        if not (np.isfinite(weight) & (weight >= 0)).all():
            raise InputError("the weights of the growth must be finite, and none negative")
        self.load = grid.load * weight
        """What one unit of loading adds at each bus, in pu."""
        self._power, total, units = self.load.real.sum(), grid.load.real.sum(), grid.generators
        self._room: Floats = np.full(len(units), np.inf)
        self._rate: Floats = units.p * units.follows_load * (self._power / total if total else 1.0)
        self._rate *= pickup == "proportional"
        self.corners: list[float] = []
        """The loadings at which generators reach their capacity."""
        # Each generator adds its rate times a common reach, until its room is used up. The reach is
        # λ − 1 until the first is full, and then grows faster. These are its values at λ = 1 and at
        # each corner.
        self._reach = [0.0]
        if pickup == "capacity":
            self._share_by_capacity(network)

    def dispatch(self, loading: float) -> Dispatch:
        """Return the loads and the generation at a loading. The base case is at 1."""
        grid, reach = self._grid, loading - 1
        if self.corners and reach > 0:
            reach = float(np.interp(loading, [1.0, *self.corners], self._reach))
        picked_up = np.minimum(self._rate * reach, self._room)
        return Dispatch(grid.load + (loading - 1) * self.load, grid.generators.p + picked_up)

    def _share_by_capacity(self, network: Network) -> None:
        """Set rates in proportion to the capacities, and find where each generator is full."""
        units = self._grid.generators
        takes_part = network.running & units.follows_load & ((units.p > 0) | units.slack)
        capacity = np.clip(units.capacity, 0, 1e6) * takes_part
        if self._power <= 0 or not capacity.any():
            return
        self._rate = capacity * self._power / capacity.sum()
        self._room = np.where(units.slack, np.inf, np.maximum(capacity - units.p, 0))
        limited = (self._rate > 0) & ~units.slack
        ends = np.unique(self._room[limited] / self._rate[limited]).tolist()
        self._reach += ends
        self.corners = [
            1 + np.minimum(self._rate * end, self._room).sum() / self._power for end in ends
        ]
        self._rate = self._rate * ~units.slack
