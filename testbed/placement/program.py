"""The variables and rows of the placement's integer program.

Each node has a count of PMUs. With few channels, each end of a circuit is measured or not. With a
budget, each node is seen or not. Rows that would be too many are added when an answer breaks them.
"""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from testbed.grid.arrays import Floats
from testbed.placement.observability import INTACT, Coverage, Fault, disables
from testbed.placement.problem import Gap, Problem, Solution

MOST_GROUPS = 60_000
"""So many connected groups are listed at the start, for a depth."""


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS prints stray lines to standard output whatever its options, which spoils JSON."""
    with ExitStack() as undo:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            undo.callback(os.close, original := os.dup(1))
            undo.callback(os.dup2, original, 1)
            os.dup2(nowhere.fileno(), 1)
        yield


class Program:
    def __init__(self, problem: Problem, partial: bool) -> None:
        self._problem, self._graph, self._sight = problem, problem.graph, problem.sight
        self._lowest: list[float] = []
        self._highest: list[float] = []
        self._whole: list[bool] = []
        self._rows: dict[tuple[tuple[tuple[int, float], ...], float], None] = {}
        self._channel: dict[tuple[int, int], int] = {}
        graph, channels = problem.graph, problem.options.channels
        for node, links in enumerate(graph.links):
            most = max(math.ceil(len(links) / channels), 1) if channels else 1
            least = problem.installed[node]
            self._variable(least, max(least, most * (node in problem.allowed)))
        if channels:
            self._add_channels(channels)
        self.seen = {node: self._variable() for node in range(graph.size) if partial}
        self.safe = self.seen
        """Seen after every fault too."""
        if problem.survives_pmu or problem.outages:
            self.safe = {node: self._variable() for node in self.seen}
            for node, seen in self.seen.items():
                self.require({seen: 1, self.safe[node]: -1}, 0)
        if problem.options.depth:
            self._add_groups(problem.options.depth + 1)
        else:
            self._add_nodes()

    def _variable(self, lowest: float = 0, highest: float = 1, whole: bool = True) -> int:
        self._lowest.append(lowest)
        self._highest.append(highest)
        self._whole.append(whole)
        return len(self._whole) - 1

    def require(self, terms: Mapping[int, float], least: float) -> None:
        self._rows[tuple(sorted(terms.items())), least] = None

    def vector(self, terms: Mapping[int, float]) -> Floats:
        values = np.zeros(len(self._whole))
        values[list(terms)] = list(terms.values())
        return values

    def _add_channels(self, channels: int) -> None:
        for node, links in enumerate(self._graph.links):
            if len(links) > channels:
                own = {(node, circuit): self._variable() for circuit, _ in links}
                self._channel |= own
                self.require({node: channels} | dict.fromkeys(own.values(), -1), 0)
                for variable in own.values():
                    self.require({node: 1, variable: -1}, 0)

    def _sources(self, nodes: Iterable[int]) -> dict[int, list[tuple[int, int]]]:
        """Return the variables that watch some nodes, each with its sites and circuits."""
        sources = defaultdict(list)
        for node in nodes:
            sources[node].append((node, -1))
            for circuit, site in self._graph.links[node]:
                sources[self._channel.get((site, circuit), site)].append((site, circuit))
        return sources

    def _watch(self, nodes: Iterable[int], fault: Fault = INTACT) -> dict[int, float]:
        sources = self._sources(nodes).items()
        return {v: 1 for v, ways in sources if not all(disables(fault, *way) for way in ways)}

    def _watch_twice(self, nodes: Iterable[int], outages: set[int]) -> dict[int, float]:
        """A source that one fault can take away counts for half."""
        is_frail = self._problem.survives_pmu
        return {
            variable: 0.5 if is_frail or (len(ways) == 1 and ways[0][1] in outages) else 1
            for variable, ways in self._sources(nodes).items()
        }

    def _demand(self, terms: dict[int, float], claim: int | None) -> None:
        """With a budget, the demand holds only where the answer claims to meet it."""
        if claim is not None:
            self.require(terms | {claim: -1}, 0)
        else:
            self.require(terms, 1)

    def _add_nodes(self) -> None:
        """Each equation may stand in for a PMU at one of its nodes."""
        problem, graph = self._problem, self._graph
        helpers: dict[int, dict[int, float]] = defaultdict(dict)
        for equation in self._sight.equations:
            uses = {node: self._variable(whole=False) for node in equation}
            self.require(dict.fromkeys(uses.values(), -1), -1)
            for node, variable in uses.items():
                helpers[node][variable] = 1
                if self.seen:
                    self.require(dict.fromkeys(uses.values(), -1.0) | {self.seen[node]: 1}, 0)
        for node in sorted(graph.real):
            if node in helpers or self.seen:
                self._demand(self._watch([node]) | helpers.get(node, {}), self.seen.get(node))
            if node not in helpers:
                self._demand(self._watch_twice([node], problem.outages), self.safe.get(node))

    def _add_groups(self, size: int) -> None:
        """Of any connected group that no equation helps, one node is watched."""
        graph = self._graph
        plain = {node for node in graph.real if not self._sight.touching[node]}
        groups = {frozenset([node]) for node in plain}
        for _ in range(min(size, graph.size + 1) - 1):
            larger: set[frozenset[int]] = set()
            for group in groups:
                beside = {far for node in group for far in graph.around[node]} & plain
                larger.update(group | {far} for far in beside - group)
                if len(larger) > MOST_GROUPS:
                    return
            groups = larger
        for nodes in sorted(map(sorted, groups)):
            self.require(self._watch_twice(nodes, self._problem.outages), 1)

    def solve(self, objective: Floats, most_nodes: int | None = None) -> OptimizeResult:
        entries = [value for terms, _ in self._rows for _, value in terms]
        columns = [variable for terms, _ in self._rows for variable, _ in terms]
        starts = np.cumsum([0, *(len(terms) for terms, _ in self._rows)])
        matrix = sparse.csr_array((entries, columns, starts), (len(self._rows), len(objective)))
        options = {"mip_rel_gap": 0, "time_limit": max(self._problem.time_left, 1e-3)}
        rows = LinearConstraint(matrix, lb=[least for _, least in self._rows])
        with _muted():
            return milp(
                objective,
                constraints=rows if self._rows else None,
                integrality=self._whole,
                bounds=Bounds(self._lowest, self._highest),
                options=options | ({"node_limit": most_nodes} if most_nodes else {}),
            )

    def read(self, values: Floats) -> Solution:
        whole = np.rint(values).astype(int).tolist()
        counts = {node: count for node, count in enumerate(whole[: self._graph.size]) if count}
        if not self._problem.options.channels:
            return Solution(counts)
        channels = {
            node: [
                c for c, _ in self._graph.links[node] if whole[self._channel.get((node, c), node)]
            ]
            for node in counts
        }
        return Solution(counts, channels)

    def redundancy(self) -> dict[int, float]:
        """Return how many buses each variable watches."""
        counts: dict[int, float] = defaultdict(float)
        for node in self._graph.real:
            for variable in self._sources([node]):
                counts[variable] += 1
        return counts

    def cut_off(self, values: Floats) -> bool:
        """Add rows against every gap that an answer leaves, and say if there was any."""
        solution, problem, found = self.read(values), self._problem, False
        coverage = Coverage(self._sight, solution.counts, solution.channels)
        for gap in problem.gaps(coverage, all_faults=not problem.options.depth):
            claim = (self.seen if gap.fault == INTACT else self.safe).get(gap.nodes[0])
            if claim is not None and values[claim] < 0.5:
                continue
            found = True
            if problem.must_stop():
                break
            hidden = self._least_hidden(gap)
            if gap.fault.circuit < 0 and problem.survives_pmu:
                self._demand(self._watch_twice(hidden, set()), self.safe.get(gap.nodes[0]))
            self._demand(self._watch(hidden, gap.fault), claim)
        return found

    def _least_hidden(self, gap: Gap) -> set[int]:
        """Return few nodes that hide a gap if none is watched, however much else is known."""
        sight, wanted = self._sight, set(gap.nodes)
        hidden = sight.entangled(wanted, gap.dark)
        nearest_first = self._graph.spread(gap.nodes[0], set(range(self._graph.size)), most=200)
        if wanted <= (near := sight.dark(hidden.intersection(nearest_first), gap.fault.circuit)):
            hidden = near
        for node in reversed(nearest_first):
            if node in hidden and node not in wanted:
                fewer = sight.dark(hidden - {node}, gap.fault.circuit)
                hidden = sight.entangled(wanted, fewer) if wanted <= fewer else hidden
        return hidden
