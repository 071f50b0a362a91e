from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from scipy.optimize import approx_fprime

from testbed import InputError
from testbed.grid import Dispatch, Network, PowerFlow, from_pandapower, load_grid
from testbed.placement import METHODS, compare, observe, place
from testbed.placement.graph import graph_of_lines, load_graph
from tests.placement.judge import holds, largest_group, unseen, unwatched
from tests.placement.test_integer import small_cases
from tests.support import shared_file


def parts(name):
    grid = load_grid(name)
    return grid.buses.tolist(), grid.branches.buses.tolist(), grid.buses_at(grid.zero_injection)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "most"),
    [("ieee14", 3), ("ieee57", 11), pytest.param("ieee118", 29, marks=pytest.mark.long)],
)
def test_randomised_greedy_reaches_the_published_counts(name, most):
    placed = place(name, "greedy", zero_injection=True)
    buses, lines, passive = parts(name)
    assert placed.count <= most
    assert not placed.optimal
    assert not unseen(buses, lines, dict.fromkeys(placed.buses), passive)


@pytest.mark.long
def test_every_heuristic_sees_all_keeps_to_its_sites_and_repeats():
    options = {"zero_injection": True, "existing": [1], "forbidden": [6, 10], "seed": 4}
    results = compare("ieee30", **options)
    buses, lines, passive = parts("ieee30")
    assert tuple(results) == METHODS
    for method, placed in results.items():
        survive = ["line"] * (method == "recursive")
        assert holds(buses, lines, dict.fromkeys(placed.buses), balanced=passive, survive=survive)
        assert {1, 6, 10}.intersection(placed.buses) == {1}
        assert placed.count >= results["integer"].count
    assert results == compare("ieee30", **options)


@pytest.mark.long
@pytest.mark.parametrize("method", ["spanning-tree", "annealing"])
def test_a_heuristic_keeps_to_a_depth(method):
    placed = place("ieee57", method, depth=2)
    buses, lines, _ = parts("ieee57")
    assert largest_group(unwatched(buses, lines, dict.fromkeys(placed.buses)), lines) <= 2
    assert 8 <= placed.count <= 10


def test_a_heuristic_refuses_what_it_cannot_plan_for():
    with pytest.raises(InputError, match="cannot plan for 'channels'"):
        place("ieee14", "greedy", channels=2)


def test_annealing_stays_where_there_is_communication_and_the_program_says_where_to_add_it():
    linked = [1, 2, 3, 4, 5, 6]
    annealed = place("ieee14", "annealing", communication=linked)
    assert set(annealed.buses) <= set(linked)
    assert annealed.unobserved == [8, 10, 14]
    finished = place("ieee14", communication=linked, link_cost=10)
    assert (len(finished.new_links), finished.unobserved) == (2, [])
    assert finished.new_links == [7, 9]


def test_greedy_accuracy_chooses_as_a_dense_inverse_for_every_candidate_does():
    grid = load_grid("ieee14")
    network, at = Network(grid), np.r_[grid.branches.nodes.ravel(), np.arange(14)]
    base = PowerFlow(grid).solve(network, Dispatch.base(grid)).voltage

    def readings(state, sites):
        voltage = state[:14] * np.exp(1j * state[14:])
        current = network.currents @ voltage
        power = voltage[at] * current.conj()
        phasors = np.r_[voltage[sites], current[:-14][np.isin(at[:-14], sites)]]
        rtus = np.r_[power.real, power.imag, state[:15]]
        return np.r_[rtus / 0.01, phasors.real / 0.001, phasors.imag / 0.001]

    def error(sites):
        jacobian = approx_fprime(np.r_[np.abs(base), np.angle(base)], readings, 1e-7, sites)
        return np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal()).sum()

    chosen = []
    for count in (1, 2, 3):
        chosen.append(min(set(range(14)) - set(chosen), key=lambda node: error([*chosen, node])))
        assert place(grid, "accuracy", budget=count).buses == sorted(grid.buses[chosen])


