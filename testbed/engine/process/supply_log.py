"""The log's entries for buses that lose or regain supply, and for each new island's slack."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.errors import name_buses
from testbed.grid import Dispatch, State
from testbed.grid.arrays import Ints


class SupplyLog:
    def __init__(self, base: State, island_slacks: Ints) -> None:
        self._dead, self._slacks = set(base.dead), set(island_slacks.tolist())

    def entries(self, state: State, dispatch: Dispatch, island_slacks: Ints) -> Iterator[str]:
        """Yield a sentence for each change since the last call."""
        dead = set(state.dead)
        for buses, what in ((dead - self._dead, "lost"), (self._dead - dead, "restored")):
            if buses:
                yield f"Supply {what} at {name_buses(sorted(buses))}"
        for unit in sorted(set(island_slacks.tolist()) - self._slacks):
            yield _taking_over(unit, state, dispatch)
        self._dead, self._slacks = dead, set(island_slacks.tolist())


def _taking_over(unit: int, state: State, dispatch: Dispatch) -> str:
    network, grid = state.network, state.network.grid
    units = grid.generators
    node = units.node[unit]
    injected = state.voltage[node] * np.conj((network.admittance @ state.voltage)[node])
    output = dispatch.generation[unit] + (injected - dispatch.injection(network)[node]).real
    buses = len(grid.buses_at(network.islands == network.islands[node]))
    text = (
        f"Generator {units.bus[unit]} now balances an island of {buses} buses, "
        f"with {output * grid.base_mva:,.0f} MW"
    )
    capacity = units.capacity[unit]
    is_over = 0 < capacity < output
    return f"{text}: above its {capacity * grid.base_mva:,.0f} MW" if is_over else text
