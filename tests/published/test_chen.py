from functools import cache

import numpy as np
import pytest
from pypower.api import case14, case118, ext2int, makeYbus

from testbed.estimation import HachtelEstimator, WlsEstimator
from testbed.estimation.measurements import VA, VM, VOLTAGE, P
from testbed.grid import load_grid, solve_base_case
from testbed.published.chen import conditioning, textbook
from testbed.published.chen.readings import NoisyScan
from testbed.studies import study


@cache
def quick(name):
    return study(f"chen-{name}", quick=True)


def table(result, title):
    (found,) = (t for t in result.summary["experiments"][0]["tables"] if t["title"] == title)
    return {row[0]: row[1:] for row in found["rows"]}


def admittances(case, without=None):
    """PYPOWER's matrices of the buses, and of the branches' two ends."""
    case = ext2int(case)
    if without:
        case["branch"][(case["branch"][:, :2] + 1 == without).all(axis=1), 10] = 0
    return [each.toarray() for each in makeYbus(case["baseMVA"], case["bus"], case["branch"])]


def slopes(function, voltage):
    """A Jacobian by central differences, for the magnitudes and then the angles."""

    def at(x):
        return function(x[: len(voltage)] * np.exp(1j * x[len(voltage) :]))

    x = np.r_[np.abs(voltage), np.angle(voltage)]
    return np.array([(at(x + step) - at(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))]).T


def test_an_estimate_on_a_wrong_model_is_the_least_squares_one_and_has_its_condition():
    grid = load_grid("ieee118")
    metering = textbook.at_every_bus(grid, (1e-2, 1e-3, 1e-3, 1e-2))
    values = metering.exact(textbook.loaded(grid, [40])[40]) + metering.noise(3)
    estimator = textbook.Textbook(grid, metering)
    outcome = estimator.estimate(textbook.without(grid, grid.names.branches("98-100")[0]), values)
    buses = admittances(case118(), without=(98, 100))[0]

    def readings(v):
        power = v * (buses @ v).conj()
        return np.r_[np.abs(v), np.angle(v), power.real, power.imag] / metering.sigma

    jacobian = np.delete(slopes(readings, outcome.fit.voltage), 118, axis=1)
    residual = values / metering.sigma - readings(outcome.fit.voltage)
    assert np.abs(np.linalg.lstsq(jacobian, residual)[0]).max() < textbook.TOLERANCE
    singular = np.linalg.svd(jacobian, compute_uv=False) ** 2
    wanted = singular[0] / singular[-1], singular[-1]
    assert estimator.condition(outcome) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize(("branch", "pmus"), [("71-73", 0), ("71-73", 20), ("9-10", 20)])
def test_a_case_is_called_singular_only_if_its_jacobian_lacks_rank(branch, pmus):
    grid = load_grid("ieee118")
    state, metering = textbook.loaded(grid, [0])[0], textbook.with_voltages(grid, 20, pmus > 0)
    model, points = textbook.without(grid, grid.names.branches(branch)[0]), metering.points
    jacobian = slopes(lambda v: metering.exact(type(state)(model, v)), state.voltage)
    is_short = np.linalg.matrix_rank(np.delete(jacobian, 118, axis=1), tol=1e-5) < 235
    outcome = textbook.Textbook(grid, metering).estimate(model, metering.exact(state))
    assert outcome.failure == (textbook.SINGULAR if is_short else "")
    assert is_short == (int(branch.split("-")[1]) not in points.bus[points.kind == VA])


@pytest.mark.long
def test_divergence_comes_with_load_where_the_powers_weigh_most():
    rates = quick("divergence").ours("Divergence")
    assert rates["Most load increment (%)"] == pytest.approx(218.71, abs=0.05)  # MATPOWER's runcpf
    assert rates["Setting 2: diverged at 70 % (%)"] == 100
    assert 0 < rates["Setting 2: the true model diverges from (%)"] <= 70
    assert rates["Setting 1: diverged at 218 % (%)"] < rates["Setting 3: diverged at 218 % (%)"]
    assert rates["Settings 1, 3, 4: loads at which the true model diverges"] == 0


def test_shorter_steps_or_a_better_start_end_the_divergence_at_the_same_estimate():
    plain, shorter, started = table(
        quick("divergence"), "Remedies, under setting 2 at 70 %"
    ).values()
    assert plain == [100, None]
    assert max(shorter[0], started[0]) < 10
    assert shorter[1] == pytest.approx(started[1], rel=0.05)


@pytest.mark.long
def test_only_pmus_lower_the_count_of_divergences_at_the_base_load():
    counts = quick("voltages").ours("Diverged of 1000, at the base load")
    # The grid has nine bridges among its 186 branches.
    assert counts["118 voltage meters"] == 9000 / 186
    assert 9000 / 186 > counts["20 PMUs"] > counts["40 PMUs"] > counts["59 PMUs"] > 0
    assert counts["118 PMUs"] == 0
    rates = quick("voltages").ours("Highest divergence rate over the loads (%)")
    assert rates["1 voltage meter"] == 100 > 2 * rates["20 voltage meters"]