@pytest.mark.long
@settings(max_examples=150)
@given(small_cases(most=9))
def test_an_observation_agrees_with_dense_algebra(case):
    graph, buses, lines, conditions, options, _ = case
    pmus, meters = dict.fromkeys(buses[::5]), (conditions["balanced"], conditions["flows"])
    seen = observe(graph, pmus, flows=options["flows"], injections=options["injections"])
    dark = unseen(buses, lines, pmus, *meters)
    assert (set(seen.unobserved), seen.depth) == (dark, largest_group(dark, lines))
    assert (seen.rank == seen.full_rank) == seen.observable == (not dark)
    for k, label in enumerate(graph.labels):
        blinded = unseen(buses, lines, pmus, *meters, lost_line=k) - dark
        assert set(seen.blinded_by_line.get(label, [])) == blinded
    for bus in pmus:
        blinded = unseen(buses, lines, {b: None for b in pmus if b != bus}, *meters) - dark
        assert set(seen.blinded_by_pmu.get(bus, [])) == blinded


def test_dou_is_that_of_altmans_figure():
    chain = [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6)]
    assert observe(graph_of_lines("chain", chain), [1, 6]).dou == 2
    assert observe(graph_of_lines("spur", [*chain, (3, 7), (7, 8)]), [1, 6]).dou == 6
    assert observe(graph_of_lines("chain", chain), [1]).dou is None


@pytest.mark.parametrize("by", ["depth", "dou"])
def test_phases_only_add_and_their_figures_hold(by):
    placed = place("ieee118", phases=4, by=by, existing=[5])
    buses, lines, _ = parts("ieee118")
    hops, installed = dict(nx.all_pairs_shortest_path_length(nx.Graph(lines))), [5]
    for phase in placed.phases:
        installed += phase.added
        dark = unwatched(buses, lines, dict.fromkeys(installed))
        sums = [
            min(hops[b][p] + hops[b][q] - 3 for p, q in permutations(installed, 2)) for b in dark
        ]
        assert (phase.depth, phase.dou) == (largest_group(dark, lines), max(sums, default=0))
    assert sorted(installed) == placed.buses
    assert all(a.dou >= b.dou and a.count < b.count for a, b in pairwise(placed.phases))
    if by == "depth":
        assert [phase.depth for phase in placed.phases] == [3, 2, 1, 0]


@pytest.mark.parametrize("by", ["depth", "dou"])
def test_a_weight_brings_a_bus_forward(by):
    late = place("ieee57", phases=3, by=by).phases[-1].added[-1]
    assert late in place("ieee57", phases=3, by=by, weights={late: 50}).phases[0].added


@pytest.fixture(scope="module")
def substations():
    """A ring 1-2-3-4-5-6-7, with a case of each rule."""
    net = pp.create_empty_network()
    for bus in range(1, 11):
        pp.create_bus(net, 20 if bus == 8 else 110, index=bus)
    reactance = {(5, 6): -5, (3, 9): 0.001}
    for ends in [*pairwise([1, 2, 3, 4, 5, 6, 7, 1]), (3, 9), (1, 5)]:
        pp.create_line_from_parameters(net, *ends, 1, 0.001, reactance.get(ends, 10), 0, 1)
    pp.create_transformer(net, 7, 8, "40 MVA 110/20 kV")
    pp.create_ext_grid(net, 1)
    pp.create_shunt(net, 4, -5)
    pp.create_loads(net, [5, 8, 9], 5)
    return from_pandapower(net, "ring")


@pytest.mark.parametrize(
    ("rule", "logged"),
    [
        ("transformers", "bus 8 merged into bus 7"),
        ("substations", "bus 9 merged into bus 3"),
        ("shunts", "bus 4 bypassed by one branch, 3-5"),
        ("series-capacitors", "bus 6 bypassed by one branch, 5-7"),
        ("dummy", "bus 2 bypassed by one branch, 1-3"),
        ("isolated", "bus 10 left out, as nothing in service reaches it"),
    ],
)
def test_each_reduction_rule_acts_alone(substations, rule, logged):
    assert place(substations, reduce=rule).reductions == [f"{rule}: {logged}"]


