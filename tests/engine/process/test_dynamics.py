import copy

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

import testbed
from testbed.grid import load_grid
from tests.support import IDEAL, phasors, runpp_voltages

RESISTIVE = {"p": [1, 0, 0], "q": [1, 0, 0]}


def entries(run, kind):
    rows = run.log[run.log.kind == kind]
    return list(zip(rows.time.round(1), rows.text, strict=True))


def final(run):
    return phasors(run.vm().iloc[-1], run.va().iloc[-1])


def radial(load=50.0, transformer=False):
    """A slack, two lossless lines, and a load. There may be a transformer before the load."""
    net = pp.create_empty_network(sn_mva=100)
    for bus, kv in enumerate([100, 100, 20][: 2 + transformer]):
        pp.create_bus(net, kv, name=bus + 1)
    pp.create_ext_grid(net, 0, max_p_mw=500)
    for _ in range(2):
        pp.create_line_from_parameters(net, 0, 1, 1, 0, 40, 0, 0.25)
    if transformer:
        taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -9, "tap_max": 9}
        pp.create_transformer_from_parameters(
            net,
            1,
            2,
            200,
            100,
            20,
            0,
            10,
            0,
            0,
            tap_step_percent=1,
            tap_changer_type="Ratio",
            **taps,
        )
    pp.create_load(net, 1 + transformer, load, load / 2)
    pp.to_json(net, "radial.json")
    return net


@pytest.mark.long
@pytest.mark.parametrize(
    "grid", ["ieee14", "ieee39", "ieee118", "pegase1354", "pandapower:mv_oberrhein"]
)
def test_a_grid_that_is_left_alone_stays_in_its_base_case(simulate, grid):
    run = simulate(grid=grid, duration=3, dynamics=True)
    assert abs(final(run) - final(simulate(grid=grid, duration=1))).max() < 1e-7
    assert np.ptp(run.table("truth").frequency) < 1e-6
    assert run.log.empty


def test_zip_loads_match_pandapowers(simulate):
    shares = {"p": [0.2, 0.5, 0.3], "q": [0.6, 0.1, 0.3]}
    run = simulate(
        grid="ieee9",
        dynamics={"loads": shares | {"recovering": 0}},
        events=[{"at": 1, "trip": {"branch": "9-4"}}],
    )
    net = copy.deepcopy(load_grid("ieee9").source.net)
    at_first = abs(runpp_voltages(net))[net.bus.index.get_indexer(net.load.bus)]
    for key, column in (("p", "p_mw"), ("q", "q_mvar")):
        z, i, p = shares[key][0] / at_first**2, shares[key][1] / at_first, shares[key][2]
        net.load[column] *= z + i + p
        net.load[f"const_z_{key}_percent"] = 100 * z / (z + i + p)
        net.load[f"const_i_{key}_percent"] = 100 * i / (z + i + p)
    ends = net.bus.name[net.line[["from_bus", "to_bus"]].to_numpy().ravel()].astype(int).to_numpy()
    net.line["in_service"] = [set(pair) != {4, 9} for pair in ends.reshape(-1, 2)]
    assert abs(final(run) - runpp_voltages(net)).max() < 1e-7


def test_once_loads_have_recovered_and_limiters_have_acted_the_state_is_runpps(simulate):
    dynamics = {"loads": {"recovering": 1, "recovery": 5}, "limiters": {"delay": 2}, "step": 0.5}
    run = simulate(
        duration=150, dynamics=dynamics, pickup="slack", events=[{"at": 1, "step": {"to": 1.3}}]
    )
    net = copy.deepcopy(load_grid("ieee14").source.net)
    net.load["scaling"], net.ext_grid[["min_q_mvar", "max_q_mvar"]] = 1.3, (-1e6, 1e6)
    assert entries(run, "limiter")
    assert abs(final(run) - runpp_voltages(net, enforce_q_lims=True)).max() < 1e-7


def test_a_load_recovers_as_its_equation_says(simulate):
    radial()
    loads = RESISTIVE | {"recovering": 1, "recovery": 10}
    events = [{"at": 0, "trip": {"branch": "1-2"}}]
    run = simulate(grid="radial.json", duration=30, dynamics={"loads": loads}, events=events)
    before = abs(runpp_voltages(radial())[1])

    def drawn(z):
        return z * abs(1 / (1 + 0.4j * z * (0.5 - 0.25j) / before**2)) ** 2 / before**2

    truth = run.table("truth")
    z = solve_ivp(lambda _, z: (1 - drawn(z)) / 10, (0, 30), [1], t_eval=truth.time, rtol=1e-9).y[0]
    assert truth.load_mw[0] < 44
    assert truth.load_mw.to_numpy() == pytest.approx(50 * drawn(z), abs=0.03)


