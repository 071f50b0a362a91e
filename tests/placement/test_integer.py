import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from testbed import InputError
from testbed.grid import load_grid, rank_outages
from testbed.placement import observe, place
from testbed.placement.graph import graph_of_lines, load_graph
from tests.placement.judge import after_each_fault, holds, subsets, unwatched, wiring
from tests.support import shared_file

GRIDS = ["ieee9", "ieee14", "ieee30", "ieee39", "ieee57", "ieee118", "ieee300", "utility"]
MINIMA = {
    "plain": ({}, [3, 4, 10, 13, 17, 32, 87, 85]),
    "zero-injection": ({"zero_injection": True}, [2, 3, 7, 9, 11, 28, 68]),
    "pmu": ({"survive": "pmu"}, [6, 9, 21, 28, 33, 68, 202, 184]),
    "line": ({"survive": "line"}, [6, 7, 16, 23, 28, 59, 167, 149]),
    "1-channel": ({"channels": 1}, [6, 7, 15, 21, 29, 61, 167, 145]),
    "2-channels": ({"channels": 2}, [3, 5, 11, 14, 19, 41, 105, 97]),
    "3-channels": ({"channels": 3}, [3, 4, 10, 13, 17, 33, 91, 87]),
    "depth-1": ({"depth": 1}, [2, 2, 4, 7, 11, 18, 48, 50]),
    "depth-2": ({"depth": 2}, [2, 2, 3, 6, 8, 12, 38, 34]),
    "depth-3": ({"depth": 3}, [2, 2, 3, 5, 7, 10, 32, 28]),
    "zero-injection-pmu": ({"zero_injection": True, "survive": "pmu"}, [4, 7]),
}
SLOW = {
    "ieee118-2-channels",
    "ieee300-plain",
    "ieee300-2-channels",
    "ieee300-depth-2",
    "ieee300-depth-3",
}
CASES = [
    pytest.param(name, options, count, id=case, marks=[pytest.mark.long] * (case in SLOW))
    for row, (options, counts) in MINIMA.items()
    for name, count in zip(GRIDS, counts, strict=False)
    for case in [f"{name}-{row}"]
]


@pytest.mark.parametrize(("name", "options", "count"), CASES)
def test_reaches_each_proven_minimum(name, options, count):
    if name == "utility":
        name = shared_file("grids/utility_a_lines.csv")
    graph = load_graph(name)
    placed = place(graph, **options)
    assert (placed.count, len(placed.buses), placed.optimal) == (count, count, True)
    assert max(len(pmu.branches) for pmu in placed.pmus) <= options.get("channels", math.inf)
    assert holds(
        graph.numbers.tolist(),
        graph.numbers[graph.ends].tolist(),
        wiring(placed, graph.labels),
        depth=options.get("depth", 0),
        survive=[options.get("survive")],
        balanced=graph.numbers[graph.passive].tolist() if "zero_injection" in options else (),
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "plain", "helped"),
    [
        ("pegase1354", 397, 271),
        pytest.param("pegase2869", 802, 539, marks=pytest.mark.long),
        pytest.param("pegase9241", 2580, 1672, marks=pytest.mark.long),
    ],
)
def test_large_grids_are_proven(name, plain, helped):
    grid = load_grid(name)
    buses, lines = grid.buses.tolist(), grid.branches.buses.tolist()
    without, placed = place(grid), place(grid, zero_injection=True)
    assert (without.count, without.optimal) == (plain, True)
    assert (placed.count, placed.optimal) == (helped, True)
    assert not unwatched(buses, lines, dict.fromkeys(without.buses))
    unknown = grid.nodes(unwatched(buses, lines, dict.fromkeys(placed.buses)))
    ties = sparse.coo_array((np.ones(len(lines)), grid.branches.nodes.T), (grid.size,) * 2)
    equations = sparse.csr_matrix(ties + ties.T + sparse.eye_array(grid.size))
    assert structural_rank(equations[grid.zero_injection][:, unknown]) == len(unknown)
    assert observe(grid, placed.buses, zero_injection=True).rank == grid.size


@st.composite
def small_cases(draw, most=7):
    bus = st.integers(1, most)
    pair = st.tuples(bus, bus).filter(lambda ends: ends[0] != ends[1])
    lines = draw(st.lists(pair, min_size=3, max_size=most + 3))
    buses = sorted({end for line in lines for end in line})
    some = st.lists(st.sampled_from(buses), max_size=3, unique=True)
    conditions = {
        "survive": draw(st.sampled_from([[], [], ["line"], ["pmu"], ["line", "pmu"]])),
        "balanced": draw(some),
        "flows": draw(st.lists(st.integers(0, len(lines) - 1), max_size=2, unique=True)),
    }
    graph = graph_of_lines("small", lines)
    options = {
        "survive": conditions["survive"],
        "injections": conditions["balanced"],
        "flows": [graph.labels[k] for k in conditions["flows"]],
    }
    return graph, buses, lines, conditions, options, some


