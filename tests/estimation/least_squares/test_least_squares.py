import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from hypothesis import given, strategies as st
from pandapower.estimation import estimate as pandapower_estimate

from testbed import InputError
from testbed.estimation import EstimationFailed, Measurements, Phasors, Snapshot, WlsEstimator
from testbed.grid import Network, from_pandapower, load_grid, solve_base_case
from tests.estimation.readings import exact_phasors, exact_scada, linear, wls
from tests.support import phasors, runpp_voltages

PLAIN = {"zero_injection": False, "bad_data": False, "reference": "utc"}


@pytest.mark.long
@pytest.mark.parametrize("case", ["case14", "case39", "case118"])
def test_wls_equals_pandapowers_estimator_on_noisy_measurements(case):
    net, random, rows = getattr(pandapower.networks, case)(), np.random.default_rng(1), []
    truth, grid = runpp_voltages(net), from_pandapower(net)

    def measure(kind, element, index, side, bus, far, value, sigma, sign=1):
        value += random.normal(0, sigma)
        pp.create_measurement(net, kind, element, value, sigma, index, side)
        rows.append(("vm" if kind == "v" else kind, bus + 1, far, sign * value, sigma))

    for bus, result in net.res_bus.iterrows():
        measure("v", "bus", bus, None, bus, None, result.vm_pu, 0.004)
        if bus not in net.shunt.bus.to_numpy():
            measure("p", "bus", bus, None, bus, None, result.p_mw, 1.5, sign=-1)
            measure("q", "bus", bus, None, bus, None, result.q_mvar, 2.0, sign=-1)
    for index, line in net.line.iterrows():
        label = grid.names.branch_labels[index].partition("-")[2]
        measure(
            "p", "line", index, "from", line.from_bus, label, net.res_line.p_from_mw[index], 1.0
        )
        measure(
            "q", "line", index, "from", line.from_bus, label, net.res_line.q_from_mvar[index], 0.7
        )

    assert pandapower_estimate(net, tolerance=1e-10, zero_injection=None)
    theirs = phasors(net.res_bus_est.vm_pu, net.res_bus_est.va_degree)
    assert abs(theirs - truth).max() > 1e-4
    assert abs(wls(Network(grid), rows, zero_injection=False).voltage - theirs).max() < 1e-7


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("pegase9241", marks=pytest.mark.long),
        pytest.param("pandapower:case3120sp", marks=pytest.mark.long),
        "pandapower:mv_oberrhein",
    ],
)
def test_wls_finds_its_way_from_a_flat_start_on_hard_grids(simulate, name):
    run = simulate(grid=name, duration=1, rtus=[{"buses": "all"}], estimators={"scada": "wls"})
    assert run.summary["estimators"]["scada"]["vm_rmse"] < 0.002


def test_a_kept_gain_matrix_gives_the_answer_of_a_fresh_one():
    truth, random = solve_base_case(load_grid("ieee57")), np.random.default_rng(2)
    grid = truth.network.grid
    exact, kept = Measurements.from_rows(grid, exact_scada(truth)), WlsEstimator(grid)
    for _ in range(5):
        sigma = exact.sigma * random.uniform(0.9, 1.1, len(exact.sigma))
        noisy = Snapshot(
            truth.network, Measurements(exact.points, random.normal(exact.value, sigma), sigma)
        )
        assert (
            abs(kept.estimate(noisy).voltage - WlsEstimator(grid).estimate(noisy).voltage).max()
            < 1e-8
        )


def test_linear_equals_a_dense_least_squares_solution():
    truth, random = solve_base_case(load_grid("ieee30")), np.random.default_rng(3)
    rows = [
        (
            kind,
            bus,
            far,
            value + complex(*random.normal(0, sigma, 2)),
            sigma * random.uniform(0.5, 2),
        )
        for kind, bus, far, value, sigma in exact_phasors(truth, range(1, 31, 2))
    ]
    found, given = linear(truth.network, rows, **PLAIN), Phasors.from_rows(truth.network.grid, rows)
    currents = truth.network.currents.toarray()
    h = np.array(
        [
            np.eye(30)[n] if r < 0 else currents[r]
            for n, r in zip(given.points.node, given.points.row, strict=True)
        ]
    )
    dense = np.linalg.lstsq(h / given.sigma.real[:, None], given.value / given.sigma.real)[0]
    seen = h.any(axis=0)
    assert np.array_equal(~np.isnan(found.voltage), seen)
    assert abs(found.voltage - dense)[seen].max() < 1e-10


@given(st.sets(st.integers(1, 30), min_size=1))
def test_linear_sees_the_pmus_buses_and_their_neighbours(buses):
    truth = solve_base_case(load_grid("ieee30"))
    pairs = truth.network.grid.branches.buses.tolist()
    seen = buses.union(*(pair for pair in pairs if buses.intersection(pair)))
    found = linear(truth.network, exact_phasors(truth, buses), **PLAIN)
    assert found.unobserved == sorted(set(range(1, 31)) - seen)
    assert np.nanmax(abs(found.voltage - truth.voltage)) < 1e-8


@given(st.integers(0, 10**6), st.floats(0.15, 0.6))
def test_wls_is_right_wherever_it_claims_to_see(seed, share):
    truth, random = solve_base_case(load_grid("ieee30")), np.random.default_rng(seed)
    rows = exact_scada(truth)
    voltages, pairs = rows[:30], list(zip(rows[30::2], rows[31::2], strict=True))
    kept = [row for pair in pairs if random.random() < share for row in pair]
    found = wls(truth.network, voltages + kept, zero_injection=False)
    seen = ~np.isnan(found.voltage)
    ratio = found.voltage[seen] / truth.voltage[seen]
    assert abs(ratio - ratio[0] / abs(ratio[0])).max() < 1e-7

    # It sees everything exactly when a dense DC model has full rank.
    grid, points = truth.network.grid, Measurements.from_rows(truth.network.grid, kept[::2]).points
    dc = truth.network.currents.toarray().imag[points.row]
    dc[np.arange(len(dc)), points.node] -= dc.sum(axis=1)
    assert seen.all() == (np.linalg.matrix_rank(dc) == grid.size - 1)


def test_injections_alone_are_solved_jointly():
    truth = solve_base_case(load_grid("ieee118"))
    rows = [
        row for row in exact_scada(truth) if row[2] is None and (row[0] != "vm" or row[1] % 5 == 0)
    ]
    assert abs(wls(truth.network, rows).voltage - truth.voltage).max() < 1e-8


def test_a_failure_gives_its_reason():
    truth = solve_base_case(load_grid("ieee14"))
    with pytest.raises(EstimationFailed, match="show no bus"):
        wls(truth.network, [row for row in exact_scada(truth) if row[0] != "vm"])
    with pytest.raises(EstimationFailed, match="no convergence in 2 iterations"):
        wls(truth.network, exact_scada(truth), max_iterations=2)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("vm", 99, None, 1, 1), "no bus 99"),
        (("p", 1, 2, 1, 0), "must be positive"),
        (("pp", 1, 2, 1, 1), "'p'"),
    ],
)
def test_bad_rows_are_named(row, words):
    with pytest.raises(InputError, match=words):
        Measurements.from_rows(load_grid("ieee14"), [row])
