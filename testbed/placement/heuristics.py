"""The published rules that build a placement one PMU at a time. Chance breaks their ties."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from random import Random

import numpy as np

from testbed.placement.observability import Sight
from testbed.placement.problem import Problem

STARTS, RIVALS = 20, 3
WORK = 12_000
"""A method starts afresh at most this over the number of nodes times, and at least once."""


def depth_first(problem: Problem, chance: Random) -> set[int]:
    """Take the unobserved bus with the most branches, and use no equation (Doshi §3.5.1)."""
    return _by_branches(problem, chance, Sight(problem.graph))


def graph_theoretic(problem: Problem, chance: Random) -> set[int]:
    """Do the same, and solve the equations after each PMU (Doshi §3.5.2)."""
    return _by_branches(problem, chance, problem.sight)


def _by_branches(problem: Problem, chance: Random, sight: Sight) -> set[int]:
    around, sites = problem.graph.around, set(problem.existing)
    dark = _dark(sight, sites)
    for node in sorted(sorted(problem.allowed), key=lambda n: (-len(around[n]), chance.random())):
        if node in dark:
            sites.add(node)
            dark = _lit(sight, dark, node)
    return problem.completed(sites)


def recursive(problem: Problem, chance: Random) -> set[int]:
    """Spread from a bus until each has a PMU, or two circuits to PMUs (Doshi §3.5.4)."""
    graph = problem.graph

    def attempt() -> set[int]:
        sites = set(problem.existing)
        for node, _ in _walk(problem, chance, breadth_first=True):
            watchers = sum(far in sites for _, far in graph.links[node])
            if node not in sites and watchers < 2 and node in problem.allowed:
                sites.add(node)
        return problem.pruned(problem.completed(sites))

    return _best(problem, attempt, STARTS)


def spanning_tree(problem: Problem, chance: Random) -> set[int]:
    """Walk random spanning trees, with a PMU every ``depth`` + 3 buses (Nuqui §2.3).

    That only aims at the depth, so what it leaves is then made good.
    """
    graph, stride = problem.graph, problem.options.depth + 3

    def attempt() -> set[int]:
        sites, since = set(problem.existing), {-1: stride - 2}
        for node, parent in _walk(problem, chance, breadth_first=False):
            since[node] = min(since[parent] + 1, 1 if graph.around[node] & sites else stride)
            if node in sites or (since[node] >= stride and node in problem.allowed):
                sites.add(node)
                since[node] = 0
        return problem.pruned(problem.completed(sites))

    return _best(problem, attempt, STARTS)


def randomised_greedy(problem: Problem, chance: Random) -> set[int]:
    """Try each greedy choice against random ones, by the placements they lead to (Altman §5.1)."""
    allowed = sorted(problem.allowed)

    def attempt() -> set[int]:
        fixed = sorted(problem.existing)
        best = one_greedy_pass(problem, chance, fixed)
        for _ in range(min(len(best) - len(fixed), WORK // problem.graph.size)):
            if len(fixed) >= len(best) or problem.must_stop():
                break
            rivals = [
                one_greedy_pass(problem, chance, [*fixed, chance.choice(allowed)])
                for _ in range(RIVALS)
            ]
            best = min([*rivals, best], key=lambda sites: problem.costs[sites].sum())
            fixed = best[: len(fixed) + 1]
        return problem.pruned(problem.completed(best))

    return _best(problem, attempt, 2 * STARTS)


def one_greedy_pass(problem: Problem, chance: Random, start: list[int]) -> list[int]:
    """Add the site that watches the most dark buses for its cost, until none watches any."""
    around, sites = problem.graph.around, list(dict.fromkeys(start))
    dark = _dark(problem.sight, sites)
    gain = np.array([len(near & dark) for near in around], float)
    worth = np.isin(np.arange(len(around)), sorted(problem.allowed)) / problem.costs
    while dark & problem.graph.real and (value := gain * worth).any():
        sites.append(chance.choice(np.flatnonzero(value == value.max()).tolist()))
        before, dark = dark, _lit(problem.sight, dark, sites[-1])
        for node in before - dark:
            gain[list(around[node])] -= 1
    return sites


def _dark(sight: Sight, sites: Iterable[int]) -> set[int]:
    return sight.dark(
        set(range(sight.graph.size)).difference(*(sight.graph.around[s] for s in sites))
    )


def _lit(sight: Sight, dark: set[int], site: int) -> set[int]:
    """Return what is still dark with one more PMU."""
    near = sight.graph.around[site]
    local = sight.entangled(near, dark)
    return (dark - local) | sight.dark(local - near)


def _walk(problem: Problem, chance: Random, breadth_first: bool) -> Iterator[tuple[int, int]]:
    """Yield each node of a random spanning tree with its parent, which is -1 for a root."""
    graph, met = problem.graph, set()
    for root in chance.sample(range(graph.size), graph.size):
        waiting = [(root, -1)]
        while waiting:
            node, parent = waiting.pop(0 if breadth_first else -1)
            if node not in met:
                met.add(node)
                yield node, parent
                ahead = sorted(graph.around[node] - met)
                waiting += [(far, node) for far in chance.sample(ahead, len(ahead))]


def _best(problem: Problem, attempt: Callable[[], set[int]], most: int) -> set[int]:
    more = range(min(most, WORK // problem.graph.size) - 1)
    attempts = [attempt(), *(attempt() for _ in more if not problem.must_stop())]
    return min(attempts, key=lambda sites: problem.cost(dict.fromkeys(sites, 1)))
