from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from testbed.estimation import EstimationFailed, LinearEstimator, Meter, WlsEstimator
from testbed.grid import Dispatch, PowerFlow, Trip
from tests.estimation.estimators.test_methods import METHODS
from tests.estimation.readings import (
    altered,
    base,
    error_of,
    exact_phasors,
    exact_scada,
    fully_metered,
    noisy,
    snapshot,
    wls,
)


def meter_of(row):
    far, _, circuit = (row[2] or "").partition("/")
    return Meter(row[0], row[1], int(far) if far else None, int(circuit or 1))


def with_errors(given, errors):
    def change(value, _):
        value[list(errors)] += given.measurements.sigma[list(errors)] * list(errors.values())
        return value

    return altered(given, "measurements", change)


def with_clocks(given, degrees):
    def change(value, points):
        return value * np.exp(1j * np.radians([degrees.get(bus, 0) for bus in points.bus]))

    return altered(given, "phasors", change)


@pytest.mark.long
def test_a_20_sigma_error_is_named_in_99_of_100_draws():
    truth, random = base("ieee118"), np.random.default_rng(0)
    rows, estimator, named = exact_scada(truth), WlsEstimator(truth.network.grid), []
    for place in random.integers(len(rows), size=300).tolist():
        drawn = with_errors(
            noisy(fully_metered("ieee118"), random), {place: random.choice([-20, 20])}
        )
        named.append(meter_of(rows[place]) in estimator.estimate(drawn).rejected)
    assert np.mean(named) >= 0.99


@pytest.mark.parametrize("method", ["wls", "mixed", "two-stage", "constrained", "hachtel", "lav"])
def test_several_errors_are_named_with_their_sizes_and_the_truth_comes_back(method):
    truth, errors = base("ieee30"), {4: 25, 50: -30, 52: 40, 201: 1000}
    found = METHODS[method](truth.network.grid).estimate(
        with_errors(fully_metered("ieee30"), errors)
    )
    rows = exact_scada(truth)
    assert found.rejected == [meter_of(rows[place]) for place in errors]
    sizes = [sigmas * rows[place][4] for place, sigmas in errors.items()]
    assert [finding.size for finding in found.findings] == pytest.approx(sizes, rel=1e-4)
    assert error_of(found, truth) < 1e-7


@pytest.mark.long
@given(st.integers(0, 121), st.sampled_from([0, -1, 100, 138, 1000, -1e6, 1e20]))
def test_a_wild_value_is_rejected_however_it_upsets_the_iteration(place, factor):
    truth = base("ieee14")
    rows = exact_scada(truth)
    kind, bus, far, value, sigma = rows[place]
    rows[place] = kind, bus, far, factor * value, sigma
    if abs((factor - 1) * value) > 20 * sigma:
        found = wls(truth.network, rows)
        assert found.rejected == [meter_of(rows[place])]
        assert error_of(found, truth) < 1e-4


def test_without_rejection_there_is_still_an_alarm():
    truth, drawn = base("ieee30"), with_errors(fully_metered("ieee30"), {50: 30})
    found = WlsEstimator(truth.network.grid, bad_data=False).estimate(drawn)
    assert (found.alarm, found.rejected) == (True, [])
    assert str(meter_of(exact_scada(truth)[50])) in str(found.findings[0])
    assert error_of(found, truth) > 1e-4


@pytest.mark.long
def test_sigmas_that_are_all_too_small_reject_nothing():
    drawn = noisy(fully_metered("ieee118"), np.random.default_rng(1))
    tight = replace(drawn.measurements, sigma=drawn.measurements.sigma / 5)
    found = WlsEstimator(drawn.network.grid).estimate(replace(drawn, measurements=tight))
    assert [finding.kind for finding in found.findings] == ["misfit"]
    assert found.findings[0].size == pytest.approx(25, rel=0.15)


