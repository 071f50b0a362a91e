"""A pandapower network means here what it means to ``runpp``."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings, strategies as st
from pandapower.control import ContinuousTapControl
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

from testbed import InputError
from testbed.grid import (
    Dispatch,
    Network,
    PowerFlow,
    Reclose,
    from_pandapower,
    load_grid,
    solve_base_case,
    to_pandapower,
)
from tests.grid.random_networks import LINE, random_network
from tests.support import phasors, runpp_voltages, substation_network


def gap(state, wanted):
    return abs(phasors(state.vm, state.va) - wanted).max()


@pytest.mark.long
@settings(max_examples=3)
@given(st.integers(0, 10**6), st.booleans())
@example(54, False).via("a slack machine at an external grid's bus")
@example(234, False).via("an open switch at a bus that is out of service")
@example(424, False).via("nothing but slacks")
def test_random_networks_solve_as_in_runpp_or_a_notice_says_what_differs(seed, q_limits):
    check_random_network(seed, q_limits)


@pytest.mark.long
@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans())
def test_many_more_random_networks_do_so(seed, q_limits):
    check_random_network(seed, q_limits)


def check_random_network(seed, q_limits):
    net = random_network(seed)
    try:
        wanted = runpp_voltages(copy.deepcopy(net), enforce_q_lims=q_limits)
    except (UserWarning, ValueError, IndexError, NotImplementedError, pp.LoadflowNotConverged):
        assume(False)
    grid = from_pandapower(net)
    excuses = ["runpp would set all to 0°", *["With reactive limits, our solution"] * q_limits]
    is_excused = any(excuse in notice for notice in grid.notices for excuse in excuses)
    assert gap(solve_base_case(grid, q_limits=q_limits), wanted) < 1e-6 or is_excused


def three_buses():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0, 1.01)
    pp.create_lines(net, [0, 1], [1, 2], 35, LINE)
    pp.create_load(net, 1, 45, 20)
    pp.create_gen(net, 2, 20, 1.02, min_q_mvar=-60, max_q_mvar=60, max_p_mw=25)
    return net


def with_curve():
    net = three_buses()
    points = {"p_mw": [0.0, 40.0], "q_min_mvar": [-12.0, -4.0], "q_max_mvar": [12.0, 2.0]}
    net["q_capability_curve_table"] = pd.DataFrame(points | {"id_q_capability_curve": 0})
    net.gen[["reactive_capability_curve", "id_q_capability_characteristic"]] = True, 0
    net.gen["curve_style"] = "straightLineYValues"
    create_q_capability_characteristics_object(net)
    return net


@pytest.mark.parametrize(("level", "mvar"), [(1, 7), (1.6, 4)])
def test_a_capability_curve_from_a_file_follows_the_output(level, mvar):
    pp.to_json(with_curve(), "curve.json")
    grid = load_grid("curve.json")
    state = PowerFlow(grid).solve(dispatch=Dispatch.base(grid, level))
    assert 100 * state.injection[2].imag == pytest.approx(mvar)
    net = to_pandapower(grid, Dispatch.base(grid, level))
    assert gap(state, runpp_voltages(net, enforce_q_lims=True)) < 1e-7


@pytest.mark.parametrize(("q_limits", "mvar"), [(True, 3), (False, 9)])
def test_a_static_generator_keeps_to_its_reactive_limits_when_asked(q_limits, mvar):
    net = three_buses()
    pp.create_sgen(net, 1, 0, 9, max_q_mvar=3)
    injected = 100 * solve_base_case(net, q_limits=q_limits).injection[1].imag
    assert injected == pytest.approx(mvar - 20)


def test_a_distributed_slack_shares_the_imbalance_throughout_a_run(simulate):
    net = three_buses()
    net.gen["slack_weight"] = 3.0
    pp.set_user_pf_options(net, distributed_slack=True)
    run = simulate(grid=net, pickup="slack", events=[{"at": 1, "step": {"to": 1.3}}])
    for row, scaling in ((0, 1), (-1, 1.3)):
        net.load["scaling"] = scaling
        ours = phasors(run.vm().iloc[row], run.va().iloc[row])
        assert abs(ours - runpp_voltages(net)).max() < 1e-7
    assert any("slack is distributed" in notice for notice in run.summary["notices"])


def test_active_limits_hold_in_a_run_where_the_network_asks_for_them(simulate):
    net = three_buses()
    pp.set_user_pf_options(net, enforce_p_lims=True)
    run = simulate(grid=net, events=[{"at": 1, "step": {"to": 1.5}}])
    net.load["scaling"], net.gen["p_mw"] = 1.5, 30.0
    ours = phasors(run.vm().iloc[-1], run.va().iloc[-1])
    assert abs(ours - runpp_voltages(net, enforce_q_lims=True)).max() < 1e-7
    assert net.res_gen.p_mw[0] == pytest.approx(25)


@pytest.mark.parametrize(
    "options", [{"init": "results"}, {"init_vm_pu": "results"}, {"init_va_degree": "dc"}]
)
def test_options_that_choose_a_start_change_nothing(options):
    wanted = runpp_voltages(net := three_buses())
    pp.set_user_pf_options(net, **options)
    grid = from_pandapower(net)
    assert (grid.notices, gap(solve_base_case(grid), wanted) < 1e-7) == ((), True)


@pytest.mark.long
def test_flow_follows_the_network_on_reactive_limits_and_names_what_it_does_not(cli):
    pp.set_user_pf_options(net := with_curve(), enforce_q_lims=True, ac=False)
    pp.to_json(net, "net.json")
    found, free = (
        cli("flow", "net.json", "--json"),
        cli("flow", "net.json", "--no-q-limits", "--json"),
    )
    held = abs(runpp_voltages(with_curve(), enforce_q_lims=True)[2])
    assert (found.json["buses"][2]["vm"], free.json["buses"][2]["vm"]) == pytest.approx(
        (held, 1.02)
    )
    assert held < 1.01
    assert any("not followed: ac=False" in notice for notice in found.json["notices"])


def test_equipment_that_is_out_of_service_may_have_any_data():
    wanted = runpp_voltages(net := three_buses())
    pp.create_line_from_parameters(net, 0, 2, 0, 0, 0, np.nan, 0, in_service=False)
    low = pp.create_bus(net, np.nan, in_service=False)
    pp.create_transformer_from_parameters(net, 1, low, 0, 0, 0, 0, 0, 0, 0, in_service=False)
    pp.create_load(net, low, np.nan)
    pp.create_shunt(net, 1, np.nan, in_service=False)
    grid = from_pandapower(net)
    assert gap(solve_base_case(grid), np.append(wanted, 0)) < 1e-7
    assert "line 2, trafo 0" in " ".join(grid.notices)
    assert not Reclose(branch="0-2").applied_to(Network(grid)).conducting[2]
    net.line.loc[2, "in_service"] = True
    with pytest.raises(InputError, match=r"line\.length_km"):
        from_pandapower(net)


@pytest.mark.parametrize("what", [{"generator": 1}, {"branch": "0-2"}])
def test_closing_what_lacks_data_changes_nothing_and_the_log_says_so(simulate, what):
    pp.create_gen(net := three_buses(), 1, np.nan, vm_pu=0, in_service=False)
    pp.create_line_from_parameters(net, 0, 2, 0, 0, 0, np.nan, 0, in_service=False)
    run = simulate(grid=net, events=[{"at": 1, "reclose": what}])
    assert run.vm().iloc[-1].tolist() == pytest.approx(run.vm().iloc[0].tolist())
    assert run.log.text.str.contains("No effect, as it lacks data").any()


@pytest.mark.long
def test_an_older_file_with_controllers_is_read():
    ContinuousTapControl(net := substation_network(), 0, 1.0)
    net.format_version = net.version = "3.0.0"
    pp.to_json(net, "old.json")
    assert "controllers of old.json are not run" in " ".join(load_grid("old.json").notices)


def test_voltage_dependent_loads_start_a_run_with_dynamics_where_runpp_has_them(simulate):
    net = three_buses()
    net.load[["const_z_p_percent", "const_i_q_percent"]] = 60.0
    run = simulate(grid=net, dynamics=True)
    ours = phasors(run.vm().iloc[0], run.va().iloc[0])
    assert abs(ours - runpp_voltages(net, enforce_q_lims=True)).max() < 1e-7
    assert "not as the network does" in " ".join(run.summary["notices"])


@pytest.mark.long
def test_a_base_case_that_fails_on_reactive_limits_names_the_way_out(refusal):
    assert "'q_limits: false'" in refusal(grid="pandapower:iceland")


def test_a_bus_whose_name_is_pandas_own_blank_has_no_name():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    pp.create_impedance(net, 0, 1, 0, 0.1, 1)
    net.bus["name"] = pd.array(["North", None], "string")
    assert from_pandapower(net).bus_names == ["North", ""]
