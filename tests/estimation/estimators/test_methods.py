from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats
from scipy.optimize import least_squares, linprog

from testbed import InputError
from testbed.estimation import (
    ConstrainedEstimator,
    HachtelEstimator,
    HybridEstimator,
    LavEstimator,
    LinearEstimator,
    TwoStageEstimator,
    WlsEstimator,
)
from testbed.grid import Dispatch, PowerFlow
from tests.estimation.readings import (
    altered,
    base,
    error_of,
    exact_phasors,
    exact_scada,
    fully_metered,
    noisy,
    snapshot,
    terminals,
)

METHODS = {
    "wls": WlsEstimator,
    "mixed": partial(WlsEstimator, phasors=True),
    "plain": partial(WlsEstimator, step_control=False),
    "linear": LinearEstimator,
    "two-stage": TwoStageEstimator,
    "diagonal": partial(TwoStageEstimator, covariance="diagonal"),
    "constrained": ConstrainedEstimator,
    "hachtel": partial(HachtelEstimator, phasors=True),
    "exact phasors": partial(HachtelEstimator, exact_phasors=True),
    "lav": LavEstimator,
    "hybrid": HybridEstimator,
}
WITH_PHASORS = ["mixed", "linear", "two-stage", "diagonal", "hachtel", "hybrid"]


def powers(truth, rows, x):
    """A dense h(x) for rows of SCADA, with x = |V| of all buses and θ of all but the first."""
    grid = truth.network.grid
    voltage = x[: grid.size] * np.exp(1j * np.r_[0, x[grid.size :]])
    values = {row[:3]: row[3] for row in exact_scada(replace(truth, voltage=voltage))}
    return np.array([values[row[:3]] / row[4] for row in rows])


def dense_jacobian(truth, rows, estimate):
    x = np.r_[estimate.vm, np.radians(estimate.va[1:])]
    nudges = 1e-6 * np.eye(len(x))
    return (
        np.array([powers(truth, rows, x + d) - powers(truth, rows, x - d) for d in nudges]).T / 2e-6
    )


@pytest.mark.parametrize(
    "name", ["ieee14", "ieee118", "ieee300", pytest.param("pegase2869", marks=pytest.mark.long)]
)
@pytest.mark.parametrize("method", METHODS)
def test_exact_measurements_give_the_truth(name, method):
    truth = base(name)
    found = METHODS[method](truth.network.grid).estimate(fully_metered(name))
    assert error_of(found, truth) < 1e-8
    assert not found.findings


@pytest.mark.long
@pytest.mark.parametrize("name", ["ieee14", "ieee118", "pegase2869"])
@pytest.mark.parametrize("mode", ["constant", "updated", "recomputed"])
def test_the_hybrid_is_exact_at_the_operating_point_of_its_coefficients(name, mode):
    network = base(name).network
    truth = PowerFlow(network.grid).solve(network, Dispatch.base(network.grid, 1.03))
    sparse = exact_phasors(truth, network.grid.buses[3::11].tolist())
    given = snapshot(network, exact_scada(truth), sparse)
    assert LinearEstimator(network.grid).estimate(given).unobserved
    assert error_of(HybridEstimator(network.grid, coefficients=mode).estimate(given), truth) < 1e-8


def test_every_kind_of_measurement_together_equals_a_general_optimiser():
    truth, random = base("ieee14"), np.random.default_rng(0)
    grid, currents = truth.network.grid, truth.network.currents.toarray()

    def read(voltage):
        rows = exact_scada(replace(truth, voltage=voltage))[::2] + [
            ("va", bus, None, np.angle(voltage[bus - 1], deg=True), 0.1) for bus in (1, 4, 9)
        ]
        rows += exact_scada(replace(truth, voltage=voltage))[15::6]
        for row, bus, far in list(terminals(grid))[:12]:
            current = currents[row] @ voltage
            size, angle = (abs(current), 0.01), (np.angle(current, deg=True), 0.5)
            rows.append(("im", bus, far, *size) if row % 3 else ("ia", bus, far, *angle))
        return rows

    rows = [(*row[:3], random.normal(row[3], row[4]), row[4]) for row in read(truth.voltage)]

    def misfit(x):
        return [(a[3] - b[3]) / a[4] for a, b in zip(rows, read(x.view(complex)), strict=True)]

    best = least_squares(misfit, truth.voltage.view(float), xtol=1e-14, ftol=1e-14, jac="3-point")
    estimator = WlsEstimator(grid, zero_injection=False, reference="utc")
    found = estimator.estimate(snapshot(truth.network, rows))
    assert abs(found.voltage - best.x.view(complex)).max() < 1e-7
    assert found.health.objective == pytest.approx(2 * best.cost)


