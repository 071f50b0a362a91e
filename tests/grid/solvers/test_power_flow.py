import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from hypothesis import given, strategies as st

from testbed.grid import (
    Collapse,
    Dispatch,
    Network,
    PowerFlow,
    Reclose,
    Trip,
    find_margin,
    from_pandapower,
    load_grid,
    solve_base_case,
)
from testbed.grid.solvers import newton
from testbed.grid.solvers.jacobian import Jacobian
from tests.support import phasors, runpp_voltages


def switched(grid, *changes):
    network = Network(grid)
    for change in changes:
        network = change.applied_to(network)
    return network


def after(grid, *changes):
    flow = PowerFlow(grid)
    state = flow.solve()
    for change in changes:
        state = flow.solve(change.applied_to(state.network))
    return state


def test_factors_are_kept_along_a_ramp(monkeypatch):
    grid = load_grid("ieee118")
    flow, calls, factorise = PowerFlow(grid, q_limits=False), [], Jacobian.factorise
    flow.solve()
    monkeypatch.setattr(Jacobian, "factorise", lambda *a: calls.append(1) or factorise(*a))
    for factor in np.linspace(1, 1.05, 200):
        flow.solve(dispatch=Dispatch.base(grid, factor))
    assert len(calls) <= 2


def test_a_slow_ramp_through_limits_takes_few_factors_and_solutions(monkeypatch):
    grid, calls = load_grid("pegase1354"), []
    flow = PowerFlow(grid)
    flow.solve()
    before = flow.point.at_limit
    for name in ("factorise", "solve"):
        method = getattr(Jacobian, name)
        monkeypatch.setattr(Jacobian, name, lambda *a, n=name, m=method: calls.append(n) or m(*a))
    for factor in np.linspace(1, 1.02, 300):
        state = flow.solve(dispatch=Dispatch.base(grid, factor))
    assert calls.count("factorise") <= 1 < (flow.point.at_limit != before).sum()
    assert calls.count("solve") < 1.5 * 300
    anew = PowerFlow(grid).solve(dispatch=Dispatch.base(grid, 1.02))
    assert state.voltage == pytest.approx(anew.voltage, abs=1e-8)


def test_reactive_limits_match_pandapower_and_are_released():
    grid, net = load_grid("ieee39"), pandapower.networks.case39()
    flow = PowerFlow(grid)
    base = flow.solve()
    heavy = flow.solve(dispatch=Dispatch.base(grid, 1.2))
    net.load.scaling = net.gen.scaling = 1.2
    assert np.count_nonzero(flow.point.at_limit == 1) >= 3
    assert abs(heavy.voltage - runpp_voltages(net, enforce_q_lims=True)).max() < 1e-7
    assert abs(flow.solve().voltage - base.voltage).max() < 1e-8


@given(st.lists(st.floats(0.5, 1.9), min_size=1, max_size=4))
def test_every_generator_holds_its_voltage_or_a_limit_whatever_came_before(factors):
    grid = load_grid("ieee118")
    flow, units = PowerFlow(grid), grid.generators
    for factor in factors:
        state = flow.solve(dispatch=Dispatch.base(grid, factor))
    power = state.voltage * np.conj(state.network.admittance @ state.voltage) + factor * grid.load
    q, rise = power.imag[units.node], state.vm[units.node] - units.setpoint
    holds = (abs(rise) < 1e-6) & (units.q_min - 1e-6 < q) & (q < units.q_max + 1e-6)
    at_top = (abs(q - units.q_max) < 1e-6) & (rise < 1e-6)
    at_bottom = (abs(q - units.q_min) < 1e-6) & (rise > -1e-6)
    assert (holds | at_top | at_bottom | units.slack).all()


def test_a_step_too_long_for_newton_is_bisected(monkeypatch):
    grid = load_grid("ieee14")
    flow, target = PowerFlow(grid, q_limits=False), Dispatch.base(grid, 3.9)
    expected = PowerFlow(grid, q_limits=False).solve(dispatch=target)
    state = flow.solve()
    monkeypatch.setattr(newton, "MOST_FACTORISATIONS", 1)
    monkeypatch.setattr(newton, "MOST_ITERATIONS", 8)
    assert flow.newton.solve(flow.point, target.injection(state.network)) is None
    assert abs(flow.solve(dispatch=target).voltage - expected.voltage).max() < 1e-7


def test_a_collapse_says_how_far_the_step_got_and_can_be_backed_out_of():
    grid = load_grid("ieee39")
    flow = PowerFlow(grid)
    base = flow.solve()
    with pytest.raises(Collapse) as collapse:
        flow.solve(dispatch=Dispatch.base(grid, 2))
    assert 1 + collapse.value.reached == pytest.approx(1.2992, abs=1e-3)
    assert abs(flow.solve().voltage - base.voltage).max() < 1e-8


