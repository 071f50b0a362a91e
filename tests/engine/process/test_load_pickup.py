"""Who follows the load, and how large each source is taken to be."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from testbed.grid import Dispatch, Network, State, find_margin, load_grid, to_pandapower
from testbed.grid.resources import resource_of
from tests.grid.random_networks import LINE
from tests.grid.samples import loaded, m_file
from tests.support import phasors

WIND, SOLAR, GAS, HYDRO = 2, 3, 4, 5


def region():
    """Each plant is alone at the end of a line from the load at bus 1."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 6, 110)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [1] * 5, [0, 2, 3, 4, 5], 10, LINE)
    pp.create_load(net, 1, 80, 10)
    pp.create_sgen(net, WIND, 12, type="WP", sn_mva=20)
    pp.create_sgen(net, SOLAR, 0, name="PV park", max_p_mw=8)
    pp.create_gen(net, GAS, 20, max_p_mw=22)
    pp.create_gen(net, HYDRO, 10, max_p_mw=60)
    return net


def megawatts(run, grid, time=None):
    vm, va = (table.iloc[-1] if time is None else table.loc[time] for table in (run.vm(), run.va()))
    return State(Network(grid := load_grid(grid)), phasors(vm, va)).injection.real * grid.base_mva


def said(run):
    return " ".join(run.summary["notices"])


@pytest.mark.long
def test_wind_stays_and_a_plant_that_follows_beyond_its_capacity_is_named(simulate):
    run = simulate(grid=region(), events=[{"at": 1, "step": {"to": 1.5}}])
    assert megawatts(run, region())[2:] == pytest.approx([12, 0, 30, 15], abs=1e-5)
    assert "beyond their capacity: 4 (30 of 22 MW). 'pickup: capacity'" in said(run)


@pytest.mark.long
def test_pickup_by_capacity_keeps_plants_within_it(simulate):
    run = simulate(grid=region(), pickup="capacity", events=[{"at": 1, "step": {"to": 1.5}}])
    wind, _, gas, hydro = megawatts(run, region())[2:]
    assert (wind, gas) == pytest.approx((12, 22))
    assert 15 < hydro < 60
    assert "capacity" not in said(run)


@pytest.mark.long
def test_a_margin_leaves_wind_as_it_is(simulate):
    margin = find_margin(region())
    assert 100 * margin.state.injection[WIND].real == pytest.approx(12, abs=1e-3)
    run = simulate(
        grid=region(),
        events=[{"at": 0, "step": {"to": 0.5, "generator": WIND}}],
        rtus=[{"buses": "all"}],
        estimators={"scada": "wls"},
        monitors={"margin": "loadability"},
    )
    (calm := region()).sgen.loc[0, "p_mw"] = 6
    true = run.table("monitors").query("on_truth").value
    assert true.to_numpy() == pytest.approx(find_margin(calm).max_loading - 1, rel=1e-3)


@pytest.mark.long
def test_ramps_steps_and_profiles_drive_plants(simulate):
    Path("sun.csv").write_text("time,factor\n0,0\n4,1\n")
    events = [
        {"at": 1, "ramp": {"generators": "wind", "to": 0.5, "over": 2}},
        {"profile": {"file": "sun.csv", "generators": ["pv"], "of": "capacity"}},
        {"at": 3, "step": {"generator": SOLAR, "to": "25 %", "of": "capacity"}},
    ]
    run = simulate(grid=region(), duration=5, events=events)
    outputs = [megawatts(run, region(), time)[[WIND, SOLAR]] for time in (1, 2, 4)]
    assert np.array(outputs) == pytest.approx(np.array([[12, 2], [9, 4], [6, 2]]), abs=1e-5)
    assert run.table("truth").load_mw.to_numpy() == pytest.approx(80)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"generators": "pv"}, "Add 'of: capacity'"),
        ({"generator": 0}, "is the slack"),
        ({"generator": WIND, "bus": 1}, "exclude each other"),
        ({"of": "capacity"}, "this is for generators"),
    ],
)
def test_a_drive_that_could_do_nothing_is_refused(refusal, keys, words):
    assert words in refusal(grid=region(), events=[{"step": {"to": 2, **keys}}])


@pytest.mark.parametrize(
    ("resource", "marks"),
    [
        ("wind", ["WP", "wind offshore", "Wind_MV", "OffshoreWind2", "Windpark Nord", "W2"]),
        ("pv", ["PV3", "solar", "lv_RES", "SolarFarm", "Photovoltaik"]),
        ("", ["wye", "winding", "CHP", None, "Swindon gas", "Windsor CHP", "Solaris diesel"]),
    ],
)
def test_the_marks_of_wind_and_pv(resource, marks):
    assert list(map(resource_of, marks)) == [resource] * len(marks)


