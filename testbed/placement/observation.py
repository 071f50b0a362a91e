"""What a set of PMUs sees, and how far it is from seeing all."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from testbed.grid.loading import GridSource
from testbed.grid.network import Network
from testbed.placement.graph import Graph, load_graph
from testbed.placement.observability import Coverage, Fault, Sight
from testbed.placement.options import bus_numbers
from testbed.placement.problem import sight_of


@dataclass(frozen=True)
class Observation:
    observable: bool
    unobserved: list[int]
    regions: list[list[int]]
    """The connected groups of unobserved buses, the largest first."""
    depth: int
    dou: int | None
    """Altman's depth of unobservability; None where a bus has no two PMUs in its island."""
    redundancy: int
    rank: int
    full_rank: int
    """The number of complex voltages, without inner nodes that no reading bears on."""
    blinded_by_line: dict[str, list[int]]
    blinded_by_pmu: dict[int, list[int]]


def observe(
    grid: Graph | GridSource,
    pmus: Iterable[int],
    *,
    zero_injection: bool = False,
    flows: Sequence[str] = (),
    injections: Sequence[int] = (),
) -> Observation:
    """Judge PMUs at some buses, beside any meters of flows and injections."""
    graph = load_graph(grid)
    sight = sight_of(graph, zero_injection, flows, bus_numbers(injections, graph.grid))
    coverage = Coverage(sight, graph.nodes(bus_numbers(pmus, graph.grid)))

    def blinded(fault: Fault) -> list[int]:
        return graph.buses(coverage.dark_after(fault) - coverage.dark)

    lines = {label: blinded(Fault(circuit=c)) for c, label in enumerate(graph.labels)}
    sites = {int(graph.numbers[site]): blinded(Fault(site)) for site in sorted(coverage.sites)}
    found, touching = regions(coverage), coverage.sight.touching
    return Observation(
        observable=not found,
        unobserved=graph.buses(coverage.dark),
        regions=[graph.buses(region) for region in found],
        depth=depth(coverage),
        dou=dou(coverage),
        redundancy=coverage.redundancy,
        rank=_rank(coverage),
        full_rank=graph.size - sum(not touching[node] for node in coverage.dark - graph.real),
        blinded_by_line={label: buses for label, buses in lines.items() if buses},
        blinded_by_pmu={bus: buses for bus, buses in sites.items() if buses},
    )


def regions(coverage: Coverage) -> list[set[int]]:
    graph, dark = coverage.graph, coverage.dark
    groups = graph.groups(dark, sorted(dark & graph.real))
    return sorted((graph.real.intersection(group) for group in groups), key=len, reverse=True)


def depth(coverage: Coverage) -> int:
    """Return the size of the largest connected group of unobserved buses (Nuqui §3.3)."""
    return max(map(len, regions(coverage)), default=0)


def dou(coverage: Coverage) -> int | None:
    """Add each dark bus's distances to what two different PMUs see, less one (Altman's 6.2)."""
    graph = coverage.graph
    owners = [{site for site, _ in watchers} for watchers in coverage.watchers]
    # A bus that only equations give counts for the nearest PMU.
    lit = deque(node for node, sites in enumerate(owners) if sites)
    while lit:
        for far in sorted(graph.around[node := lit.popleft()]):
            if not owners[far] and far not in coverage.dark:
                owners[far] = {min(owners[node])}
                lit.append(far)
    nearest: list[dict[int, int]] = [{} for _ in owners]
    waves = deque((node, site, 0) for node, sites in enumerate(owners) for site in sorted(sites))
    while waves:
        node, site, distance = waves.popleft()
        if len(nearest[node]) < 2 and site not in nearest[node]:
            nearest[node][site] = distance
            waves.extend((far, site, distance + 1) for _, far in graph.links[node])
    pairs = [nearest[node] for node in coverage.dark & graph.real]
    if any(len(pair) < 2 for pair in pairs):
        return None
    return max((sum(pair.values()) - 1 for pair in pairs), default=0)


def _rank(coverage: Coverage) -> int:
    """Each watched node adds one. The equations add their rank in the others, block by block."""
    unknown = sorted(coverage.unwatched)
    rank = coverage.graph.size - len(unknown)
    if not unknown or not coverage.sight.equations:
        return rank
    matrix = _equations(coverage.sight)[:, unknown]
    matrix.eliminate_zeros()
    # A row with one unknown settles it. Taking those out first leaves only small blocks.
    while len(settled := np.unique(matrix[np.diff(matrix.indptr) == 1].indices)):
        rank += len(settled)
        matrix = matrix[:, np.setdiff1d(np.arange(matrix.shape[1]), settled)]
    pattern = abs(matrix).sign()
    block = connected_components(pattern @ pattern.T)[1]
    for label in np.unique(block[np.diff(matrix.indptr) > 0]):
        part = matrix[block == label]
        dense = part[:, np.unique(part.indices)].toarray()
        lengths = np.maximum(np.linalg.norm(dense, axis=1, keepdims=True), 1e-300)
        rank += int(np.linalg.matrix_rank(dense / lengths))
    return rank


def _equations(sight: Sight) -> sparse.csr_array:
    graph = sight.graph
    if graph.grid and graph.branches is not None and not graph.reductions:
        injections = 2 * len(graph.grid.branches) + np.array(sight.balanced, int)
        return Network(graph.grid).currents[np.r_[injections, 2 * graph.branches[sight.flows]]]
    entries = [(v, k, n) for k, terms in enumerate(sight.equations) for n, v in terms.items()]
    values, rows, nodes = zip(*entries, strict=True)
    return sparse.csr_array((values, (rows, nodes)), (len(sight.equations), graph.size))
