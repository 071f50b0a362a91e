"""Which voltages follow from those that PMUs measure.

A PMU gives the voltage of its own node and, through each current that it measures, the voltage at
the far end of that circuit. Those nodes are *measured*. A known injection at node i, or a known
flow from i to j, adds one linear equation in the voltages:

    injection   Σⱼ yᵢⱼ (Vᵢ − Vⱼ) = known        flow   yᵢⱼ (Vᵢ − Vⱼ) = known

An unmeasured node is *observed* all the same if these equations determine it. First, each equation
with only one unknown settles it, which may leave others with only one. The equations that remain
are then solved jointly (Doshi's case 6). The admittances y are random and unequal, so the answer
depends on the topology alone and holds for almost any real admittances.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from testbed.placement.graph import Graph

Terms = dict[int, float]
"""One equation, as the coefficient of each node's voltage."""
Channels = Mapping[int, Iterable[int]] | None
"""For each node with a PMU, the circuits that are measured there. None stands for all."""


class Loss(NamedTuple):
    """A single contingency: the loss of the PMUs at a site, or of a circuit. The other is -1."""

    site: int = -1
    circuit: int = -1


INTACT = Loss()


class ObservabilityModel:
    """The equations that known injections and known flows give.

    Attributes:
        balanced: The nodes whose injections are known.
        flows: The circuits whose flows are known.
        equations: One for each of those that has a circuit.
        touching: For each node, the numbers of the equations that it has a part in.
    """

    def __init__(self, graph: Graph, balanced: Iterable[int] = (), flows: Iterable[int] = ()):
        self.graph, self.balanced, self.flows = graph, sorted(set(balanced)), sorted(set(flows))
        self._admittance = np.random.default_rng(0).uniform(1, 2, len(graph.ends)).tolist()
        self._sums = [(node, links) for node in self.balanced if (links := graph.circuits_at[node])]
        self._sums += [(int(graph.ends[c, 0]), [(c, int(graph.ends[c, 1]))]) for c in self.flows]
        self.equations = [self._terms(*each) for each in self._sums]
        self.touching: list[list[int]] = [[] for _ in range(graph.size)]
        for number, terms in enumerate(self.equations):
            for node in terms:
                self.touching[node].append(number)

    def _terms(self, centre: int, links: list[tuple[int, int]], cut: int = -1) -> Terms:
        """Return the sum of the currents from a node into some circuits, without ``cut``."""
        terms: Terms = defaultdict(float)
        for circuit, far in links:
            if circuit != cut:
                terms[centre] += self._admittance[circuit]
                terms[far] -= self._admittance[circuit]
        return terms

    def coupled(self, seeds: Iterable[int], unknown: set[int]) -> set[int]:
        """Return the unknown nodes that equations tie to some seeds."""
        found = unknown.intersection(seeds)
        waiting = list(found)
        while waiting:
            for number in self.touching[waiting.pop()]:
                fresh = [n for n in self.equations[number] if n in unknown and n not in found]
                found.update(fresh)
                waiting += fresh
        return found

    def unobserved(self, unknown: Iterable[int], cut: int = -1) -> set[int]:
        """Return those of some nodes that stay unknown, when all others are known.

        The circuit ``cut`` is taken to be out.
        """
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


def as_matrix(rows: Sequence[Terms], variables: Sequence[int]) -> sparse.csr_array:
    """Return some linear terms as a matrix, with a column for each of the variables."""
    column = {variable: k for k, variable in enumerate(variables)}
    entries = [value for row in rows for value in row.values()]
    places = np.array([column[variable] for row in rows for variable in row], np.int32)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return sparse.csr_array((entries, places, starts), (len(rows), len(variables)))


def _solved_jointly(rows: list[Terms]) -> set[int]:
    """Return the unknowns that some equations determine together.

    A maximum matching gives each equation an unknown. An unknown that is left over is free. It
    spoils each equation that it is in, whose own unknown is then free too (the Dulmage–Mendelsohn
    decomposition). Of the rest, those are determined that have no part in the null space.
    """
    # A row with two unknowns of its own tells nothing, and most rows are such.
    uses = Counter(node for row in rows for node in row)
    rows = [row for row in rows if sum(uses[node] == 1 for node in row) < 2]
    if len(rows) < 2:
        return set()
    nodes = sorted({node for row in rows for node in row})
    matrix = as_matrix(rows, nodes)
    matched = maximum_bipartite_matching(matrix, perm_type="column")
    free = np.ones(len(nodes), bool)
    free[matched[matched >= 0]] = False
    pattern = abs(matrix)
    while not free[matched[spoilt := pattern @ free > 0]].all():
        free[matched[spoilt]] = True
    if free.all():
        return set()
    loose = linalg.null_space(matrix[~spoilt][:, ~free].toarray(), rcond=1e-11)
    return set(np.array(nodes)[~free][np.abs(loose).sum(axis=1) < 1e-8].tolist())


class Coverage:
    """What some PMUs observe. They measure all their circuits unless ``channels`` says which.

    Attributes:
        observers: For each node, the sites that measure it, each with the circuit that it does so
            through, or with -1 for the site's own node.
        unmeasured: The nodes that have no observer.
        unobserved: Those of them that the equations do not give either.
    """

    def __init__(
        self, observability: ObservabilityModel, sites: Iterable[int], channels: Channels = None
    ) -> None:
        self.observability, self.graph, self.sites = observability, observability.graph, set(sites)
        self.observers: list[list[tuple[int, int]]] = [[] for _ in range(self.graph.size)]
        for site in sorted(self.sites):
            self.observers[site].append((site, -1))
            for circuit, far in self.graph.circuits_at[site]:
                if channels is None or circuit in channels[site]:
                    self.observers[far].append((site, circuit))
        self.unmeasured = {node for node, observers in enumerate(self.observers) if not observers}
        self.unobserved = observability.unobserved(self.unmeasured)

    @property
    def redundancy(self) -> int:
        """How many sites measure each bus, summed over the buses."""
        return sum(len({site for site, _ in self.observers[node]}) for node in self.graph.real)

    def unobserved_after(self, loss: Loss) -> set[int]:
        """Return the nodes that are unobserved after a loss, among those that it can bear on."""
        graph, observability = self.graph, self.observability
        near = graph.around[loss.site] if loss.site >= 0 else graph.ends[loss.circuit].tolist()
        lost = {
            node
            for node in near
            if node not in self.unmeasured and all(disables(loss, *w) for w in self.observers[node])
        }
        if not lost and loss.circuit < 0:
            return set()
        self.unmeasured |= lost
        touched = (observability.equations[k] for end in near for k in observability.touching[end])
        local = observability.coupled(lost.union(*touched), self.unmeasured)
        self.unmeasured -= lost
        return observability.unobserved(local, loss.circuit)


def disables(loss: Loss, site: int, circuit: int) -> bool:
    """Tell whether a loss takes away what a site measures through a circuit."""
    return site == loss.site or circuit == loss.circuit >= 0
