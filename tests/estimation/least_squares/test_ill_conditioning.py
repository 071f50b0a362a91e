"""Impedances and weights that span many orders of magnitude."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings, strategies as st

from testbed import estimation
from testbed.estimation import EstimationFailed, LinearEstimator, WlsEstimator
from testbed.grid import solve_base_case
from tests.estimation.readings import base, error_of, exact_phasors, exact_scada, noisy, snapshot

METHODS = [
    name for name in estimation.__all__ if name.endswith("Estimator") and name != "Estimator"
]


@cache
def street(shortest_km=1e-5):
    """A low-voltage cable on a base of 100 MVA, in which joints of a centimetre part the houses."""
    net = pp.create_empty_network(sn_mva=100)
    buses = pp.create_buses(net, 31, 0.4)
    pp.create_ext_grid(net, 0, 1.04)
    for bus in buses[1:]:
        pp.create_line(net, bus - 1, bus, 0.03 if bus % 3 == 0 else shortest_km, "NAYY 4x150 SE")
    pp.create_loads(net, buses[3::3], 0.004, 0.001)
    return solve_base_case(net)


def to_scale(rows, share, least):
    """Give each row a σ that is a share of its reading, as people do."""
    return [(*row[:4], max(share * abs(row[3]), least)) for row in rows]


def street_snapshot(truth):
    scada, phasors = to_scale(exact_scada(truth), 0.01, 1e-6), exact_phasors(truth)
    return snapshot(truth.network, scada, to_scale(phasors, 0.002, 1e-8))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shortest_km", [1e-4, 1e-5, 1e-6])
def test_every_estimator_returns_the_state_of_a_feeder_with_very_short_lines(method, shortest_km):
    truth = street(shortest_km)
    estimate = getattr(estimation, method)(truth.network.grid).estimate(street_snapshot(truth))
    assert error_of(estimate, truth) < 1e-7
    assert not estimate.findings


@pytest.mark.long
@pytest.mark.parametrize("method", [LinearEstimator, WlsEstimator])
def test_noise_there_gives_the_errors_and_the_objective_that_are_promised(method):
    truth, random = street(), np.random.default_rng(1)
    exact, estimator = street_snapshot(truth), method(truth.network.grid, zero_injection=False)
    estimates = [estimator.estimate(replace(noisy(exact, random), time=t)) for t in range(150)]
    errors = np.array([estimate.vm - truth.vm for estimate in estimates])
    assert errors.std(axis=0) == pytest.approx(estimator.analyse().vm_sigma, rel=0.2)
    objective = np.mean([e.health.objective / e.health.freedom for e in estimates])
    assert objective == pytest.approx(1, abs=0.15)
    assert sum(estimate.alarm for estimate in estimates) <= 4


def test_a_gross_error_there_is_named():
    truth = street()
    rows = to_scale(exact_scada(truth), 0.01, 1e-6)
    place = next(n for n, row in enumerate(rows) if row[:3] == ("p", 13, "14"))
    rows[place] = (*rows[place][:3], 1.5 * rows[place][3], rows[place][4])
    estimate = WlsEstimator(truth.network.grid).estimate(snapshot(truth.network, rows))
    assert list(map(str, estimate.rejected)) == ["p from 13 to 14"]
    assert error_of(estimate, truth) < 1e-6


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "share"), [("ieee30", 0), ("ieee30", 0.01), ("ieee57", 0.01)])
def test_exact_readings_with_tiny_sigmas_give_the_truth_and_no_finding(method, name, share):
    truth = base(name)
    scada, phasors = (to_scale(rows(truth), share, 1e-9) for rows in (exact_scada, exact_phasors))
    estimator = getattr(estimation, method)(truth.network.grid)
    estimate = estimator.estimate(snapshot(truth.network, scada, phasors))
    assert error_of(estimate, truth) < 1e-6
    assert not estimate.findings


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(-12, -3), st.integers(0, 10))
def test_any_mix_of_sigmas_gives_the_truth_from_exact_readings(seed, least, decades):
    truth, random = base("ieee14"), np.random.default_rng(seed)
    rows = [(*row[:4], 10 ** random.uniform(least, least + decades)) for row in exact_scada(truth)]
    estimator = WlsEstimator(truth.network.grid, zero_injection=False)
    estimate = estimator.estimate(snapshot(truth.network, rows))
    assert error_of(estimate, truth) < 1e-7
    assert not estimate.findings


def test_a_fit_that_is_no_state_of_a_grid_is_a_failure_with_its_reason():
    truth = base("ieee14")
    rows = [(*row[:3], 12 * row[3], row[4]) for row in exact_phasors(truth)]
    with pytest.raises(EstimationFailed, match="a voltage that no grid has"):
        LinearEstimator(truth.network.grid, bad_data=False).estimate(
            snapshot(truth.network, (), rows)
        )


@pytest.mark.long
def test_the_european_low_voltage_feeder_is_estimated_from_pmus(simulate):
    run = simulate(
        grid="pandapower:ieee_european_lv_asymmetric",
        duration=1,
        pmus=[{"buses": "optimal", "rate": 10}],
        estimators={"stream": "linear"},
    )
    score = run.summary["estimators"]["stream"]
    assert (score["estimates"], score["detection"]["alarms"]) == (10, 0)
    assert score["vm_worst"] < 0.003
