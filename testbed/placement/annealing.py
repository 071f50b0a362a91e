"""Simulated annealing, with PMUs only where there is communication (Nuqui ch. 3)."""

from __future__ import annotations

import math
from collections import Counter

from testbed.placement.problem import PlacementProblem

HOTTEST = 0.5
"""The first temperature, in units of the cost of the dearest PMU."""
COOLING = 0.93
"""Each stage's temperature is this share of the one before."""
STAGES = 30
MOVES = 6
"""Each stage tries this many moves for each free site."""


def annealing(problem: PlacementProblem) -> set[int]:
    """Add, remove or shift one PMU at a time, and accept a worse placement by Metropolis's rule.

    Where too few buses are linked to reach the depth, come as near to it as they allow.
    """
    graph, random, usable = problem.graph, problem.random, problem.allowed & problem.linked
    free = sorted(usable - problem.existing)
    state = _Sites(problem, problem.completed([], usable))
    best, least = set(state.sites), state.energy()
    energy = least
    for stage in range(STAGES):
        temperature = HOTTEST * COOLING**stage
        for _ in range(MOVES * len(free)):
            if problem.must_stop():
                return best
            move = [random.choice(free)]
            beside = [n for n in sorted(graph.around[move[0]] & usable) if n not in state.sites]
            if move[0] in state.sites and beside and random.random() < 0.6:
                move.append(random.choice(beside))
            state.toggle(move)
            after = state.energy()
            if after <= energy or random.random() < math.exp((energy - after) / temperature):
                energy = after
                if energy < least:
                    best, least = set(state.sites), energy
            else:
                state.toggle(move)
    return best


class _Sites:
    """A set of sites that keeps its cost and its unmeasured nodes up to date."""

    def __init__(self, problem: PlacementProblem, sites: set[int]) -> None:
        self._problem, self._graph = problem, problem.graph
        self._costs = (problem.costs / problem.costs.max()).tolist()
        self.sites: set[int] = set()
        self._observers: Counter[int] = Counter()
        self._unmeasured, self._cost = set(range(problem.graph.size)), 0.0
        self.toggle(sorted(sites))

    def toggle(self, sites: list[int]) -> None:
        for site in sites:
            self.sites ^= {site}
            step = 1 if site in self.sites else -1
            self._cost += step * self._costs[site]
            for node in self._graph.around[site]:
                self._observers[node] += step
                (self._unmeasured.discard if self._observers[node] else self._unmeasured.add)(node)

    def energy(self) -> float:
        """Return the cost, plus 1.5 PMUs for each unobserved bus beyond the depth of its group."""
        unobserved = self._problem.observability.unobserved(self._unmeasured)
        groups = self._graph.groups(unobserved, unobserved)
        sizes = (len(self._graph.real.intersection(group)) for group in groups)
        return self._cost + 1.5 * sum(max(size - self._problem.options.depth, 0) for size in sizes)
