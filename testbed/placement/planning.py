"""From a grid and options to a placement, by any method."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from random import Random
from typing import Any

from testbed.errors import InputError, suggest
from testbed.grid.loading import GridSource
from testbed.placement import heuristics
from testbed.placement.accuracy import for_accuracy
from testbed.placement.annealing import annealing
from testbed.placement.graph import Graph, load_graph
from testbed.placement.integer import by_integer_program
from testbed.placement.observability import Coverage
from testbed.placement.observation import depth, dou
from testbed.placement.options import Options, bus_numbers
from testbed.placement.phases import by_depth, by_dou
from testbed.placement.problem import Problem, Solution
from testbed.placement.reduction import reduced

MOST_PHASES = 50
_HEURISTICS: dict[str, tuple[Callable[[Problem, Random], set[int]], set[str]]] = {
    "depth-first": (heuristics.depth_first, set()),
    "graph-theoretic": (heuristics.graph_theoretic, set()),
    "recursive": (heuristics.recursive, {"line"}),
    "spanning-tree": (heuristics.spanning_tree, {"depth"}),
    "annealing": (annealing, {"depth"}),
    "greedy": (heuristics.randomised_greedy, set()),
    "accuracy": (for_accuracy, {"budget"}),
}
"""Each with the demands that it can meet, beyond seeing every bus."""
METHODS = ("integer", *_HEURISTICS)
_SCHEDULES = {"depth": by_depth, "dou": by_dou}


@dataclass(frozen=True)
class Pmu:
    bus: int
    branches: list[str]
    phase: int
    """From 1; 0 if it is there already."""
    new_link: bool
    """Whether its bus lacks communication."""
    stands_for: list[int]
    """The other buses that are one with its own."""


@dataclass(frozen=True)
class Phase:
    """What is added, and the figures once it is."""

    added: list[int]
    count: int
    unobserved: list[int]
    depth: int
    dou: int | None
    redundancy: int


@dataclass(frozen=True)
class Placement:
    grid: str
    method: str
    count: int
    buses: list[int]
    """A bus comes once for each of its PMUs."""
    optimal: bool
    """Whether it is proven that none is better."""
    cost: float
    bound: float | None
    """No placement costs less."""
    unobserved: list[int]
    depth: int
    dou: int | None
    redundancy: int
    at_risk: list[int]
    """The buses that a loss to be survived still blinds, as the budget is too small."""
    new_links: list[int]
    pmus: list[Pmu] = field(repr=False)
    phases: list[Phase] = field(repr=False)
    reductions: list[str] = field(repr=False)
    seconds: float = field(compare=False)
    timed_out: bool = False
    """Whether the time limit cut a search short, so that another run may give another answer."""


def place(
    grid: Graph | GridSource,
    method: str = "integer",
    *,
    reduce: str | Sequence[str] = (),
    unmeasurable: Sequence[int] = (),
    phases: int = 1,
    by: str = "depth",
    **options: Any,
) -> Placement:
    """Place PMUs. docs/placement.md lists the options."""
    graph = load_graph(grid)
    method, by, given = method.lower(), by.lower(), Options.of(options, graph.grid)
    if method not in METHODS:
        raise InputError(f"'{method}' is no method of placement", suggest(method, METHODS))
    if by not in _SCHEDULES:
        raise InputError(f"'{by}' is no way to phase", suggest(by, _SCHEDULES))
    if not 1 <= phases <= MOST_PHASES:
        raise InputError(f"there can be 1 to {MOST_PHASES} phases")
    if phases > 1 and given.channels and by == "depth":
        raise InputError("phases by depth need PMUs with enough channels", "Phase by 'dou'.")
    if unmet := _unmet(method, given):
        raise InputError(f"'{method}' cannot plan for '{unmet[0]}'", "Use the method 'integer'.")
    if method == "recursive":
        given = replace(given, survive=["line"])
    graph = reduced(graph, reduce, bus_numbers(unmeasurable, graph.grid))
    started, problem = time.perf_counter(), Problem(graph, given)
    solution = _solve(problem, method)
    sites = set(solution.counts)
    steps = _SCHEDULES[by](problem, sites, phases) if phases > 1 and sites else [sites]
    return _described(problem, method, solution, steps, time.perf_counter() - started)


def compare(grid: Graph | GridSource, **options: Any) -> dict[str, Placement | str]:
    """Return each method's placement, or why it has none."""
    graph = load_graph(grid)
    results: dict[str, Placement | str] = {"integer": place(graph, **options)}
    for method in _HEURISTICS:
        try:
            results[method] = place(graph, method, **options)
        except InputError as error:
            results[method] = error.problems[0].cause
    return results


def _unmet(method: str, given: Options) -> list[str]:
    if method == "integer":
        return []
    demands = {name for name in ("channels", "depth", "budget") if getattr(given, name)}
    demands |= set(given.survive) | ({"line"} if given.lines or given.critical else set())
    return sorted(demands - _HEURISTICS[method][1])


def _solve(problem: Problem, method: str) -> Solution:
    if method == "integer":
        return by_integer_program(problem)
    if problem.options.budget is None:
        problem.refuse_impossible()
    sites = _HEURISTICS[method][0](problem, Random(problem.options.seed))
    return Solution(dict.fromkeys(sites, 1))


def _described(
    problem: Problem, method: str, solution: Solution, steps: list[set[int]], seconds: float
) -> Placement:
    graph, pmus, phases = problem.graph, list[Pmu](), list[Phase]()
    for site in sorted(solution.counts, key=lambda site: graph.numbers[site]):
        bus, count = int(graph.numbers[site]), solution.counts[site]
        all_circuits = [circuit for circuit, _ in graph.links[site]]
        circuits = all_circuits if solution.channels is None else solution.channels[site]
        phase = next(number for number, sites in enumerate(steps, 1) if site in sites)
        pmus += [
            Pmu(
                bus,
                [graph.labels[circuit] for circuit in circuits[k::count]],
                0 if k < problem.installed[site] else phase,
                site not in problem.linked,
                [other for other in graph.buses([site]) if other != bus],
            )
            for k in range(count)
        ]
    for number, sites in enumerate(steps, 1):
        coverage = Coverage(problem.sight, sites, solution.channels)
        added = [pmu.bus for pmu in pmus if pmu.phase == number]
        figures = graph.buses(coverage.dark), depth(coverage), dou(coverage), coverage.redundancy
        phases.append(Phase(added, sum(pmu.phase <= number for pmu in pmus), *figures))
    last = phases[-1]
    gaps = problem.gaps(coverage, all_faults=True) if problem.options.budget else ()
    return Placement(
        grid=graph.name,
        method=method,
        count=len(pmus),
        buses=[pmu.bus for pmu in pmus],
        optimal=solution.proven,
        cost=problem.cost(solution.counts),
        bound=solution.bound,
        unobserved=last.unobserved,
        depth=last.depth,
        dou=last.dou,
        redundancy=last.redundancy,
        at_risk=graph.buses({gap.nodes[0] for gap in gaps} - coverage.dark),
        new_links=sorted({pmu.bus for pmu in pmus if pmu.new_link}),
        pmus=pmus,
        phases=phases,
        reductions=list(graph.reductions),
        seconds=seconds,
        timed_out=problem.timed_out,
    )
