"""The variables and constraints of the placement's integer program.

With xᵢ the number of PMUs at node i, cᵢ their cost and N(i) the node with its neighbours:

    minimise Σ cᵢ xᵢ     subject to     Σ_{j ∈ N(i)} xⱼ + Σₑ uₑᵢ ≥ 1   for each bus i
                                        Σᵢ uₑᵢ ≤ 1                     for each equation e

where uₑᵢ ≥ 0 says that the equation e, of a known injection or flow, is spent on node i.
The options change it in these ways:

    survive    A PMU that one loss can take away counts for ½, so a bus needs two of them.
    channels   At a node with more than L circuits, a variable mₖ says that circuit k is measured,
               with Σ mₖ ≤ L xᵢ. It stands for xᵢ in the constraint of the far node.
    depth      The constraint is on each connected group of depth + 1 buses, not on each bus.
    budget     The 1 on the right becomes a variable sᵢ, the *claim* that bus i is observed.

These constraints are necessary but not sufficient, as a count of equations does not prove that
they can be solved, and there are too many losses and groups to list. So each answer is checked.
Each gap in it gives a set U of nodes that stays unobservable unless a PMU measures one of them,
and the cut Σ_{j ∈ N(U)} xⱼ ≥ 1 is added. The first optimal answer with no gap is a true optimum.
"""

from __future__ import annotations

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from testbed.grid.arrays import Floats
from testbed.placement.observability import INTACT, Coverage, Loss, as_matrix, disables
from testbed.placement.problem import Gap, PlacementProblem, Solution

MOST_GROUPS = 60_000
"""For a depth, at most this many connected groups are listed. Beyond it, cuts do all the work."""


@contextmanager
def _muted() -> Iterator[None]:
    """HiGHS prints stray lines to standard output whatever its options, which spoils JSON."""
    with ExitStack() as undo:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            undo.callback(os.close, original := os.dup(1))
            undo.callback(os.dup2, original, 1)
            os.dup2(nowhere.fileno(), 1)
        yield


