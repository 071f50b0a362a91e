from random import Random

import pytest

from testbed.placement.graph import load_graph
from testbed.placement.options import PlacementOptions
from testbed.placement.problem import PlacementProblem
from testbed.published.altman.algorithms import SETS
from testbed.published.altman.randomness import search
from testbed.studies import study
from tests.placement.judge import unseen


def missed(graph, nodes):
    balanced = graph.passive.nonzero()[0].tolist()
    return unseen(range(graph.size), graph.ends.tolist(), dict.fromkeys(nodes), balanced)


@pytest.mark.long
def test_no_algorithm_beats_the_proven_minimum():
    result = study("altman-algorithms", quick=True)
    counts = result.ours("PMUs")
    for grid, least in {"ieee14": 3, "ieee57": 11}.items():
        assert counts[f"{grid}, integer"] == least
        assert least <= min(counts[f"{grid}, greedy"], counts[f"{grid}, spanning-tree"])
    assert set(result.ours("Buses that his own sets leave unobserved").values()) == {0}


def test_his_set_for_118_buses_observes_all():
    graph = load_graph("ieee118")
    nodes = graph.nodes(map(int, SETS["ieee118"].split()))
    assert len(nodes) == 28
    assert not missed(graph, nodes)


@pytest.mark.parametrize("ties", [True, False])
def test_a_search_observes_all_and_is_no_worse_than_its_greedy_start(ties):
    graph = load_graph("ieee57")
    problem = PlacementProblem(graph, PlacementOptions(zero_injection=True))
    for seed in range(3):
        found = search(problem, 4, Random(seed), ties)
        assert not missed(graph, found)
        assert 11 <= len(set(found)) == len(found) <= len(search(problem, 0, Random(seed)))


@pytest.mark.long
def test_rivals_lower_the_mean_count():
    means = study("altman-randomness", quick=True).summary["experiments"][0]["tables"][0]["rows"]
    for _, _, least, plain, few, _, many in means:
        assert least <= many <= few < plain
    # With every bus a rival, the first step finds 2, 6, 9 (Table 5.1).
    assert means[0][-1] == 3


def test_phases_by_dou_beat_random_orders():
    rows = study("altman-phases", quick=True).summary["experiments"][0]["tables"][0]["rows"]
    _, counts, ordered, by_chance = zip(*rows, strict=True)
    assert (counts[0], counts[-1], ordered[-1]) == (2, 11, 0)
    assert list(ordered) == sorted(ordered, reverse=True)
    assert sum(ordered) < sum(by_chance)
