"""The true state of a run against pandapower, with each event made by hand on its network."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from tests.support import phasors, runpp_voltages, substation_network


def state_at(run, time):
    return phasors(run.vm().loc[time], run.va().loc[time])


def scale(net, factors, total):
    """Set loads' factors by row, and let generators follow the total."""
    for rows, factor in factors:
        net.load.loc[rows, "scaling"] = factor
    level = (net.load.p_mw * net.load.scaling).sum() / total
    net.gen["scaling"] = level
    net.sgen["p_mw"] = 2 * level


def setting(table, index, **values):
    def edit(net):
        for column, value in values.items():
            net[table].loc[index, column] = value

    return edit


SUBSTATION_LOAD = 0.9 * 51
EVERY = slice(None)
SUBSTATION_EVENTS = [
    ({"step": {"to": 1.2}}, lambda net: scale(net, [(EVERY, 1.08)], SUBSTATION_LOAD)),
    ({"step": {"to": 1.5, "bus": 103}}, lambda net: scale(net, [(1, 1.35)], SUBSTATION_LOAD)),
    (
        {"ramp": {"to": 0.5, "over": 0.5, "buses": [106, 109]}},
        lambda net: scale(net, [([2, 4], 0.45)], SUBSTATION_LOAD),
    ),
    (
        {"shed": {"fraction": 0.25, "bus": 107}},
        lambda net: scale(net, [(3, 0.81)], SUBSTATION_LOAD),
    ),
    ({"trip": {"branch": "102-101/2"}}, setting("line", 1, in_service=False)),
    ({"reclose": {"branch": "101-102/2"}}, setting("line", 1, in_service=True)),
    ({"reclose": {"branch": "104-105"}}, setting("switch", 2, closed=True)),
    ({"tap": {"branch": "104-106", "position": -3}}, setting("trafo3w", 0, tap_pos=-3)),
    ({"tap": {"branch": "105-108", "steps": 4}}, setting("trafo", 0, tap_pos=2)),
    ({"shunt": {"bus": 106}}, setting("shunt", 0, in_service=True)),
    ({"shunt": {"bus": 103, "in_service": False}}, setting("shunt", 1, in_service=False)),
    ({"shunt": {"bus": 109, "mvar": 2}}, lambda net: pp.create_shunt(net, 31, -2)),
    ({"setpoint": {"generator": 105, "vm": 1.0}}, setting("gen", 0, vm_pu=1.0)),
    ({"setpoint": {"generator": 101, "vm": 1.03}}, setting("ext_grid", 0, vm_pu=1.03)),
    ({"redispatch": {"generator": 105, "to_mw": 20}}, setting("gen", 0, p_mw=20, scaling=1)),
    ({"redispatch": {"generator": 105, "by_mw": -5, "over": 0.5}}, setting("gen", 0, p_mw=15)),
    ({"trip": {"generator": 105}}, setting("gen", 0, in_service=False)),
    ({"trip": {"generator": 109}}, setting("sgen", 0, in_service=False)),
    ({"reclose": {"generator": 105}}, setting("gen", 0, in_service=True)),
    ({"trip": {"branch": "106-110"}}, setting("switch", 1, closed=False)),
    ({"trip": {"branch": "107-104"}}, setting("trafo3w", 0, in_service=False)),
    ({"trip": {"branch": "105-108"}}, setting("trafo", 0, in_service=False)),
    ({"reclose": {"branch": "104-106"}}, setting("trafo3w", 0, in_service=True)),
    ({"reclose": {"branch": "105-108"}}, setting("trafo", 0, in_service=True)),
]