def test_a_plant_that_is_told_by_its_name_is_named_and_a_type_overrules_that():
    row = pp.create_sgen(net := region(), 1, 5, name="Wind Street")
    assert f"sgen {row}. If they are none" in " ".join(load_grid(net).notices)
    net.sgen.loc[row, "type"] = "CHP"
    assert load_grid(net).generators.follows_load[-1]


def wind_mw(simulate, *changes):
    Path("half.csv").write_text("time,factor\n0,1\n1,0.25\n")
    events = [{"at": 1 + 2 * turn, **change} for turn, change in enumerate(changes)]
    flows = simulate(grid=region(), duration=6, events=events).flows()[f"1-{WIND}"]
    return flows.iloc[-1] / flows.iloc[0]


CURTAIL = {"redispatch": {"generator": WIND, "by_mw": -10}}
FALLING = {"profile": {"generators": "wind", "file": "half.csv"}}


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ([CURTAIL, {"step": {"generators": "wind", "to": 0}}], 0),
        ([CURTAIL, FALLING], 0.25),
        ([FALLING, CURTAIL], 0),
        ([FALLING, {"step": {"generators": "wind", "to": 0.5}}], 0.125),
        ([{"step": {"generators": "wind", "to": 0.5}}, FALLING], 0.125),
    ],
)
def test_events_on_one_plant_combine_as_on_loads_and_never_make_it_draw(simulate, changes, share):
    assert wind_mw(simulate, *changes) == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("capacity", [np.nan, 9999])
def test_a_share_of_an_unknown_capacity_is_refused(refusal, capacity):
    pp.create_sgen(net := region(), 1, 5, type="WP", max_p_mw=capacity)
    step = {"generator": 1, "to": 1, "of": "capacity"}
    assert "have no capacity, or a placeholder" in refusal(grid=net, events=[{"step": step}])


RAMP = {
    "duration": 25,
    "dynamics": {"frequency": True},
    "events": [{"ramp": {"to": 1.2, "over": 5}}],
}


@pytest.mark.long
@pytest.mark.parametrize("grid", ["pandapower:create_cigre_network_mv", "pandapower:case33bw"])
def test_an_external_grid_holds_the_frequency_of_a_feeder(simulate, grid):
    run = simulate(grid=grid, **RAMP)
    assert run.summary["frequency"]["lowest"] == pytest.approx(load_grid(grid).frequency, abs=1e-5)
    assert "taken as an external grid" in said(run)
    alone = simulate(grid=grid, **RAMP | {"dynamics": {"frequency": {"external_grid": False}}})
    assert alone.summary["frequency"]["lowest"] < load_grid(grid).frequency - 0.02


@pytest.mark.long
@pytest.mark.parametrize("capacities", [("0", "0"), ("9999", "9999"), ("Inf", "Inf"), ("92", "60")])
def test_placeholder_capacities_neither_collapse_nor_freeze_the_frequency(simulate, capacities):
    text = m_file().replace(" 1 400 0", f" 1 {capacities[0]} 0")
    loaded(text.replace(" 1 99 0", f" 1 {capacities[1]} 0"))
    run = simulate(grid="grid.dat", **RAMP)
    assert run.summary["outcome"] == "completed"
    assert 59 < run.summary["frequency"]["lowest"] < 59.8
    assert "buses 10, 20 are missing or placeholders" in said(run)


def test_capacities_that_are_the_output_plus_one_small_amount_are_placeholders(simulate):
    net = to_pandapower(load_grid("ieee39"))
    net.gen["max_p_mw"], net.ext_grid["max_p_mw"] = net.gen.p_mw + 20, 700.0
    run = simulate(grid=net, **RAMP)
    assert run.summary["outcome"] == "completed"
    assert "are missing or placeholders" in said(run)


def test_a_base_case_with_a_very_low_voltage_does_not_trip_itself(simulate):
    net = region()
    net.ext_grid["vm_pu"], net.gen["vm_pu"] = 0.78, 0.78
    run = simulate(grid=net, duration=5, dynamics={"undervoltage": True})
    assert run.summary["trips"] == 0
    assert "below the undervoltage relays' levels" in said(run)


def test_a_real_want_of_capacity_is_given_as_the_reason(simulate):
    loaded(m_file().replace(" 1 400 0", " 1 95 0").replace(" 1 99 0", " 1 62 0"))
    reason = simulate(grid="grid.dat", **RAMP).summary["collapse"]["reason"]
    assert "every plant at its capacity, 157 MW in all" in reason


def test_scaling_the_base_case_leaves_wind_alone():
    grid = load_grid(region())
    assert 100 * Dispatch.base(grid, 2).generation[1:] == pytest.approx([40, 20, 12, 0])