@pytest.mark.long
@pytest.mark.parametrize("transformer", [False, True])
def test_taps_wait_then_step_until_the_voltage_is_in_its_band(simulate, transformer):
    radial(20, transformer)
    dynamics = {"loads": RESISTIVE | {"recovering": 0}, "taps": {"delay": 20, "interval": 5}}
    events = [{"at": 2, "trip": {"branch": "1-2"}}]
    run = simulate(grid="radial.json", duration=50, dynamics=dynamics, events=events)
    assert [time for time, _ in entries(run, "tap")] == [22, 27]
    load = run.table("truth").load_mw
    assert load.min() < 19.3
    assert load.iloc[-1] == pytest.approx(20, rel=0.0201)
    assert (np.diff(run.vm()[2][3:]) < 1e-9).all()

    events += [{"at": 10, "block_taps": {}}, {"at": 25, "block_taps": {"release": True}}]
    blocked = simulate(grid="radial.json", duration=50, dynamics=dynamics, events=events)
    assert [time for time, _ in entries(blocked, "tap")] == [45]


@pytest.mark.long
@pytest.mark.parametrize("load", [60, 90])
def test_a_limiter_takes_over_sooner_the_larger_the_excess(simulate, load):
    net = radial(10)
    pp.create_gen(net, 1, 0, 1.0, min_q_mvar=-25, max_q_mvar=25)
    pp.to_json(net, "radial.json")
    net.load["scaling"] = load / 10
    runpp_voltages(net)
    events = [{"at": 1, "step": {"to": load / 10}}]
    run = simulate(
        grid="radial.json",
        duration=40,
        pickup="slack",
        dynamics={"limiters": {"ceiling": 3}},
        events=events,
    )
    ((time, _),) = entries(run, "limiter")
    assert time == pytest.approx(1 + 20 * 0.5 / (net.res_gen.q_mvar[0] / 25 - 1), abs=0.11)
    assert run.vm()[2][time - 0.15 : time + 0.05].round(9).eq(1).tolist() == [True, False]


@pytest.mark.long
def test_an_overloaded_line_trips_and_takes_the_next_with_it(simulate):
    net = radial()
    net.line.loc[0, "in_service"], net.load["scaling"] = False, 1.2
    runpp_voltages(net)
    events = [{"at": 1, "trip": {"branch": "1-2"}}, {"at": 1, "step": {"to": 1.2}}]
    run = simulate(grid="radial.json", duration=20, dynamics={"overload": True}, events=events)
    ((time, text),) = entries(run, "protection")
    loading = net.res_line.loading_percent[1]
    assert time == pytest.approx(1 + 10 * 0.5 / (loading / 120 - 1), abs=0.11)
    assert text == f"Branch 1-2/2 trips, at {loading:.0f} % of its rating"
    assert (run.summary["dead_buses"], run.summary["trips"]) == ([2], 1)


@pytest.mark.long
def test_a_low_voltage_trips_load_or_ends_the_run(simulate):
    radial()
    scenario = {"grid": "radial.json", "duration": 9, "events": [{"at": 1, "step": {"to": 6}}]}
    loads = RESISTIVE | {"recovering": 0}
    tripped = simulate(
        dynamics={"loads": loads, "undervoltage": True, "collapse_below": 0.3}, **scenario
    )
    assert entries(tripped, "protection") == [(4, "Load trips on undervoltage at bus 2")]
    sunk = simulate(dynamics={"loads": loads, "collapse_below": 0.7}, **scenario).summary
    assert (sunk["collapse"]["time"], sunk["outcome"]) == (1, "collapsed")
    assert sunk["collapse"]["reason"] == "the voltage fell below 0.7 pu at bus 2"


def lossless_plants():
    net = radial(100)
    pp.create_gen(net, 1, 30, 1.0, max_p_mw=200)
    pp.create_gen(net, 1, 20, 1.0, max_p_mw=100)
    pp.to_json(net, "radial.json")
    return {"grid": "radial.json", "events": [{"at": 1, "trip": {"generator": "2/2"}}]}


@pytest.mark.long
def test_the_frequency_falls_by_inertia_settles_by_droop_and_is_restored_by_agc(simulate):
    scenario = lossless_plants()
    run = simulate(duration=90, dynamics={"frequency": {"agc": False, "damping": 2}}, **scenario)
    hertz = run.table("truth").set_index("time").frequency
    assert (hertz[1.1] - hertz[1.0]) / 0.1 == pytest.approx(-50 * 20 / (2 * 5 * 700))
    assert hertz.iloc[-1] == pytest.approx(50 - 50 * 20 / (700 / 0.05 + 2 * 100), abs=1e-6)
    restored = simulate(duration=150, dynamics={"frequency": {"agc": 20}}, **scenario)
    assert restored.summary["frequency"]["final"] == pytest.approx(50, abs=2e-4)