def test_two_stages_equal_mixing_to_first_order():
    grid, exact, gaps = base("ieee118").network.grid, fully_metered("ieee118"), []
    for scale in (1, 0.1):
        drawn = noisy(exact, np.random.default_rng(1))
        for feed in ("measurements", "phasors"):
            true = getattr(exact, feed).value
            drawn = altered(drawn, feed, lambda v, _, t=true, s=scale: t + s * (v - t))
        mixed, staged, alone = (
            METHODS[method](grid).estimate(drawn) for method in ("mixed", "two-stage", "wls")
        )
        gaps.append(error_of(staged, mixed))
        assert gaps[-1] < 0.02 * error_of(alone, mixed)
    assert gaps[1] < gaps[0] / 50


def test_a_diagonal_covariance_is_worse_than_the_full_one():
    truth, random = base("ieee39"), np.random.default_rng(2)
    estimators = [METHODS[method](truth.network.grid) for method in ("two-stage", "diagonal")]
    draws = [noisy(fully_metered("ieee39"), random) for _ in range(20)]
    full, diagonal = (np.mean([error_of(e.estimate(d), truth) for d in draws]) for e in estimators)
    assert full < diagonal < 5 * full


@pytest.mark.parametrize("name", ["ieee14", "ieee118"])
def test_constraints_hold_exactly_and_scaling_conditions_hachtel_best(name):
    grid, drawn = base(name).network.grid, noisy(fully_metered(name), np.random.default_rng(3))
    normal, constrained, hachtel, unscaled = (
        estimator.estimate(drawn)
        for estimator in (
            WlsEstimator(grid),
            ConstrainedEstimator(grid),
            HachtelEstimator(grid),
            HachtelEstimator(grid, alpha=1),
        )
    )
    injected = [
        abs(e.network.admittance @ e.voltage)[grid.zero_injection].max() for e in (normal, hachtel)
    ]
    assert injected[1] < 1e-11 < 1e-6 < injected[0]
    assert max(error_of(hachtel, constrained), error_of(hachtel, unscaled)) < 1e-8
    assert hachtel.health.condition < min(normal.health.condition, unscaled.health.condition) / 5


def test_dependent_constraints_are_dropped():
    truth = base("ieee14")
    exact = snapshot(truth.network, exact_scada(truth), exact_phasors(truth, [1, 5, 7]))
    drawn = noisy(exact, np.random.default_rng(4))
    for method in (ConstrainedEstimator, HachtelEstimator):
        found = method(truth.network.grid, exact_phasors=True, reference="utc").estimate(drawn)
        fitted = np.array([row[3] for row in exact_phasors(found, [1, 5, 7])])
        zero = (found.network.admittance @ found.voltage)[6]
        # They see buses 1, 2, 4, 5, 6, 7, 8 and 9.
        assert (abs(np.r_[fitted - drawn.phasors.value, zero]) < 1e-10).sum() == 8


def test_health_agrees_with_a_dense_gain_matrix():
    truth = base("ieee30")
    rows = exact_scada(truth)
    estimator = WlsEstimator(truth.network.grid, zero_injection=False)
    found = estimator.estimate(snapshot(truth.network, rows))
    h = dense_jacobian(truth, rows, found)
    singular, covariance = np.linalg.svd(h.T @ h)[1], np.linalg.inv(h.T @ h)
    assert found.health.condition == pytest.approx(singular[0] / singular[-1], rel=0.01)
    assert found.health.smallest_singular == pytest.approx(singular[-1], rel=0.01)
    assert found.health.freedom == len(rows) - 59
    analysis = estimator.analyse()
    sigmas = np.r_[analysis.vm_sigma, np.radians(analysis.va_sigma[1:])]
    assert sigmas == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-5)
    assert analysis.redundancy == pytest.approx(1 - (h @ covariance @ h.T).diagonal(), abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    "method",
    ["wls", "mixed", "linear", "two-stage", pytest.param("constrained", marks=pytest.mark.long)],
)
def test_over_500_draws_the_objective_and_the_errors_follow_their_laws(method):
    truth, random = base("ieee30"), np.random.default_rng(5)
    # An angle's error is several times a magnitude's, which a round covariance would get wrong.
    polar = [(*row[:4], row[4] / 5, 0.4) for row in exact_phasors(truth, range(1, 31, 2))]
    exact = snapshot(truth.network, exact_scada(truth), polar + exact_phasors(truth, [8, 26, 30]))
    estimator = METHODS[method](truth.network.grid, bad_data=False)
    found = [estimator.estimate(replace(noisy(exact, random), time=n / 1000)) for n in range(500)]
    objectives = [estimate.health.objective for estimate in found]
    assert stats.kstest(objectives, stats.chi2(found[0].health.freedom).cdf).pvalue > 0.01
    assert np.mean([estimate.alarm for estimate in found]) < 0.02
    analysis = estimator.analyse()
    for key in ("vm", "va"):
        errors = np.array([getattr(e, key) - getattr(truth, key) for e in found])[:, 1:]
        ratio = np.sqrt((errors**2).mean(axis=0)) / getattr(analysis, f"{key}_sigma")[1:]
        assert abs(ratio - 1).max() < 0.13