@pytest.mark.long
@given(
    st.sampled_from(["ieee9", "ieee14", "ieee39", "ieee57", "ieee118", "ieee300"]),
    st.floats(0.9, 0.9995),
)
def test_one_long_step_ends_on_the_same_branch_as_many_short_ones(name, share):
    grid = load_grid(name)
    target = share * find_margin(grid).max_loading
    leaping, walking = PowerFlow(grid), PowerFlow(grid)
    leaping.solve()
    for factor in np.linspace(1, target, 60):
        expected = walking.solve(dispatch=Dispatch.base(grid, factor))
    found = leaping.solve(dispatch=Dispatch.base(grid, target))
    assert abs(found.voltage - expected.voltage).max() < 1e-5


@pytest.mark.parametrize("every", [8, pytest.param(1, marks=pytest.mark.long)])
def test_single_outages_match_pandapower(every):
    grid, net = load_grid("ieee39"), pandapower.networks.case39()
    for table, ends in (("line", ["from_bus", "to_bus"]), ("trafo", ["hv_bus", "lv_bus"])):
        for index, (start, end) in net[table][ends][::every].iterrows():
            if (name := f"{start + 1}-{end + 1}") in ("6-31", "31-6"):
                continue  # This cuts off the slack, and pandapower gives up the rest.
            flow = PowerFlow(grid, q_limits=False)
            flow.solve()
            state = flow.solve(switched(grid, Trip(branch=name)))
            net[table].loc[index, "in_service"] = False
            expected = runpp_voltages(net)
            net[table].loc[index, "in_service"] = True
            assert abs(state.voltage - expected)[expected != 0].max() < 1e-7, name


def test_a_cut_off_load_is_dead_until_it_is_reclosed():
    grid = load_grid("ieee30")
    assert after(grid, Trip(branch="25-26")).dead == [26]
    restored = after(grid, Trip(branch="25-26"), Reclose(branch="25-26"))
    assert abs(restored.voltage - solve_base_case(grid).voltage).max() < 1e-8


def test_an_island_with_enough_generation_lives_on_its_own_slack():
    state, net = after(load_grid("ieee39"), Trip(branch="16-19")), pandapower.networks.case39()
    assert state.dead == []
    net.line.loc[(net.line.from_bus == 15) & (net.line.to_bus == 18), "in_service"] = False
    net.gen.loc[net.gen.bus == 32, "slack"] = True
    runpp_voltages(net, enforce_q_lims=True)
    assert abs(state.vm - net.res_bus.vm_pu).max() < 1e-7


def test_an_island_short_of_generation_or_of_load_goes_dark():
    grid = load_grid("ieee39")
    assert after(grid, Trip(branch="2-30")).dead == [30]
    assert after(grid, Trip(branch="19-20")).dead == [20, 34]


def test_an_island_that_collapses_does_not_take_the_rest_with_it():
    net = pp.create_empty_network(sn_mva=100)
    buses = pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, buses[0])
    pp.create_load(net, buses[0], 100)
    pp.create_load(net, buses[1], 40, 30)
    pp.create_gen(net, buses[2], 10, min_q_mvar=0, max_q_mvar=5, max_p_mw=50)
    pp.create_impedance(net, buses[0], buses[1], 0, 0.1, 100)
    pp.create_impedance(net, buses[1], buses[2], 0, 2, 100)
    assert after(from_pandapower(net), Trip(branch="0-1")).dead == [1, 2]


def test_the_slack_can_be_lost_and_come_back():
    grid = load_grid("ieee118")
    lost = after(grid, Trip(generator=69))
    assert lost.dead == []
    assert lost.vm[68] != pytest.approx(1.035)
    back = after(grid, Trip(generator=69), Reclose(generator=69))
    assert abs(back.voltage - solve_base_case(grid).voltage).max() < 1e-7


def test_a_grid_without_generators_has_collapsed():
    with pytest.raises(Collapse, match="no generator"):
        after(load_grid("pandapower:case33bw"), Trip(generator=0))


def test_wards_dc_lines_motors_and_buses_out_of_service_match_pandapower():
    net = pandapower.networks.case14()
    pp.create_ward(net, 3, 5, 2, 1, -3)
    pp.create_xward(net, 4, 3, 1, 1, 1, 2, 40, 1.03)
    pp.create_dcline(net, 3, 12, 6, 2, 0.2, 1.02, 1.05)
    pp.create_motor(net, 8, 4, 0.85, efficiency_percent=92, loading_percent=80)
    pp.create_storage(net, 9, 3, 10, q_mvar=1)
    net.bus.loc[13, "in_service"] = False
    state = solve_base_case(from_pandapower(net), q_limits=False)
    assert state.dead == [14]
    assert abs(phasors(state.vm, state.va) - runpp_voltages(net)).max() < 1e-7