@pytest.mark.long
@settings(max_examples=120)
@given(small_cases(), st.integers(0, 2), st.data())
def test_any_mix_of_constraints_costs_what_a_full_search_finds(case, depth, data):
    graph, buses, lines, conditions, options, some = case
    costs = {bus: data.draw(st.sampled_from([0.5, 2, 3.25])) for bus in data.draw(some)}
    existing = set(data.draw(some)[:1])
    forbidden = set(data.draw(some)) - existing
    options |= {"costs": costs, "existing": list(existing), "forbidden": list(forbidden)}

    def merit(sites):
        watched = (len(buses) - len(unwatched(buses, lines, {site: None})) for site in sites)
        return sum(costs.get(bus, 1) for bus in sites - existing), -sum(watched)

    offers = (sites | existing for sites in subsets(sorted(set(buses) - forbidden - existing)))
    good = (
        sites
        for sites in sorted(offers, key=merit)
        if holds(buses, lines, dict.fromkeys(sites), depth, **conditions)
    )
    if (best := next(good, None)) is None:
        with pytest.raises(InputError, match="no placement observes bus"):
            place(graph, depth=depth, **options)
        return
    placed = place(graph, depth=depth, **options)
    assert (placed.cost, -placed.redundancy) == merit(best)
    assert placed.optimal
    assert holds(buses, lines, dict.fromkeys(placed.buses), depth, **conditions)


@pytest.mark.long
@settings(max_examples=50)
@given(small_cases(), st.integers(1, 3))
def test_a_budget_sees_as_much_as_a_full_search(case, budget):
    graph, buses, lines, conditions, options, _ = case

    def merit(sites):
        darks = [d for d, _ in after_each_fault(buses, lines, dict.fromkeys(sites), **conditions)]
        return len(darks[0]), len(set().union(*darks)), len(sites)

    placed = place(graph, budget=budget, **options)
    assert placed.optimal
    assert len(placed.unobserved + placed.at_risk) == merit(placed.buses)[1]
    assert merit(placed.buses) == min(merit(s) for s in subsets(buses) if len(s) <= budget)


@pytest.mark.long
@settings(max_examples=30)
@given(small_cases(most=4))
def test_single_channels_need_as_few_as_a_full_search(case):
    graph, buses, lines, conditions, options, _ = case
    offers = [
        [None, *filter(None, subsets([k for k, e in enumerate(lines) if b in e]))] for b in buses
    ]
    wirings = (
        {b: list(m) for b, m in zip(buses, each, strict=True) if m} for each in product(*offers)
    )
    ordered = sorted(wirings, key=lambda pmus: sum(map(len, pmus.values())))
    best = next(pmus for pmus in ordered if holds(buses, lines, pmus, **conditions))
    placed = place(graph, channels=1, **options)
    assert placed.count == sum(map(len, best.values()))
    assert holds(buses, lines, wiring(placed, graph.labels), **conditions)


def test_ties_go_to_the_published_greatest_redundancy():
    assert place("ieee14").buses == [2, 6, 7, 9]
    assert [place(f"ieee{n}").redundancy for n in (14, 30, 57, 118)] == [19, 52, 72, 164]


def test_only_the_listed_or_most_critical_lines_are_survived():
    worst = [row["outage"] for row in rank_outages(load_grid("ieee14"))[:3]]
    placed = place("ieee14", critical=3)
    assert placed == place("ieee14", lines=worst)
    assert 4 < placed.count < 7
    assert not set(worst) & set(observe("ieee14", placed.buses).blinded_by_line)


def test_impossible_constraints_name_the_buses():
    with pytest.raises(InputError, match="observes buses 8, 12\\. "):
        place("ieee14", forbidden=[7, 8, 6, 12, 13])
    with pytest.raises(InputError, match="bus 8 after an outage such as 7-8"):
        place("ieee14", forbidden=[8], survive="line")


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"channels": 2}, {"survive": "line"}, {"depth": 2}])
def test_out_of_time_the_answer_holds_and_has_a_bound(options):
    graph = load_graph("ieee118")
    placed = place(graph, time_limit=1e-9, **options)
    assert placed.bound <= place(graph, **options).count <= placed.count
    assert placed.optimal == (placed.bound == placed.count)
    lines, pmus = graph.numbers[graph.ends].tolist(), wiring(placed, graph.labels)
    depth, survive = options.get("depth", 0), [options.get("survive")]
    assert holds(graph.numbers.tolist(), lines, pmus, depth, survive=survive)


def test_a_budget_is_never_passed_by_a_rounding():
    assert place("ieee14", budget=2_999_999, costs=dict.fromkeys(range(1, 15), 1e6)).count == 2


def test_several_pmus_may_exist_at_one_bus():
    placed = place("ieee14", existing=[4, 4], channels=2)
    assert [pmu.bus for pmu in placed.pmus if not pmu.phase] == [4, 4]
    assert (placed.cost, placed.optimal) == (placed.count - 2, True)


def test_options_may_be_single_items_or_any_iterable():
    assert not {2, 6} & set(place("ieee14", forbidden=(bus for bus in (2, 6))).buses)
    assert place("ieee14", lines="1-2", existing=2, costs=None).pmus[0].bus <= 2
    for wrong in (
        {"existing": ["two"]},
        {"existing": [2.5]},
        {"channels": 1.5},
        {"dept": 1},
        {"link_cost": 5},
    ):
        with pytest.raises(InputError):
            place("ieee14", **wrong)