class IntegerProgram:
    """Variables are numbered, and the first are the counts of PMUs at the nodes.

    Attributes:
        observed: For each node, the variable that claims that it is observed. Only a ``partial``
            program, for a budget, has any.
        safe: The same for the claim that it stays observed after every loss.
    """

    def __init__(self, problem: PlacementProblem, partial: bool) -> None:
        self.problem, self._graph = problem, problem.graph
        self._lowest: list[float] = []
        self._highest: list[float] = []
        self._whole: list[bool] = []
        self._rows: dict[tuple[tuple[tuple[int, float], ...], float], None] = {}
        self._channel: dict[tuple[int, int], int] = {}
        graph, channels = problem.graph, problem.options.channels
        for node, links in enumerate(graph.circuits_at):
            most = max(math.ceil(len(links) / channels), 1) if channels else 1
            least = problem.installed[node]
            self._variable(least, max(least, most * (node in problem.allowed)))
        if channels:
            self._add_channels(channels)
        self.observed = {node: self._variable() for node in range(graph.size) if partial}
        self.safe = self.observed
        if problem.survives_pmu or problem.outages:
            self.safe = {node: self._variable() for node in self.observed}
            for node, observed in self.observed.items():
                self.require({observed: 1, self.safe[node]: -1}, 0)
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
        """Add the constraint that a sum of variables, each times its coefficient, is ≥ least."""
        self._rows[tuple(sorted(terms.items())), least] = None

    def vector(self, terms: Mapping[int, float]) -> Floats:
        values = np.zeros(len(self._whole))
        values[list(terms)] = list(terms.values())
        return values

    def _add_channels(self, channels: int) -> None:
        for node, links in enumerate(self._graph.circuits_at):
            if len(links) > channels:
                own = {(node, circuit): self._variable() for circuit, _ in links}
                self._channel |= own
                self.require({node: channels} | dict.fromkeys(own.values(), -1), 0)
                for variable in own.values():
                    self.require({node: 1, variable: -1}, 0)

    def _sources(self, nodes: Iterable[int]) -> dict[int, list[tuple[int, int]]]:
        """Return the variables that would measure some nodes, each with its sites and circuits."""
        sources = defaultdict(list)
        for node in nodes:
            sources[node].append((node, -1))
            for circuit, site in self._graph.circuits_at[node]:
                sources[self._channel.get((site, circuit), site)].append((site, circuit))
        return sources

    def _measuring(self, nodes: Iterable[int], loss: Loss = INTACT) -> dict[int, float]:
        """Return the terms that count the PMUs that measure some nodes after a loss."""
        sources = self._sources(nodes).items()
        return {v: 1 for v, ways in sources if not all(disables(loss, *way) for way in ways)}

    def _measuring_twice(self, nodes: Iterable[int], outages: set[int]) -> dict[int, float]:
        """Return the same terms, where a PMU that one loss can take away counts for half."""
        is_frail = self.problem.survives_pmu
        return {
            variable: 0.5 if is_frail or (len(ways) == 1 and ways[0][1] in outages) else 1
            for variable, ways in self._sources(nodes).items()
        }

    def _demand(self, terms: dict[int, float], claim: int | None) -> None:
        """Require some terms to reach 1. With a claim, they need to only where the claim is 1."""
        if claim is None:
            self.require(terms, 1)
        else:
            self.require(terms | {claim: -1}, 0)

    def _add_nodes(self) -> None:
        """Require each bus to be observed. An equation may stand in for a PMU at one node."""
        problem, graph = self.problem, self._graph
        helpers: dict[int, dict[int, float]] = defaultdict(dict)
        for equation in self.problem.observability.equations:
            uses = {node: self._variable(whole=False) for node in equation}
            self.require(dict.fromkeys(uses.values(), -1), -1)
            for node, variable in uses.items():
                helpers[node][variable] = 1
                if self.observed:
                    self.require(dict.fromkeys(uses.values(), -1.0) | {self.observed[node]: 1}, 0)
        for node in sorted(graph.real):
            if node in helpers or self.observed:
                terms = self._measuring([node]) | helpers.get(node, {})
                self._demand(terms, self.observed.get(node))
            if node not in helpers:
                self._demand(self._measuring_twice([node], problem.outages), self.safe.get(node))

    def _add_groups(self, size: int) -> None:
        """Require a measured node in each connected group of a size that no equation helps."""
        graph = self._graph
        plain = {node for node in graph.real if not self.problem.observability.touching[node]}
        groups = {frozenset([node]) for node in plain}
        for _ in range(min(size, graph.size + 1) - 1):
            larger: set[frozenset[int]] = set()
            for group in groups:
                beside = graph.near(group) & plain
                larger.update(group | {far} for far in beside - group)
                if len(larger) > MOST_GROUPS:
                    return
            groups = larger
        for nodes in sorted(map(sorted, groups)):
            self.require(self._measuring_twice(nodes, self.problem.outages), 1)

    def solve(self, objective: Floats, most_nodes: int | None = None) -> OptimizeResult:
        matrix = as_matrix([dict(terms) for terms, _ in self._rows], range(len(objective)))
        options = {"mip_rel_gap": 0, "time_limit": max(self.problem.time_left, 1e-3)}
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
        """Turn the values of the variables into PMUs and their channels."""
        whole = np.rint(values).astype(int).tolist()
        counts = {node: count for node, count in enumerate(whole[: self._graph.size]) if count}
        if not self.problem.options.channels:
            return Solution(counts)
        channels = {}
        for node in counts:
            circuits = (circuit for circuit, _ in self._graph.circuits_at[node])
            channels[node] = [c for c in circuits if whole[self._channel.get((node, c), node)]]
        return Solution(counts, channels)

    def redundancy(self) -> dict[int, float]:
        """Return how many buses each variable measures."""
        counts: dict[int, float] = defaultdict(float)
        for node in self._graph.real:
            for variable in self._sources([node]):
                counts[variable] += 1
        return counts

    def cut_off(self, values: Floats) -> bool:
        """Add a cut against every gap that an answer leaves, and tell whether there was any."""
        solution, problem, found = self.read(values), self.problem, False
        coverage = Coverage(problem.observability, solution.counts, solution.channels)
        for gap in problem.gaps(coverage, all_losses=not problem.options.depth):
            claim = (self.observed if gap.loss == INTACT else self.safe).get(gap.nodes[0])
            if claim is not None and values[claim] < 0.5:
                continue
            found = True
            if problem.must_stop():
                break
            hidden = self._unobservable_core(gap)
            if gap.loss.circuit < 0 and problem.survives_pmu:
                self._demand(self._measuring_twice(hidden, set()), self.safe.get(gap.nodes[0]))
            self._demand(self._measuring(hidden, gap.loss), claim)
        return found

    def _unobservable_core(self, gap: Gap) -> set[int]:
        """Return few nodes that keep a gap open if none is measured, however much else is known.

        The fewer they are, the stronger is the cut. So the farthest are dropped first, for as long
        as the gap stays open without them.
        """
        observability, wanted = self.problem.observability, set(gap.nodes)
        hidden = observability.coupled(wanted, gap.unobserved)
        nearest_first = self._graph.spread(gap.nodes[0], set(range(self._graph.size)), most=200)
        near = observability.unobserved(hidden.intersection(nearest_first), gap.loss.circuit)
        if wanted <= near:
            hidden = near
        for node in reversed(nearest_first):
            if node in hidden and node not in wanted:
                fewer = observability.unobserved(hidden - {node}, gap.loss.circuit)
                hidden = observability.coupled(wanted, fewer) if wanted <= fewer else hidden
        return hidden