def test_a_point_is_taken_back_when_it_is_good_again():
    exact, estimator = fully_metered("ieee14"), WlsEstimator(base("ieee14").network.grid)
    counts = [
        len(estimator.estimate(replace(with_errors(exact, errors), time=time / 10)).rejected)
        for time, errors in enumerate([{}, {20: 30}, {20: 30}, {20: 30, 60: 30}, {60: 30}, {}])
    ]
    assert counts == [0, 1, 1, 2, 1, 0]


@pytest.mark.long
def test_critical_measurements_are_those_that_cannot_be_left_out():
    truth = base("ieee14")
    spur = [row for row in exact_scada(truth) if row[1] not in (7, 8) or row[1:3] != (8, None)]
    rows = [row for row in spur if row[1] != 8 and row[1:3] != (7, None)]
    needed = [
        meter_of(row)
        for place, row in enumerate(rows)
        if wls(truth.network, rows[:place] + rows[place + 1 :], zero_injection=False).unobserved
    ]
    assert list(wls(truth.network, rows, zero_injection=False).critical) == needed
    assert list(map(str, needed)) == ["p from 7 to 8", "q from 7 to 8"]
    assert not wls(truth.network, rows).critical


def test_where_two_points_check_only_each_other_it_says_so():
    truth = base("ieee14")
    rows = [row for row in exact_scada(truth) if row[1] not in (7, 8) or row[2] is not None]
    place = next(n for n, row in enumerate(rows) if row[:3] == ("p", 7, "8"))
    drawn = with_errors(snapshot(truth.network, rows), {place: 30})
    (finding,) = WlsEstimator(truth.network.grid, zero_injection=False).estimate(drawn).findings
    assert {finding.name, *finding.rivals} == {"p from 7 to 8", "p from 8 to 7"}


def test_a_load_at_a_zero_injection_is_named():
    network = base("ieee30").network
    dispatch = Dispatch.base(network.grid)
    dispatch.load[5] = 0.3
    truth = PowerFlow(network.grid).solve(network, dispatch)
    for method in ("wls", "constrained", "hachtel"):
        found = METHODS[method](network.grid).estimate(snapshot(network, exact_scada(truth)))
        assert found.rejected == [Meter("zero injection", 6)]
        assert error_of(found, truth) < 1e-6


@pytest.mark.parametrize("method", ["linear", "mixed", "two-stage"])
@pytest.mark.parametrize(("factor", "kind"), [(1.3, "im"), (np.exp(0.1j), "ia")])
def test_a_bad_phasor_is_named(method, factor, kind):
    truth = base("ieee14")
    rows = [
        (*row[:3], row[3] * (factor if row[:3] == ("i", 1, "2") else 1), row[4])
        for row in exact_phasors(truth, range(1, 15))
    ]
    found = METHODS[method](truth.network.grid).estimate(
        snapshot(truth.network, exact_scada(truth), rows)
    )
    assert found.rejected == [Meter(kind, 1, 2, phasor=True)]


@pytest.mark.parametrize("method", ["linear", "mixed", "two-stage", "hachtel"])
@pytest.mark.parametrize("degrees", [{12: 2}, {49: -40}, {12: 3, 80: -5}, {80: 170}])
def test_a_wrong_clock_is_one_fault_and_its_pmu_stays_in_use(method, degrees):
    truth, random = base("ieee118"), np.random.default_rng(2)
    drawn = noisy(fully_metered("ieee118"), random)
    assert set(degrees) < set(drawn.phasors.points.bus)
    found = METHODS[method](truth.network.grid).estimate(with_clocks(drawn, degrees))
    assert {(f.kind, f.name): -f.size * 360 * 60 for f in found.findings} == {
        ("clock", f"clock of the PMU at bus {bus}"): pytest.approx(turn, abs=0.3)
        for bus, turn in degrees.items()
    }
    assert error_of(found, truth) < 0.01


