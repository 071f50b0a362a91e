"""Installing a placement in phases, with no PMU ever moved."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from testbed.placement.integer import by_integer_program
from testbed.placement.options import PlacementOptions
from testbed.placement.problem import PlacementProblem

OTHER_ISLAND_HOPS = 10_000
"""This stands for the distance to another island. Twice it still fits 16 bits."""


def by_depth(problem: PlacementProblem, sites: set[int], count: int) -> list[set[int]]:
    """Return the sites after each of ``count`` phases, working back from the last (Nuqui §2.5).

    Each earlier phase is the cheapest part of the next that allows one more depth.
    """
    graph, given, phases = problem.graph, problem.options, [sites]
    base = PlacementOptions(
        zero_injection=given.zero_injection,
        flows=given.flows,
        injections=given.injections,
        existing=given.existing,
        time_limit=given.time_limit,
    )
    costs = problem.costs / problem.weights
    for depth in range(1, count):
        others = graph.buses(graph.real - phases[0])
        options = replace(base, depth=given.depth + depth, forbidden=others)
        earlier = PlacementProblem(graph, options)
        earlier.costs = costs
        is_possible = earlier.is_met_by(phases[0])
        phases.insert(0, set(by_integer_program(earlier).counts) if is_possible else phases[0])
        problem.timed_out |= earlier.timed_out
    return phases


def by_dou(problem: PlacementProblem, sites: set[int], count: int) -> list[set[int]]:
    """Return the sites after each of ``count`` equal phases (Altman §6.2).

    Each next PMU is the one that leaves the least depth of unobservability (DOU) over its weight.
    ``away`` holds the distance from what each PMU measures to each bus. ``first`` and ``second``
    hold each bus's two least distances among the PMUs chosen so far.
    """
    graph, new = problem.graph, sorted(sites - problem.existing)
    old = sorted(problem.existing)
    ties = sparse.csr_array((np.ones(len(graph.ends)), tuple(graph.ends.T)), (graph.size,) * 2)
    hops = dijkstra(ties, directed=False, indices=new + old, unweighted=True)
    away = np.clip(hops - 1, 0, OTHER_ISLAND_HOPS).astype(np.int16)[:, sorted(graph.real)]
    nowhere = np.full((2, away.shape[1]), OTHER_ISLAND_HOPS, np.int16)
    first, second = np.sort(np.r_[nowhere, away[len(new) :]], axis=0)[:2]
    waiting, order, weights = list(range(len(new))), list[int](), problem.weights[new]

    def scores(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the weighted DOU with each waiting PMU. The sum over the buses breaks ties."""
        unobserved = np.flatnonzero(first > 0)
        offered, first, second = away[waiting][:, unobserved], first[unobserved], second[unobserved]
        pair = np.minimum(first + second, first + offered)
        each = np.where(offered > 0, pair - 1, 0)
        worst, total = each.max(axis=1, initial=0), each.sum(axis=1, dtype=float)
        return np.asarray((worst + 0.5 * total / (total.max() + 1)) / weights[waiting])

    while waiting:
        if order or old:
            merit = scores(first, second)
        else:
            # A DOU needs two PMUs, so the first is judged with its best partner.
            merit = np.array([_paired(away, k, weights) for k in waiting])
        order.append(chosen := waiting.pop(int(merit.argmin())))
        first, second = np.minimum(first, away[chosen]), np.clip(away[chosen], first, second)
    ends = (math.ceil(len(order) * phase / count) for phase in range(1, count + 1))
    return [problem.existing | {new[k] for k in order[:end]} for end in ends]


def _paired(away: np.ndarray, first: int, weights: np.ndarray) -> float:
    """Return the least weighted DOU that one PMU leaves together with any one other."""
    dou = np.where((away > 0) & (away[first] > 0), away + away[first] - 1, 0).max(axis=1)
    weighted = (dou + 0.5) / weights / weights[first]
    return float(np.delete(weighted, first).min(initial=np.inf))