@pytest.mark.long
@pytest.mark.parametrize("slow_path", [False, pytest.param(True, marks=pytest.mark.long)])
def test_every_kind_of_event_on_switches_and_a_three_winding_transformer(simulate, slow_path):
    net = substation_network()
    net.load["const_i_p_percent"] = 1e-7 * slow_path
    pp.to_json(net, "grid.json")
    events = [{"at": index + 0.25, **event} for index, (event, _) in enumerate(SUBSTATION_EVENTS)]
    run = simulate(grid="grid.json", duration=len(events), events=events)
    assert bool(run.summary["notices"]) == slow_path
    before = runpp_voltages(net)
    assert abs(state_at(run, 0) - before).max() < 1e-7
    for index, (event, edit) in enumerate(SUBSTATION_EVENTS):
        edit(net)
        expected = runpp_voltages(net, enforce_q_lims=True)
        assert abs(expected - before).max() > 1e-5, event
        assert abs(state_at(run, index + 1) - expected).max() < 1e-7, event
        before = expected
    assert run.summary["dead_buses"] == [110]


def test_a_ramp_and_trips_with_reactive_limits_on_new_england(simulate):
    events = [
        {"at": 1, "ramp": {"to": 1.2, "over": 8}},
        {"at": 6, "trip": {"branch": "15-16"}},
        {"at": 7, "tap": {"branch": "12-11", "position": 8}},
    ]
    run, net = simulate(grid="ieee39", duration=8, events=events), pandapower.networks.case39()
    for time in (3, 6, 8):
        net.load.scaling = net.gen.scaling = 1 + 0.025 * (time - 1)
        net.line["in_service"] = ~(
            (net.line.from_bus == 14) & (net.line.to_bus == 15) & (time >= 6)
        )
        if time == 8:
            net.trafo.loc[(net.trafo.hv_bus == 11) & (net.trafo.lv_bus == 10), "vn_hv_kv"] *= 1.05
        assert abs(state_at(run, time) - runpp_voltages(net, enforce_q_lims=True)).max() < 1e-7


def test_a_profile_is_interpolated_and_the_slack_may_pick_it_up_alone(simulate, tmp_path):
    (tmp_path / "load.csv").write_text("time,3,9\n0,1,1\n4,1.4,0.6\n")
    events = [{"at": 1, "profile": {"file": "load.csv"}}]
    run = simulate(duration=8, events=events, pickup="slack", q_limits=False)
    net = pandapower.networks.case14()
    for time, change in ((1, 0), (2, 0.1), (5, 0.4), (8, 0.4)):
        net.load.loc[net.load.bus == 2, "scaling"] = 1 + change
        net.load.loc[net.load.bus == 8, "scaling"] = 1 - change
        assert abs(state_at(run, time) - runpp_voltages(net)).max() < 1e-7


@pytest.mark.long
def test_a_fluctuating_load_has_its_sigma_and_memory_and_the_state_follows_it(simulate):
    events = [{"fluctuation": {"sigma": 0.05, "correlation": 4, "bus": 9, "for": 4000}}]
    run = simulate(duration=4002, events=events, q_limits=False)
    load = run.table("truth").set_index("time").load_mw
    factor = 1 + (load - 259) / 29.5
    assert factor.std() == pytest.approx(0.05, rel=0.1)
    assert factor.autocorr(4) == pytest.approx(np.exp(-1), abs=0.06)
    assert factor[4001.0] == pytest.approx(1)
    net = pandapower.networks.case14()
    net.load.loc[net.load.bus == 8, "scaling"] = factor[77.0]
    assert abs(state_at(run, 77) - runpp_voltages(net)).max() < 1e-7


@pytest.mark.parametrize("step", [1, 100])
def test_a_slow_ramp_collapses_at_the_known_loading(simulate, step):
    events = [{"ramp": {"to": 1.5, "over": 500}}]
    summary = simulate(grid="ieee39", duration=500, step=step, events=events).summary
    assert summary["outcome"] == "collapsed"
    assert summary["collapse"]["loading"] == pytest.approx(1.2992, rel=1e-4)
    assert summary["end_time"] == pytest.approx(299.2, abs=0.1)


def test_a_trip_beyond_the_limit_collapses_at_once(simulate):
    events = [{"step": {"to": 1.15}}, {"at": 1.5, "trip": {"branch": "21-22"}}]
    summary = simulate(grid="ieee39", events=events).summary
    assert (summary["outcome"], summary["end_time"]) == ("collapsed", 1.5)
