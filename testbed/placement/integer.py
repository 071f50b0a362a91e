"""Solving the integer program (Doshi ch. 4–5), which `program` sets out.

It is solved for the least cost, and then again for the most redundancy at that cost. With a budget,
the aims come in this order: the most buses observed, the most that survive, and the least cost.
Each aim's optimum is held as a constraint while the next is sought.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from testbed.errors import InputError
from testbed.grid.arrays import Floats
from testbed.placement.problem import PlacementProblem, Solution
from testbed.placement.program import IntegerProgram

TIE_BRANCHINGS = 200
"""The search among ties ends after this many branchings, so that it repeats on any machine."""
COST_TOLERANCE = 1e-6
"""Costs this close count as equal, which allows for the solver's rounding."""


def by_integer_program(problem: PlacementProblem) -> Solution:
    budget = problem.options.budget
    if budget is not None and not problem.options.depth:
        return _within_budget(problem, budget)
    problem.refuse_impossible()
    solution = _cheapest(IntegerProgram(problem, partial=False))
    if budget is not None and (cost := problem.cost(solution.counts)) > budget + COST_TOLERANCE:
        cause = f"a depth of {problem.options.depth} costs {cost:,.10g}, which is over the budget"
        raise InputError(cause, "Raise one of the two, or leave the depth out.")
    return solution


def _minimise(
    program: IntegerProgram, objective: Floats, most_nodes: int | None = None
) -> tuple[Floats | None, bool, float]:
    """Solve and add cuts in turn, until an answer has no gap or the time is up.

    Return the last answer, whether it has no gap, and a lower bound on the objective.
    """
    values, bound = None, -math.inf
    while True:
        result = program.solve(objective, most_nodes)
        is_late = program.problem.must_stop()
        if result.x is None:
            return values, False, bound
        values, bound = result.x, max(bound, result.mip_dual_bound)
        if (is_complete := not program.cut_off(result.x)) or is_late:
            return values, is_complete, bound


def _cheapest(program: IntegerProgram, start: Solution | None = None) -> Solution:
    """Minimise the cost. If the time runs out first, fall back on ``start`` if there is one."""
    problem, unit = program.problem, float(program.problem.costs.min())
    costs = program.vector(dict(enumerate(problem.costs / unit)))
    values, is_complete, bound = _minimise(program, costs)
    if (costs == np.rint(costs)).all() and math.isfinite(bound):
        bound = math.ceil(bound - COST_TOLERANCE)
    bound = max(bound * unit - problem.spent, 0.0)
    if values is None or not is_complete:
        solution = start or _mended(program, values)
    else:
        solution = program.read(values)
    cost = problem.cost(solution.counts)
    is_proven = cost <= bound + COST_TOLERANCE * max(unit, cost)
    if is_proven and values is not None and is_complete:
        solution = program.read(_most_redundant(program, costs, values))
    return replace(solution, proven=bool(is_proven), bound=cost if is_proven else float(bound))


def _most_redundant(program: IntegerProgram, costs: Floats, values: Floats) -> Floats:
    """Seek the most redundant of the answers that cost as little as ``values``.

    A heavy weight on the cost is much quicker than a constraint that holds it, and mostly enough.
    """
    redundancy, least = program.vector(program.redundancy()), float(costs @ values) + COST_TOLERANCE
    objective = costs * (redundancy @ values + 1) - redundancy
    tied, is_complete, _ = _minimise(program, objective, TIE_BRANCHINGS)
    if tied is not None and costs @ tied > least:
        program.require(dict(enumerate(-costs[: program.problem.graph.size])), -least)
        tied, is_complete, _ = _minimise(program, objective, TIE_BRANCHINGS)
    if tied is None or not is_complete or costs @ tied > least + COST_TOLERANCE:
        return values
    return tied if redundancy @ tied > redundancy @ values else values


def _mended(program: IntegerProgram, values: Floats | None) -> Solution:
    """Close the gaps of the last answer greedily, with every circuit of each site measured."""
    problem = program.problem
    sites = problem.completed([] if values is None else program.read(values).counts)
    if not (most := problem.options.channels):
        return Solution(dict.fromkeys(sites, 1))
    channels = {site: [circuit for circuit, _ in problem.graph.circuits_at[site]] for site in sites}
    counts = {s: max(math.ceil(len(channels[s]) / most), problem.installed[s], 1) for s in sites}
    return Solution(counts, channels)


def _within_budget(problem: PlacementProblem, budget: float) -> Solution:
    """Observe the most buses by weight, then keep the most through losses, then pay the least."""
    program, unit = IntegerProgram(problem, partial=True), float(problem.costs.min())
    costs, most = problem.costs / unit, (budget + problem.spent) / unit + 1e-9
    is_whole_units = (costs == np.rint(costs)).all()
    program.require(dict(enumerate(-costs)), -(math.floor(most) if is_whole_units else most))
    weights, best = problem.weights / problem.weights.min(), None
    for claims in [program.observed] + [program.safe] * (program.safe is not program.observed):
        worth = {claims[node]: float(weights[node]) for node in problem.graph.real}
        values, is_complete, bound = _minimise(program, objective := -program.vector(worth))
        if values is not None and (is_complete or best is None):
            best = program.read(values)
        if best is None:
            raise InputError("the time ran out before any placement was found", "Allow more time.")
        if values is None or not is_complete or objective @ values > bound + 1e-4:
            return best
        program.require(worth, -float(objective @ values) - 1e-4)
    return _cheapest(program, best)