def test_a_reduced_placement_is_mapped_back_to_real_buses(substations):
    placed = place(substations, reduce="all", forbidden=[1, 5])
    assert [(pmu.bus, pmu.stands_for) for pmu in placed.pmus] == [(3, [9]), (7, [8])]
    assert place(substations, reduce="all").count == 1 < place(substations).count
    with pytest.raises(InputError, match="the reduction removed bus 2"):
        place(substations, unmeasurable=[2], existing=[2])


@pytest.mark.long
def test_star_points_and_coupled_buses_are_placed_as_the_estimator_needs():
    grid = load_grid("pandapower:example_multivoltage")
    placed = place(grid, zero_injection=True)
    seen = observe(grid, placed.buses, zero_injection=True)
    assert (seen.observable, seen.rank) == (True, seen.full_rank)
    assert place(grid, reduce="all").count < place(grid).count


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("from_bus,to_bus\n1,2\n2,3\n3,2\n", "utf-8-sig"),
        ("Our lines\r\n\r\nName;To Bus;From Bus\r\na;2;1\r\n;;\r\nb;3;2\r\nc;2,0;3\r\n", "utf-16"),
    ],
)
def test_lines_are_read_as_people_save_them(tmp_path, text, encoding):
    (file := tmp_path / "lines.csv").write_bytes(text.encode(encoding))
    graph = load_graph(file)
    assert graph.labels == ["1-2", "2-3", "3-2/2"]
    assert np.array_equal(graph.circuits("2-3/2"), [2])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2,", "line 3: to_bus"),
        ("2,x", "line 3: to_bus"),
        ("2,2", "line 3: the"),
        ("#REF!,3", "line 3: from_bus"),
        ("#N/A,3", "line 3: from_bus"),
    ],
)
def test_a_bad_line_is_named(tmp_path, row, cause):
    (file := tmp_path / "lines.csv").write_text(f"from_bus,to_bus\n1,2\n{row}")
    with pytest.raises(InputError, match=cause):
        place(file)


def test_a_list_of_lines_keeps_its_circuit_ids_and_refuses_one_that_is_out(tmp_path):
    (file := tmp_path / "lines.csv").write_text("from,to,CKT,BR_STATUS\n1,2,2,1\n1,2,1,1\n")
    assert load_graph(file).labels == ["1-2/2", "1-2"]
    file.write_text(file.read_text() + "2,3,1,0\n")
    with pytest.raises(InputError, match="line 4: br_status"):
        load_graph(file)


def test_a_merged_site_needs_all_its_meters_and_costs_the_most_of_its_buses():
    def count(**options):
        return place("ieee57", reduce="transformers", **options).count

    assert count(injections=[21]) == count() > count(injections=[20])
    for costs in ({5: 1, 6: 50, 2: 3}, {6: 50, 5: 1, 2: 3}):
        assert 5 not in place("ieee14", reduce="transformers", costs=costs).buses


@pytest.mark.long
def test_a_line_with_unequal_shunts_is_not_taken_for_a_transformer():
    merged = place(shared_file("grids/v33_nordic44.raw"), reduce="transformers").reductions
    assert len(merged) == 12


@pytest.mark.parametrize("method", [method for method in METHODS if method != "accuracy"])
def test_a_search_says_when_the_clock_cut_it_short(method):
    hurried = place("ieee14", method, time_limit=1e-9, zero_injection=True)
    # A single pass is never cut short.
    assert hurried.timed_out == (method not in ("depth-first", "graph-theoretic"))
    assert not hurried.unobserved
    assert not place("ieee14", method, zero_injection=True).timed_out


def test_phases_say_when_the_clock_cut_them_short():
    assert place("ieee118", "depth-first", phases=3, time_limit=1e-9).timed_out
