import numpy as np
import pytest
from hypothesis import given, strategies as st

from testbed.estimation import WlsEstimator, observability
from tests.estimation.estimators.test_methods import dense_jacobian
from tests.estimation.readings import (
    base,
    error_of,
    exact_phasors,
    exact_scada,
    linear,
    snapshot,
    wls,
)

PLANS = st.integers(0, 10**6), st.floats(0.05, 0.5)


def thinned(truth, seed, share):
    rows, random, size = exact_scada(truth), np.random.default_rng(seed), truth.network.grid.size
    pairs = zip(rows[size::2], rows[size + 1 :: 2], strict=True)
    return rows[:1] + [row for pair in pairs if random.random() < share for row in pair]


def dc_matrix(truth, rows):
    points = snapshot(truth.network, [row for row in rows if row[0] == "p"] or rows[:1])
    points = points.measurements.points
    matrix = truth.network.currents.toarray().imag[points.row] * (points.row >= 0)[:, None]
    matrix[np.arange(len(matrix)), points.node] -= matrix.sum(axis=1)
    return matrix


@pytest.mark.long
@given(*PLANS)
def test_the_pseudo_measurements_are_the_fewest_and_restore_the_whole(seed, share):
    truth = base("ieee30")
    rows = thinned(truth, seed, share)
    found = observability(snapshot(truth.network, rows), zero_injection=False)
    lacking = 29 - np.linalg.matrix_rank(dc_matrix(truth, rows))
    assert sorted(meter.kind for meter in found.pseudo) == ["p"] * lacking + ["q"] * lacking
    assert found.observable == (lacking == 0)
    restored = wls(truth.network, rows, pseudo=True, zero_injection=False)
    assert not restored.unobserved
    assert [finding.meter for finding in restored.findings] == found.pseudo
    assert error_of(restored, truth) < 1e-6


@pytest.mark.long
@given(*PLANS)
def test_within_an_island_every_difference_of_angles_is_known(seed, share):
    truth = base("ieee30")
    rows = thinned(truth, seed, share)
    found = observability(snapshot(truth.network, rows), zero_injection=False)
    matrix = dc_matrix(truth, rows)
    probe = (np.eye(30) - np.linalg.pinv(matrix, 1e-10) @ matrix) @ np.random.default_rng(0).random(
        30
    )
    assert sorted(bus for island in found.islands for bus in island) == list(range(1, 31))
    assert all(np.ptp(probe[np.array(island) - 1]) < 1e-8 for island in found.islands)
    home = next(island for island in found.islands if 1 in island)
    assert found.unobserved == sorted(set(range(1, 31)) - set(home))


def test_the_numerical_rank_agrees_with_a_dense_one():
    truth = base("ieee14")
    for seed in range(8):
        rows = thinned(truth, seed, 0.2)
        rank = np.linalg.matrix_rank(dense_jacobian(truth, rows, truth), 1e-4)
        found = observability(snapshot(truth.network, rows), zero_injection=False)
        assert found.deficiency == 27 - rank


def test_an_island_without_a_voltage_meter_gets_one():
    truth = base("ieee14")
    rows = [row for row in exact_scada(truth) if row[0] != "vm"]
    assert list(map(str, observability(snapshot(truth.network, rows)).pseudo)) == ["vm at bus 1"]


def test_zero_injections_let_three_pmus_see_14_buses_and_28_see_118():
    altman = [2, 8, 11, 12, 17, 21, 25, 29, 34, 35, 40, 45, 49, 53, 56, 62, 72, 75, 77]
    altman += [80, 85, 86, 91, 94, 102, 105, 110, 114]
    for name, buses in (("ieee14", [2, 6, 9]), ("ieee118", altman)):
        truth = base(name)
        rows = exact_phasors(truth, buses)
        assert linear(truth.network, rows, zero_injection=False).unobserved
        assert error_of(linear(truth.network, rows), truth) < 1e-8


def test_pmus_tie_two_observable_islands_together():
    truth = base("ieee14")
    sides = [{1, 2, 3, 4, 5}, set(range(6, 15))]
    rows = [
        row
        for row in exact_scada(truth)
        if row[0] == "vm" or (row[2] and any({row[1], int(row[2])} <= side for side in sides))
    ]
    given = snapshot(truth.network, rows, exact_phasors(truth, [2, 13])[:2])
    alone, mixed = (
        WlsEstimator(truth.network.grid, phasors=mix, zero_injection=False).estimate(given)
        for mix in (False, True)
    )
    assert alone.unobserved == [1, 2, 3, 4, 5]
    assert error_of(mixed, truth) < 1e-8


def test_thousands_of_pseudo_measurements_are_found():
    truth = base("pegase1354")
    found = wls(truth.network, thinned(truth, 0, 0.1), pseudo=True)
    assert len(found.findings) > 500
    assert error_of(found, truth) < 1e-6