def tripped(name, branch, loading=1.0):
    network = Trip(branch=branch).applied_to(base(name).network)
    return PowerFlow(network.grid).solve(network, Dispatch.base(network.grid, loading))


def heavy_branches(name):
    truth = base(name)
    flows = [row[3] for row in exact_scada(truth)[truth.network.grid.size :: 4]]
    labels = truth.network.grid.names.branch_labels
    return [label for label, flow in zip(labels, flows, strict=False) if abs(flow) > 20]


@pytest.mark.long
@pytest.mark.parametrize("error", ["exclusion", "inclusion"])
def test_a_wrong_status_of_a_branch_with_over_20_mw_is_named(error):
    closed, random, outcomes = base("ieee118"), np.random.default_rng(3), []
    points, estimator = fully_metered("ieee118").measurements, WlsEstimator(closed.network.grid)
    for branch in heavy_branches("ieee118"):
        truth, told = closed, Trip(branch=branch).applied_to(closed.network)
        if error == "inclusion":
            truth, told = tripped("ieee118", branch), closed.network
        value = np.array([row[3] / (1 if row[0] == "vm" else 100) for row in exact_scada(truth)])
        given = replace(snapshot(told), measurements=replace(points, value=value))
        found = estimator.estimate(noisy(given, random))
        said = [(f.name, f.size) for f in found.findings if f.kind == "breaker"]
        outcomes.append(said == [(branch, error == "exclusion")] and error_of(found, truth) < 0.01)
    assert len(outcomes) > 100
    assert np.mean(outcomes) >= 0.95


def test_a_wrong_status_is_found_from_injections_alone_and_from_phasors():
    truth, told = tripped("ieee30", "4-12"), base("ieee30").network
    injections = [row for row in exact_scada(truth) if row[2] is None]
    by_phasors = snapshot(told, phasors=exact_phasors(truth, [2, 4, 6, 10, 13, 14, 15, 16, 25, 27]))
    for found in (wls(told, injections), LinearEstimator(told.grid).estimate(by_phasors)):
        assert list(map(str, found.findings)) == ["Branch 4-12 shows closed, but is open"]
        assert np.nanmax(abs(found.voltage - truth.voltage)) < 1e-8


def test_a_suspect_breaker_may_be_only_reported_or_ignored():
    truth, told = base("ieee30"), tripped("ieee30", "2-6").network
    corrected, reported, ignored = (
        wls(told, exact_scada(truth), topology=mode) for mode in ("correct", "report", "ignore")
    )
    assert [f.name for f in corrected.findings] == [f.name for f in reported.findings] == ["2-6"]
    assert corrected.network.conducting.all()
    assert reported.network is told
    assert error_of(corrected, truth) < 1e-8 < 1e-3 < error_of(reported, truth)
    assert {finding.kind for finding in ignored.findings} == {"point"}


@pytest.mark.long
def test_step_control_rescues_what_plain_gauss_newton_cannot_and_the_last_estimate_stays():
    network = base("ieee118").network
    truth = PowerFlow(network.grid, q_limits=False).solve(network, Dispatch.base(network.grid, 3))
    rows = [row for row in exact_scada(truth) if row[2] is None]
    rescued = 0
    for branch in heavy_branches("ieee118")[:40]:
        plain = WlsEstimator(network.grid, bad_data=False, step_control=False, flat_start=True)
        good = plain.estimate(snapshot(network, rows))
        wrong = replace(snapshot(Trip(branch=branch).applied_to(network), rows), time=4.0)
        try:
            plain.estimate(wrong)
        except EstimationFailed as error:
            failure = error
            assert (failure.last, failure.age, len(failure.buses)) == (good, 4.0, 3)
            rescued += _converges(WlsEstimator(network.grid, bad_data=False), wrong)
    assert rescued


def _converges(estimator, given):
    try:
        return bool(estimator.estimate(given))
    except EstimationFailed:
        return False
