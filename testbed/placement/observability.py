"""Which voltages follow from those that PMUs measure.

A zero injection, an injection meter and a flow meter each give one linear equation. They are
solved jointly (Doshi's case 6), with unequal admittances that stand for any real ones.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from testbed.placement.graph import Graph

Terms = dict[int, float]
Channels = Mapping[int, Iterable[int]]
"""For each node with a PMU, the circuits that are measured there."""


class Fault(NamedTuple):
    """The loss of the PMUs at a node, or of a circuit."""

    site: int = -1
    circuit: int = -1


INTACT = Fault()


class Sight:
    """Takes the nodes whose injections are known, and the circuits whose flows are."""

    def __init__(self, graph: Graph, balanced: Iterable[int] = (), flows: Iterable[int] = ()):
        self.graph, self.balanced, self.flows = graph, sorted(set(balanced)), sorted(set(flows))
        self._strength = np.random.default_rng(0).uniform(1, 2, len(graph.ends)).tolist()
        self._sums = [(node, graph.links[node]) for node in self.balanced if graph.links[node]]
        self._sums += [(int(graph.ends[c, 0]), [(c, int(graph.ends[c, 1]))]) for c in self.flows]
        self.equations = [self._terms(*each) for each in self._sums]
        self.touching: list[list[int]] = [[] for _ in range(graph.size)]
        for number, terms in enumerate(self.equations):
            for node in terms:
                self.touching[node].append(number)

    def _terms(self, centre: int, links: list[tuple[int, int]], cut: int = -1) -> Terms:
        terms: Terms = defaultdict(float)
        for circuit, far in links:
            if circuit != cut:
                terms[centre] += self._strength[circuit]
                terms[far] -= self._strength[circuit]
        return terms

    def entangled(self, seeds: Iterable[int], unknown: set[int]) -> set[int]:
        """Return the unknown nodes that equations tie to some seeds."""
        found = unknown.intersection(seeds)
        waiting = list(found)
        while waiting:
            for number in self.touching[waiting.pop()]:
                fresh = [n for n in self.equations[number] if n in unknown and n not in found]
                found.update(fresh)
                waiting += fresh
        return found

    def dark(self, unknown: Iterable[int], cut: int = -1) -> set[int]:
        """Return those of some nodes that stay unknown, when all others are known."""
        left = set(unknown)
        ends = self.graph.ends[cut].tolist() if cut >= 0 else []
        rows: dict[int, Terms] = {}
        for number in {number for node in left for number in self.touching[node]}:
            centre, links = self._sums[number]
            terms = self._terms(centre, links, cut) if centre in ends else self.equations[number]
            rows[number] = {node: terms[node] for node in terms if node in left}
        waiting = [row for row in rows.values() if len(row) == 1]
        while waiting:
            for node in list(waiting.pop()):
                left.remove(node)
                for row in (rows[number] for number in self.touching[node]):
                    if row.pop(node, None) is not None and len(row) == 1:
                        waiting.append(row)
        return left - _solved_jointly([row for row in rows.values() if row])


def _solved_jointly(rows: list[Terms]) -> set[int]:
    """Keep the unknowns that have enough equations (Dulmage–Mendelsohn), then test their rank."""
    # A row with two unknowns of its own tells nothing, and most rows are such.
    uses = Counter(node for row in rows for node in row)
    rows = [row for row in rows if sum(uses[node] == 1 for node in row) < 2]
    if len(rows) < 2:
        return set()
    nodes = sorted({node for row in rows for node in row})
    column = {node: k for k, node in enumerate(nodes)}
    entries = [value for row in rows for value in row.values()]
    places = [column[node] for row in rows for node in row]
    starts = np.cumsum([0, *map(len, rows)])
    matrix = sparse.csr_matrix((entries, places, starts), (len(rows), len(nodes)))
    matched = maximum_bipartite_matching(matrix, perm_type="column")
    free = np.ones(len(nodes), bool)
    free[matched[matched >= 0]] = False
    pattern = abs(matrix)
    while not free[matched[(spoilt := pattern @ free > 0)]].all():
        free[matched[spoilt]] = True
    if free.all():
        return set()
    loose = linalg.null_space(matrix[~spoilt][:, ~free].toarray(), rcond=1e-11)
    return set(np.array(nodes)[~free][np.abs(loose).sum(axis=1) < 1e-8].tolist())


class Coverage:
    """What some PMUs see. They measure all their circuits unless ``channels`` says which."""

    def __init__(self, sight: Sight, sites: Iterable[int], channels: Channels | None = None):
        self.sight, self.graph, self.sites = sight, sight.graph, set(sites)
        self.watchers: list[list[tuple[int, int]]] = [[] for _ in range(self.graph.size)]
        """For each node, the sites that see it directly, each with the circuit or -1."""
        for site in sorted(self.sites):
            self.watchers[site].append((site, -1))
            for circuit, far in self.graph.links[site]:
                if channels is None or circuit in channels[site]:
                    self.watchers[far].append((site, circuit))
        self.unwatched = {node for node, watchers in enumerate(self.watchers) if not watchers}
        self.dark = sight.dark(self.unwatched)

    @property
    def redundancy(self) -> int:
        """How many sites see each bus, summed over the buses."""
        return sum(len({site for site, _ in self.watchers[node]}) for node in self.graph.real)

    def dark_after(self, fault: Fault) -> set[int]:
        """Return the dark nodes among those that a fault can bear on."""
        graph, sight = self.graph, self.sight
        near = graph.around[fault.site] if fault.site >= 0 else graph.ends[fault.circuit].tolist()
        lost = {
            node
            for node in near
            if node not in self.unwatched and all(disables(fault, *w) for w in self.watchers[node])
        }
        if not lost and fault.circuit < 0:
            return set()
        self.unwatched |= lost
        seeds = lost | {n for end in near for k in sight.touching[end] for n in sight.equations[k]}
        local = sight.entangled(seeds, self.unwatched)
        self.unwatched -= lost
        return sight.dark(local, fault.circuit)


def disables(fault: Fault, site: int, circuit: int) -> bool:
    return site == fault.site or circuit == fault.circuit >= 0