def test_lav_is_the_optimum_of_its_linear_program_and_ignores_gross_errors():
    truth, random = base("ieee14"), np.random.default_rng(6)
    rows = [(*row[:3], random.normal(row[3], row[4]), row[4]) for row in exact_scada(truth)]
    for place in (3, 20, 41, 77):
        rows[place] = (*rows[place][:3], rows[place][3] + 60 * rows[place][4], rows[place][4])
    lav, squares = (
        method(truth.network.grid, bad_data=False, zero_injection=False).estimate(
            snapshot(truth.network, rows)
        )
        for method in (LavEstimator, WlsEstimator)
    )
    x = np.r_[lav.vm, np.radians(lav.va[1:])]
    residual = [row[3] / row[4] for row in rows] - powers(truth, rows, x)
    h = dense_jacobian(truth, rows, lav)
    dual = linprog(-residual, A_eq=h.T, b_eq=np.zeros(len(x)), bounds=(-1, 1))
    assert abs(residual).sum() == pytest.approx(-dual.fun, abs=0.01)
    assert error_of(lav, truth) < error_of(squares, truth) / 4


@pytest.mark.long
@pytest.mark.parametrize("method", WITH_PHASORS)
@given(turn=st.floats(-np.pi, np.pi))
def test_phasors_may_be_on_any_reference(method, turn):
    truth = base("ieee14")
    turned = altered(fully_metered("ieee14"), "phasors", lambda v, _: v * np.exp(1j * turn))
    assert error_of(METHODS[method](truth.network.grid).estimate(turned), truth) < 1e-8


@pytest.mark.parametrize("method", WITH_PHASORS)
@pytest.mark.parametrize("hertz", [0, -0.8])
def test_the_reference_survives_the_loss_of_any_pmu(method, hertz):
    truth, exact = base("ieee39"), fully_metered("ieee39")
    estimator, blind = METHODS[method](truth.network.grid), set()
    losses = [
        bus for lost in np.unique(exact.phasors.points.bus) for bus in (None, None, lost, lost)
    ]
    for frame, lost in enumerate(losses):

        def heard(value, points, frame=frame, lost=lost):
            return np.where(
                points.bus == lost, np.nan, value * np.exp(2j * np.pi * hertz * frame / 30)
            )

        found = estimator.estimate(replace(altered(exact, "phasors", heard), time=frame / 30))
        assert np.nanmax(abs(found.voltage - truth.voltage)) < 1e-8
        assert not found.alarm
        blind |= set(found.unobserved)
    assert (31 in blind) == (method == "linear")


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (HybridEstimator, {"coefficients": "update"}),
        (TwoStageEstimator, {"covariance": "none"}),
        (HachtelEstimator, {"alpha": 0}),
        (LinearEstimator, {"topology": "yes"}),
        (WlsEstimator, {"significance": 5}),
    ],
)
def test_bad_options_are_refused(method, options):
    with pytest.raises(InputError, match=next(iter(options))):
        method(base("ieee14").network.grid, **options)


@pytest.mark.parametrize("method", ["constrained", "hachtel"])
def test_constraints_raise_no_alarm_beside_precise_phasors(method):
    truth, random = base("ieee57"), np.random.default_rng(7)
    precise = [(*row[:4], row[4] / 20) for row in exact_phasors(truth, range(1, 58, 2))]
    exact = snapshot(truth.network, exact_scada(truth), precise)
    estimator = METHODS[method](truth.network.grid, phasors=True)
    assert sum(estimator.estimate(noisy(exact, random)).alarm for _ in range(10)) <= 1


@pytest.mark.parametrize("method", ["wls", "lav", "two-stage"])
def test_lone_current_magnitudes_and_angles_upset_no_method(method):
    truth, random = base("ieee30"), np.random.default_rng(8)
    currents = [row for row in exact_phasors(truth, range(1, 31)) if row[0] == "i"]
    rows = [row for row in exact_scada(truth) if row[2] is None]
    rows += [("im", *row[1:3], abs(row[3]), 0.01) for row in currents[::2]]
    rows += [
        ("ia", *row[1:3], np.angle(row[3], deg=True), 0.5)
        for row in currents[1::6]
        if abs(row[3]) > 0.1
    ]
    exact = snapshot(truth.network, rows, exact_phasors(truth, [2, 12])[:2])
    found = [METHODS[method](truth.network.grid).estimate(noisy(exact, random)) for _ in range(15)]
    assert sum(estimate.alarm for estimate in found) <= 1


def test_a_bus_that_zero_injections_give_only_vaguely_is_unknown_or_interpolated():
    truth, random = base("ieee300"), np.random.default_rng(9)
    sparse = exact_phasors(truth, truth.network.grid.buses[::4].tolist())
    drawn = noisy(snapshot(truth.network, exact_scada(truth), sparse), random)
    for method in ("linear", "hybrid"):
        found = METHODS[method](truth.network.grid, reference="utc").estimate(drawn)
        assert np.nanmax(abs(found.voltage - truth.voltage)) < 0.1