def test_the_droop_formula_holds_with_losses_on_39_buses(simulate):
    frequency = {"agc": False, "damping": 0, "limited": False}
    events = [{"at": 1, "trip": {"generator": 30}}]
    run = simulate(grid="ieee39", duration=70, dynamics={"frequency": frequency}, events=events)
    grid = load_grid("ieee39")
    losses = [
        (v * np.conj(testbed.grid.Network(grid).admittance @ v)).real.sum()
        for v in (phasors(run.vm().iloc[0], run.va().iloc[0]), final(run))
    ]
    capacity = np.maximum(grid.generators.capacity, 0)[grid.generators.bus != 30].sum()
    capacity += 6.7787 - 6.46  # The slack gives more in the base case than its stated capacity.
    drop = 60 * 0.05 * (2.5 + losses[1] - losses[0]) / capacity
    assert 60 - run.summary["frequency"]["final"] == pytest.approx(drop, rel=1e-3)


def test_pmus_report_each_islands_frequency_and_turn_with_it_but_estimates_stay_still(simulate):
    run = simulate(
        grid="ieee39",
        duration=6,
        dynamics={"frequency": True},
        events=[{"at": 1, "trip": {"branch": "16-19"}}],
        pmus=[{"buses": [20, 33], "rate": 50} | IDEAL, {"buses": "optimal", "rate": 25} | IDEAL],
        estimators={"stream": "linear"},
    )
    frames = run.table("pmus-0")
    hertz = np.stack(frames.frequency)[:, 0]
    angle = np.unwrap(np.arctan2(np.stack(frames.imag)[:, 0], np.stack(frames.real)[:, 0]))
    assert hertz.max() > 61 > 60 > run.summary["frequency"]["final"]
    slip = np.diff(angle) * 50 / (2 * np.pi)
    assert np.median(abs(slip - (hertz[1:] + hertz[:-1]) / 2 + 60)) < 1e-3
    score = run.summary["estimators"]["stream"]
    assert score["va_rmse"] < 0.05
    assert score["failures"] == 0


def test_a_grid_that_cannot_hold_its_frequency_collapses(simulate):
    events = [{"at": 1, "step": {"to": 1.3}}]
    run = simulate(
        grid="ieee39", duration=60, q_limits=False, dynamics={"frequency": True}, events=events
    )
    assert run.summary["collapse"]["reason"].startswith("the frequency reached 56.9")


def test_watching_does_not_change_what_happens(simulate):
    scenario = {"grid": "ieee39", "duration": 5, "dynamics": True}
    scenario["events"] = [
        {"ramp": {"to": 1.05, "over": 5}},
        {"at": 1.03, "trip": {"branch": "21-22"}},
    ]
    alone, watched = simulate(**scenario), simulate(pmus=[{"buses": [3], "rate": 7}], **scenario)
    assert abs(final(alone) - final(watched)).max() < 1e-7


@pytest.mark.long
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_random_outages_end_in_a_valid_summary(seed):
    random, grid = np.random.default_rng(seed), load_grid("ieee39")
    branches = random.choice(grid.names.branch_labels, 4).tolist()
    events = [{"at": n, "trip": {"branch": branch}} for n, branch in enumerate(branches)]
    events += [{"at": 5, "trip": {"generator": int(random.integers(30, 40))}}]
    events += [{"at": 8, "reclose": {"branch": branch}} for branch in branches]
    scenario = {"grid": "ieee39", "duration": 12, "dynamics": True, "events": events}
    truth = testbed.run(scenario, "random", overwrite=True).table("truth")
    assert np.isfinite(np.stack(truth.vm)).all()
    assert truth.frequency.between(56, 64).all()
    assert truth.time.is_unique


@pytest.mark.parametrize(
    ("dynamics", "words"),
    [
        ({"loads": {"p": [0.5, 0.2]}}, "three shares"),
        ({"taps": {"branches": ["1-2"]}}, "cannot hold a voltage"),
        ({"overload": {"ratings": {"1-99": 10}}}, "no bus 99"),
        ({"frequency": True, "step": 1}, "at most 0.1 s"),
        ({"tap": True}, "Did you mean 'taps'"),
    ],
)
def test_bad_dynamics_are_refused(refusal, dynamics, words):
    assert words in refusal(dynamics=dynamics)


def test_the_resolved_scenario_has_the_same_parts(simulate):
    run = simulate(dynamics={"frequency": {"agc": "off"}}, events=[{"step": {"to": 1.1}}])
    assert (
        testbed.run(run.folder / "scenario.yaml").summary["frequency"] == run.summary["frequency"]
    )