@pytest.mark.long
def test_the_limits_of_a_wrongly_open_line_are_near_the_published_ones():
    rows = [row for row in quick("line").figures if row["where"] == "Table 4.2"]
    assert rows.pop()["ours"] == "60-61"
    assert len(rows) == 8
    assert [row["ours"] for row in rows] == pytest.approx([r["published"] for r in rows], rel=0.2)


def test_a_wrongly_open_line_raises_the_estimate_at_its_plant_and_pmus_cut_the_error():
    plot = quick("line").summary["experiments"][0]["plots"][-1]
    curves = {series["name"]: series["y"] for series in plot["series"]}
    assert np.ptp(curves["Bus 100, true"]) < 1e-9
    assert curves["Bus 100, estimated"][-1] > curves["Bus 100, true"][-1] + 0.02
    errors = quick("line").ours("Errors at bus 98 with 98-100 wrongly open")
    none, some, everywhere = (errors[f"{n} PMUs: magnitude, mean (%)"] for n in (0, 20, 118))
    assert none > some > everywhere


@pytest.mark.parametrize("sigma", ["0.1", "0.01", "0.001"])
def test_the_formulations_rank_by_condition_as_published(sigma):
    title = f"Condition number, PMUs of {sigma} %"
    rows = [row for row in quick("conditioning").figures if row["comparison"] == title]
    assert len(rows) == 5
    assert sorted(rows, key=lambda r: r["ours"]) == sorted(rows, key=lambda r: r["published"])


def test_the_condition_numbers_are_those_of_dense_matrices():
    state = solve_base_case(load_grid("ieee14"), q_limits=False)
    grid, buses = state.network.grid, admittances(case14())[0]
    currents = state.network.currents.toarray()

    def jacobians(scan):
        meters, phasors = scan.measurements.points, scan.phasors.points

        def metered(v):
            power = (v * (buses @ v).conj())[meters.node]
            kinds = [meters.kind == VM, meters.kind == P]
            return np.select(kinds, [np.abs(v[meters.node]), power.real], power.imag)

        def timed(v):
            at, flowing = v[phasors.node[phasors.kind == VOLTAGE]], (currents @ v)[phasors.row[3:]]
            return np.r_[np.abs(at), np.angle(at), flowing.real, flowing.imag]

        return slopes(metered, state.voltage), slopes(timed, state.voltage)

    scan = conditioning.snapshot(state, 1e-4, conditioning.CURRENTS, virtual=True)
    h, c = jacobians(scan)
    assert np.linalg.matrix_rank(c, tol=1e-5) == len(c) - 4
    weighted = np.vstack([h / scan.measurements.sigma[:, None], c / 1e-4])
    found = WlsEstimator(grid, phasors=True, zero_injection=False).estimate(scan).health.condition
    assert found == pytest.approx(np.linalg.cond(weighted) ** 2, rel=0.02)

    scan = conditioning.snapshot(state, 1e-4, conditioning.INDEPENDENT)
    h, c = jacobians(scan)
    c = np.vstack([c, slopes(lambda v: (buses[[6]] @ v).view(float), state.voltage)])
    both, sigma = np.vstack([h, c]), scan.measurements.sigma
    variance = np.diag(np.r_[(sigma / sigma.min()) ** 2, np.zeros(len(c))])
    hachtel = np.block([[variance, both], [both.T, np.zeros((28, 28))]])
    found = HachtelEstimator(grid, exact_phasors=True).estimate(scan).health.condition
    assert found == pytest.approx(np.linalg.cond(hachtel), rel=0.02)


def test_a_part_of_a_phasor_helps_its_own_kind_most():
    state = solve_base_case(load_grid("ieee14"), q_limits=False)

    def errors(case, pmus):
        found = [NoisyScan(state, case, (draw,), absolute=True).estimate(pmus) for draw in range(5)]
        error = np.log(np.array(found) / state.voltage)
        return np.array([error.real.std(), error.imag.std()])

    everywhere, before = list(range(2, 15)), errors("Angles", [])
    by_magnitudes, by_angles = (errors(case, everywhere) for case in ("Magnitudes", "Angles"))
    assert by_magnitudes[0] < min(by_angles[0], before[0])
    assert by_angles[1] < min(by_magnitudes[1], before[1])


@pytest.mark.long
def test_pmus_cut_the_error_most_with_their_currents_and_both_methods_agree():
    result = quick("placement")
    errors = result.ours("Mean percentage error (%)")
    assert errors["Voltages and currents, 1 PMU"] < errors["Voltages, 1 PMU"] < errors["No PMU"]
    (apart,) = result.ours("The two methods").values()
    assert apart < 1e-4
    none, *placed = table(result, "Five PMUs with currents, on new noise").values()
    assert max(rmse for _, rmse in placed) < none[1]
