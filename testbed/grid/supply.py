"""Which parts of a network are alive, and which generator is the slack of each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Ints
from testbed.grid.network import Network


@dataclass(frozen=True, eq=False)
class Supply:
    """The live islands of a network."""

    live: Bools
    """For each node, whether it has supply."""
    island_slacks: Ints
    """The generators that hold their angle and balance their island."""
    expendable: tuple[Bools, ...] = ()
    """The nodes of each split-off island, which may black out while the rest goes on."""

    def without(self, nodes: Bools) -> Supply:
        """Return the supply that is left once some nodes have blacked out."""
        kept = tuple(island for island in self.expendable if not (island & nodes).any())
        return replace(self, live=self.live & ~nodes, expendable=kept)


def find_supply(network: Network, load: Complexes, was_live: Bools, rides_through: bool) -> Supply:
    """Decide which islands have supply.

    An island with one of the grid's slack generators is alive. Any other must have been alive
    before, as there is no black start, and its largest regulating machine becomes its slack. Unless
    it is the main island, the one with the most load, it also needs some load and the capacity to
    carry it. With ``rides_through`` it needs no such capacity, as its frequency falls instead.
    """
    units, island = network.grid.generators, network.islands
    count = int(island.max()) + 1
    island_of_unit = island[units.node]
    demand = np.bincount(island[network.grid.node_of_bus], load.real, count)
    capacity = np.bincount(island_of_unit, units.capacity * network.running, count)

    slacks = np.flatnonzero(units.slack & network.running).tolist()
    with_slack = set(island_of_unit[slacks].tolist())
    can_balance = network.running & units.machine & units.regulates & was_live[units.node]
    others = sorted(set(island_of_unit[can_balance].tolist()) - with_slack)
    main = max([*with_slack, *others], key=lambda label: demand[label], default=None)

    expendable = []
    for label in others:
        if label != main:
            if not 0 < demand[label] <= (np.inf if rides_through else capacity[label]):
                continue
            expendable.append(island == label)
        candidates = np.flatnonzero(can_balance & (island_of_unit == label))
        slacks.append(int(candidates[np.argmax(units.capacity[candidates])]))
    island_slacks = np.array(slacks, int)
    return Supply(np.isin(island, island_of_unit[island_slacks]), island_slacks, tuple(expendable))
