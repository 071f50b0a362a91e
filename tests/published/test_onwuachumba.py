from functools import cache

import numpy as np
import pytest
from pypower.api import case118, ppoption, runpf

from testbed.grid import load_grid
from testbed.learning.cases import FIT, PRUNE, TEST
from testbed.published.experiment import Setup
from testbed.published.onwuachumba import neural, observations
from testbed.published.onwuachumba.locations import PUBLISHED
from testbed.studies import study


@cache
def quick(name):
    return study(f"onwuachumba-{name}", quick=True)


def rows_of(result):
    return result.summary["experiments"][0]["tables"][0]["rows"]


def test_an_observation_is_what_pypower_finds_for_its_dispatch():
    grid = load_grid("ieee118")
    seen = observations.observed(grid, observations.dispatched(grid, "1c", [1.2]))
    values, case = dict(zip(seen.names, seen.cases.exact[0], strict=True)), case118()
    case["bus"][:, 2:4] *= 1.2
    units = case["gen"]
    units[units[:, 0] == 89, 1] += 204
    units[units[:, 0] == 49, 7] = 0
    units[:, 1] *= 1.2
    # PYPOWER is given the voltages that reactive limits left, and must find the same powers.
    units[:, 5] = [values[f"V{bus:.0f}"] for bus in units[:, 0]]
    solved, success = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    running = solved["gen"][solved["gen"][:, 7] > 0]
    for bus, p, q, most, least in running[:, :5]:
        assert [values[f"{kind}G{bus:.0f}"] for kind in "PQ"] == pytest.approx([p, q], abs=1e-3)
        assert least - 1e-3 <= q <= most + 1e-3
    assert (values["PG49"], values["PL59"]) == pytest.approx((0, 1.2 * 277), abs=1e-3)
    assert [values["P1-2"], values["Q1-2"]] == pytest.approx(solved["branch"][0, 13:15], abs=1e-3)


def test_the_critical_variables_are_those_of_the_covariance_s_eigenvectors():
    seen = observations.small(load_grid("ieee14"), 40, observations.ALONE, 0)
    variances, vectors = np.linalg.eigh(np.cov(np.hstack([seen.cases.exact, seen.cases.angle]).T))
    shares = variances / variances.sum()
    assert seen.shares()[:10] == pytest.approx(100 * shares[::-1][:10])
    largest = np.abs(vectors[: len(seen.names), shares >= 0.01]).max(axis=1)
    assert set(seen.critical().columns) == set(np.flatnonzero(largest >= 2 / 3 * np.e / 10))


def test_the_locations_are_much_nearer_to_the_published_ones_than_chance():
    assert [len(set(buses)) for buses in PUBLISHED.values()] == [76, 77]
    found = quick("critical").ours("118 buses: critical variables and locations")
    for method in PUBLISHED:
        shared = found[f"{method}: of them, published"]
        assert shared > 0.85 * found[f"{method}: locations"]
        assert shared > 1.3 * found[f"{method}: as many at random would share"]
    assert found["Threshold: variables"] < 2 * 118 - 1
    which = quick("critical").ours("14 buses")["Which"]
    assert set(map(int, which.split(","))) >= {1, 2, 4, 5, 6, 7, 9, 13, 14}


def test_loads_that_move_together_leave_fewer_components():
    components = {reading: count for reading, count, *_ in rows_of(quick("critical"))}
    assert components.pop(observations.TOGETHER) < min(components.values())


def test_the_scenarios_are_the_thesis_s_and_each_shows_at_a_critical_location():
    result = quick("violations")
    scenarios = result.ours("Scenarios")
    assert scenarios["Largest difference at bus 1 (pu)"] < 1e-3
    assert scenarios["With a violation"] > 30
    seen = result.ours("Seen at the critical locations")
    assert [share for label, share in seen.items() if "scenarios" in label] == [100] * 4


def test_random_buses_hold_their_share_of_the_violations():
    for buses, scenarios, violations, _ in rows_of(quick("violations")):
        assert violations == pytest.approx(100 * buses / 118, abs=3)
        assert violations < scenarios < 100


def test_the_networks_have_too_few_inputs_for_wls_and_are_tested_on_other_patterns():
    tasks = neural._tasks(Setup(quick=True))
    assert all(len(task.columns) < 2 * task.observations.grid.size - 1 for task in tasks)
    for task in tasks:
        states = task.observations.states
        trained, tested = states[np.isin(task.use, (FIT, PRUNE))], states[task.use == TEST]
        assert np.abs(trained[:, None] - tested).max(axis=2).min() > 1e-4
    assert np.isin(tasks[0].use, (FIT, PRUNE)).sum() == (tasks[0].use == TEST).sum() == 56


@pytest.mark.long
def test_learned_estimates_beat_the_mean_and_noise_makes_them_worse():
    rows = rows_of(quick("neural"))
    assert [row[1] for row in rows] == 3 * list(neural.MODELS)
    exact, noisy = (np.array([row[at] for row in rows]).reshape(3, 3) for at in (2, 4))
    assert (noisy[:, :2] < noisy[:, 2:] / 20).all()
    assert (exact[1:, :2] < noisy[1:, :2]).all()
