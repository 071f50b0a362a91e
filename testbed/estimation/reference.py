"""From the PMUs' time to the grid's own angles.

Off the nominal frequency, all phasors of an island turn together. Referring them to the slack
stops that. While the slack is not seen, the angles stay as they were referred last or, once they
have been seen or reported to turn, the seen bus nearest to it keeps its angle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from testbed.estimation.observability_analysis.numerical import precedence
from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.model import Grid
from testbed.grid.network import Network

TURNING = math.radians(5)
"""No instrument's error explains a slack that is so far from its angle."""
OFF_NOMINAL = 0.005


@dataclass(frozen=True, eq=False)
class Island:
    nodes: Ints
    """By their distance from the first, which leads it."""
    slack_phase: complex | None


@lru_cache(maxsize=4)
def led_islands(network: Network) -> list[Island]:
    units, rank, size = network.grid.generators, precedence(network), network.grid.size
    best_first = np.argsort(-rank, kind="stable")[: np.count_nonzero(rank > -np.inf)]
    island_slacks = best_first[np.unique(network.islands[best_first], return_index=True)[1]]
    ends = network.grid.branches.nodes[network.conducting]
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (size, size))
    slacks = np.flatnonzero(units.slack & network.running)
    phases = dict(zip(units.node[slacks], np.exp(1j * units.slack_angle[slacks]), strict=True))
    return [
        Island(breadth_first_order(graph, node, False, False), phases.get(node))
        for node in island_slacks.tolist()
    ]


class Reference:
    def __init__(self, grid: Grid) -> None:
        self._turn = np.ones(grid.size, complex)
        self._last: Complexes = np.zeros(grid.size, complex)
        self._is_turning = False

    def referred(
        self, network: Network, voltage: Complexes, timed: Bools, hertz: Floats | None
    ) -> Complexes:
        """Turn each island that has nodes on the PMUs' time. Its others may be interpolated."""
        voltage = voltage.copy()
        if hertz is not None and not self._is_turning:
            self._is_turning = bool((np.abs(hertz - network.grid.frequency) > OFF_NOMINAL).any())
        for island in led_islands(network):
            if timed[island.nodes[0]] or timed[island.nodes].any():
                nodes = slice(None) if len(island.nodes) == len(voltage) else island.nodes
                self._turn[nodes] = turn = self._turn_of(island, voltage, timed)
                voltage[nodes] *= turn
        self._last = voltage
        return voltage

    def _turn_of(self, island: Island, voltage: Complexes, timed: Bools) -> complex:
        nodes, island_slack = island.nodes, island.nodes[0]
        if island.slack_phase is not None and abs(voltage[island_slack]) > 0:
            turn = complex(island.slack_phase * abs(voltage[island_slack]) / voltage[island_slack])
            self._is_turning |= turn.real < math.cos(TURNING)
            if timed[island_slack] or self._is_turning:
                return turn
        if self._is_turning:
            ratio = np.where(timed[nodes], self._last[nodes] * voltage[nodes].conj(), 0)
            if len(ratio := ratio[np.abs(ratio) > 0]):
                return complex(ratio[0] / abs(ratio[0]))
        return complex(self._turn[island_slack])
