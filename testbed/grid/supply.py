"""Which parts of a network are alive, and which generator leads each of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Ints
from testbed.grid.network import Network


@dataclass(frozen=True, eq=False)
class Supply:
    live: Bools
    references: Ints
    """The generators that hold their angle and balance their island."""
    expendable: tuple[Bools, ...] = ()
    """The nodes of each split-off island, which may black out while the rest goes on."""

    def without(self, nodes: Bools) -> Supply:
        kept = tuple(island for island in self.expendable if not (island & nodes).any())
        return replace(self, live=self.live & ~nodes, expendable=kept)


def find_supply(network: Network, load: Complexes, was_live: Bools, rides_through: bool) -> Supply:
    """Decide which islands have supply.

    An island with a slack generator lives. Any other needs to have been alive before, as there is
    no black start, and is led by its largest machine. It also needs some load and the capacity to
    carry it, unless it is the main island, the one with the most load, or may ride through.
    """
    units, island = network.grid.generators, network.islands
    count = int(island.max()) + 1
    island_of_unit = island[units.node]
    demand = np.bincount(island[network.grid.node_of_bus], load.real, count)
    capacity = np.bincount(island_of_unit, units.capacity * network.running, count)

    references = np.flatnonzero(units.slack & network.running).tolist()
    with_slack = set(island_of_unit[references].tolist())
    can_lead = network.running & units.machine & (units.setpoint > 0) & was_live[units.node]
    others = sorted(set(island_of_unit[can_lead].tolist()) - with_slack)
    main = max([*with_slack, *others], key=lambda label: demand[label], default=None)

    expendable = []
    for label in others:
        if label != main:
            if not 0 < demand[label] <= (np.inf if rides_through else capacity[label]):
                continue
            expendable.append(island == label)
        candidates = np.flatnonzero(can_lead & (island_of_unit == label))
        references.append(int(candidates[np.argmax(units.capacity[candidates])]))
    island_slacks = np.array(references, int)
    return Supply(np.isin(island, island_of_unit[island_slacks]), island_slacks, tuple(expendable))
