"""Altman's rules (§4.1), which turn a power flow's model into one of substations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed.errors import InputError, name_buses
from testbed.placement.graph import Graph
from testbed.placement.options import REDUCTION_RULES

SUBSTATION_IMPEDANCE_PU = 5e-4
"""A branch of less impedance than this, on 100 MVA, lies within a substation."""


def reduced(graph: Graph, rules: Sequence[str], unmeasurable: Sequence[int]) -> Graph:
    """Take out the buses that cannot be measured, and apply some `REDUCTION_RULES`, or ``all``."""
    if not rules and not unmeasurable:
        return graph
    reduction = _Reduction(graph)
    for node in graph.nodes(unmeasurable):
        reduction.remove(node, "unmeasurable", "its neighbours inject in its place")
    for rule in REDUCTION_RULES:
        if rule in rules or "all" in rules:
            reduction.apply(rule)
    return reduction.graph()


class _Reduction:
    """A graph that can be changed. Nodes and circuits keep their numbers until the end."""

    def __init__(self, graph: Graph) -> None:
        if graph.grid is None or graph.branches is None or graph.passive is None:
            raise InputError(f"{graph.name} lists only lines, and a reduction needs a whole grid")
        self._whole, self._grid, self._passive = graph, graph.grid, graph.passive.copy()
        self._branches, self._log = graph.branches, list[str]()
        self._trimmed: set[int] = set()
        self._ends = dict(enumerate(graph.ends.tolist()))
        self._circuits = {node: set(dict(links)) for node, links in enumerate(graph.circuits_at)}
        """The circuits at each node that is left."""
        self._buses = {node: graph.buses([node]) for node in range(graph.size)}
        self._admittance = graph.grid.branches.admittance[graph.branches]

    def apply(self, rule: str) -> None:
        grid, through = self._grid, -self._admittance[:, 0, 1]
        if rule in ("transformers", "substations"):
            is_inner = np.abs(through) * grid.base_mva / 100 > 1 / SUBSTATION_IMPEDANCE_PU
            if rule == "transformers":
                kv = grid.base_kv[self._whole.ends]
                is_inner = (kv[:, 0] != kv[:, 1]) | grid.branches.is_transformer[self._branches]
            for circuit in np.flatnonzero(is_inner).tolist():
                if circuit in self._ends:
                    self._merge(circuit, rule)
            return
        has_shunt = (grid.shunts.fixed != 0) | (grid.at_nodes(np.abs(grid.shunts.installed)) != 0)
        for node in list(self._circuits):
            circuits = sorted(self._circuits[node])
            if rule == "isolated" and not circuits:
                self.remove(node, rule, "nothing in service reaches it")
            elif len(circuits) == 2 == len(self._neighbours(node)) and self._passive[node]:
                kind = "series-capacitors" if (through[circuits].imag > 0).any() else "dummy"
                if rule == ("shunts" if has_shunt[node] else kind):
                    self._bypass(node, rule)

    def _neighbours(self, node: int) -> set[int]:
        return {end for circuit in self._circuits[node] for end in self._ends[circuit]} - {node}

    def _merge(self, circuit: int, rule: str) -> None:
        """Make one node of a circuit's two ends, and keep the bus of the higher voltage."""
        kv, real = self._grid.base_kv, self._whole.real
        gone, kept = sorted(self._ends[circuit], key=lambda n: (n in real, kv[n], -n))
        self._note(gone, rule, f"merged into bus {self._whole.numbers[kept]}")
        self._passive[kept] &= self._passive[gone]
        self._buses[kept] += self._buses.pop(gone)
        for each in self._circuits.pop(gone):
            self._circuits[kept] ^= {each}
            self._ends[each] = [kept if end == gone else end for end in self._ends[each]]
            if each not in self._circuits[kept]:
                del self._ends[each]

    def _bypass(self, node: int, rule: str) -> None:
        """Replace a node and its two circuits by one circuit."""
        kept, gone = sorted(self._circuits.pop(node))
        near, far = (sum(self._ends[circuit]) - node for circuit in (kept, gone))
        numbers = self._whole.numbers
        self._note(node, rule, f"bypassed by one branch, {numbers[near]}-{numbers[far]}")
        del self._ends[gone], self._buses[node]
        self._ends[kept] = [near, far]
        self._circuits[far] ^= {kept, gone}

    def remove(self, node: int, rule: str, why: str) -> None:
        """Leave out a node and its circuits, whose currents become injections next door."""
        if node not in self._circuits:
            return
        self._note(node, rule, f"left out, as {why}")
        for far in self._neighbours(node):
            self._passive[far] = False
            self._trimmed.update(self._buses[far])
            self._circuits[far] -= self._circuits[node]
        for circuit in self._circuits.pop(node):
            del self._ends[circuit]
        del self._buses[node]

    def _note(self, node: int, rule: str, what: str) -> None:
        who = name_buses(self._buses[node]) if self._buses[node] else "a star point"
        self._log.append(f"{rule}: {who} {what}")

    def graph(self) -> Graph:
        whole, nodes, circuits = self._whole, list(self._circuits), list(self._ends)
        if not nodes:
            raise InputError("the reduction leaves no bus")
        place = {node: k for k, node in enumerate(nodes)}
        return Graph(
            whole.name,
            whole.numbers[nodes],
            {bus: place[node] for node in nodes for bus in self._buses[node]},
            np.array([[place[end] for end in self._ends[c]] for c in circuits], int).reshape(-1, 2),
            [whole.labels[circuit] for circuit in circuits],
            self._passive[nodes],
            whole.grid,
            self._branches[circuits],
            tuple(self._log),
            frozenset(self._trimmed),
        )
