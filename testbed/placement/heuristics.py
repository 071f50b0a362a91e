"""The published rules that build a placement one PMU at a time. Chance breaks their ties."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from random import Random

import numpy as np

from testbed.placement.observability import ObservabilityModel
from testbed.placement.problem import PlacementProblem

STARTS = 20
"""A randomised method starts afresh up to this many times, and keeps its cheapest placement."""
RANDOM_CHOICES = 3
"""The randomised greedy method tries each greedy choice against this many random ones."""
WORK_LIMIT = 12_000
"""The number of starts times the number of nodes stays under this, but there is always one."""


def depth_first(problem: PlacementProblem) -> set[int]:
    """Take the unobserved bus with the most branches, and use no equation (Doshi §3.5.1)."""
    return _by_branches(problem, ObservabilityModel(problem.graph))


def graph_theoretic(problem: PlacementProblem) -> set[int]:
    """Do the same, and solve the equations after each PMU (Doshi §3.5.2)."""
    return _by_branches(problem, problem.observability)


def _by_branches(problem: PlacementProblem, observability: ObservabilityModel) -> set[int]:
    around, sites = problem.graph.around, set(problem.existing)
    unobserved = _unobserved(observability, sites)
    rank = {node: (-len(around[node]), problem.random.random()) for node in sorted(problem.allowed)}
    for node in sorted(rank, key=rank.__getitem__):
        if node in unobserved:
            sites.add(node)
            unobserved -= _newly_observed(observability, unobserved, node)
    return problem.completed(sites)


def recursive(problem: PlacementProblem) -> set[int]:
    """Spread from a bus until each has a PMU, or two circuits to PMUs (Doshi §3.5.4)."""
    graph = problem.graph

    def attempt() -> set[int]:
        sites = set(problem.existing)
        for node, _ in _walk(problem, breadth_first=True):
            observers = sum(far in sites for _, far in graph.circuits_at[node])
            if node not in sites and observers < 2 and node in problem.allowed:
                sites.add(node)
        return problem.pruned(problem.completed(sites))

    return _best(problem, attempt, STARTS)


def spanning_tree(problem: PlacementProblem) -> set[int]:
    """Walk random spanning trees, with a PMU every ``depth`` + 3 buses (Nuqui §2.3).

    That only aims at the depth, so what it leaves is then made good.
    """
    graph, stride = problem.graph, problem.options.depth + 3

    def attempt() -> set[int]:
        sites, since = set(problem.existing), {-1: stride - 2}
        for node, parent in _walk(problem, breadth_first=False):
            since[node] = min(since[parent] + 1, 1 if graph.around[node] & sites else stride)
            if node in sites or (since[node] >= stride and node in problem.allowed):
                sites.add(node)
                since[node] = 0
        return problem.pruned(problem.completed(sites))

    return _best(problem, attempt, STARTS)


def randomised_greedy(problem: PlacementProblem) -> set[int]:
    """Try each greedy choice against random ones, by the placements they lead to (Altman §5.1)."""
    allowed, random = sorted(problem.allowed), problem.random

    def attempt() -> set[int]:
        fixed = sorted(problem.existing)
        best = one_greedy_pass(problem, random, fixed)
        for _ in range(min(len(best) - len(fixed), WORK_LIMIT // problem.graph.size)):
            if len(fixed) >= len(best) or problem.must_stop():
                break
            starts = ([*fixed, random.choice(allowed)] for _ in range(RANDOM_CHOICES))
            others = [one_greedy_pass(problem, random, start) for start in starts]
            best = min([*others, best], key=lambda sites: problem.costs[sites].sum())
            fixed = best[: len(fixed) + 1]
        return problem.pruned(problem.completed(best))

    return _best(problem, attempt, 2 * STARTS)


def one_greedy_pass(problem: PlacementProblem, random: Random, start: list[int]) -> list[int]:
    """Add the site that measures the most unobserved buses per cost, until none measures any."""
    around, sites = problem.graph.around, list(dict.fromkeys(start))
    unobserved = _unobserved(problem.observability, sites)
    gain = np.array([len(near & unobserved) for near in around], float)
    worth = np.isin(np.arange(len(around)), sorted(problem.allowed)) / problem.costs
    while unobserved & problem.graph.real and (value := gain * worth).any():
        sites.append(random.choice(np.flatnonzero(value == value.max()).tolist()))
        newly = _newly_observed(problem.observability, unobserved, sites[-1])
        unobserved -= newly
        for node in newly:
            gain[list(around[node])] -= 1
    return sites


def _unobserved(observability: ObservabilityModel, sites: Iterable[int]) -> set[int]:
    graph = observability.graph
    return observability.unobserved(set(range(graph.size)) - graph.near(sites))


def _newly_observed(observability: ObservabilityModel, unobserved: set[int], site: int) -> set[int]:
    """Return the unobserved nodes that one more PMU makes observable."""
    near = observability.graph.around[site]
    local = observability.coupled(near, unobserved)
    return local - observability.unobserved(local - near)


def _walk(problem: PlacementProblem, breadth_first: bool) -> Iterator[tuple[int, int]]:
    """Yield each node of a random spanning tree with its parent, which is -1 for a root."""
    graph, random, met = problem.graph, problem.random, set()
    for root in random.sample(range(graph.size), graph.size):
        waiting = [(root, -1)]
        while waiting:
            node, parent = waiting.pop(0 if breadth_first else -1)
            if node not in met:
                met.add(node)
                yield node, parent
                ahead = sorted(graph.around[node] - met)
                waiting += [(far, node) for far in random.sample(ahead, len(ahead))]


def _best(problem: PlacementProblem, attempt: Callable[[], set[int]], most: int) -> set[int]:
    """Return the cheapest of up to ``most`` attempts."""
    more = range(min(most, WORK_LIMIT // problem.graph.size) - 1)
    attempts = [attempt(), *(attempt() for _ in more if not problem.must_stop())]
    return min(attempts, key=lambda sites: problem.cost(dict.fromkeys(sites, 1)))
