import math
from types import SimpleNamespace

import pandapower as pp
import pytest
from hypothesis import given, settings, strategies as st

from testbed import InputError
from testbed.grid import (
    Collapse,
    Dispatch,
    Network,
    PowerFlow,
    Trip,
    find_margin,
    from_pandapower,
    load_grid,
)
from testbed.grid.margins import margin

MATPOWER_WITHOUT_LIMITS = {
    "ieee9": 2.64124,
    "ieee14": 4.06025,
    "ieee30": 2.95882,
    "ieee39": 2.13570,
    "ieee57": 1.89209,
    "ieee118": 3.18710,
    "ieee300": 1.42934,
    "pegase1354": 1.52823,
}
WITH_RELEASED_LIMITS = {
    "ieee9": 2.5656,
    "ieee14": 1.7780,
    "ieee30": 1.5468,
    "ieee39": 1.2992,
    "ieee57": 1.6168,
    "ieee118": 2.0809,
    "ieee300": 1.0590,
}


@pytest.mark.long
@pytest.mark.parametrize(("grid", "expected"), MATPOWER_WITHOUT_LIMITS.items())
def test_without_limits(cli, grid, expected):
    found = cli("margin", grid, "--no-q-limits", "--json").json
    assert found["max_loading"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("grid", "expected"), WITH_RELEASED_LIMITS.items())
def test_with_limits(cli, grid, expected):
    assert cli("margin", grid, "--json").json["max_loading"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("branch", "expected"), [("16-15", 1.2926), ("21-22", 1.1081)])
def test_after_an_outage(cli, branch, expected):
    found = cli("margin", "ieee39", "--outage", branch, "--json").json
    assert found["max_loading"] == pytest.approx(expected, rel=1e-4)
    assert found["margin_mw"] == pytest.approx((expected - 1) * 6254.23, rel=1e-3)


@pytest.mark.long
@settings(max_examples=8)
@given(x=st.floats(0.05, 0.9), angle=st.floats(-0.3, 0.9))
def test_two_buses_match_the_closed_form(x, angle):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_impedance(net, 0, 1, 0, x, 100)
    pp.create_load(net, 1, 100, 100 * math.tan(angle))
    nose = math.cos(angle) / (2 * x * (1 + math.sin(angle)))
    assert find_margin(from_pandapower(net)).max_loading == pytest.approx(nose, rel=1e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    ["ieee14", *(pytest.param(name, marks=pytest.mark.long) for name in ("ieee39", "ieee57"))],
)
def test_continuation_agrees_with_a_search_by_power_flows_for_every_outage(name):
    grid = load_grid(name)
    for branch in grid.names.branch_labels:
        limit, network = (
            find_margin(grid, outages=[branch]).max_loading,
            Trip(branch=branch).applied_to(Network(grid)),
        )
        flow, start = PowerFlow(grid), Dispatch.base(grid, min(1, 0.9 * limit))
        flow.solve(Network(grid), start)
        alive = flow.solve(network, start).dead
        assert flow.solve(network, Dispatch.base(grid, limit * 0.999)).dead == alive, branch
        try:
            beyond = flow.solve(network, Dispatch.base(grid, limit * 1.002))
        except Collapse:
            continue
        assert beyond.dead != alive, branch


def test_a_solver_without_continuation_finds_the_same_margin_by_trial(monkeypatch):
    def only_solving(grid, q_limits):
        return SimpleNamespace(solve=PowerFlow(grid, q_limits=q_limits).solve)

    monkeypatch.setattr(margin, "solver_for", only_solving)
    found = find_margin("ieee9", q_limits=False)
    assert found.max_loading == pytest.approx(MATPOWER_WITHOUT_LIMITS["ieee9"], rel=1e-3)


def test_growth_that_means_nothing_is_refused():
    grid = load_grid("ieee14")
    with pytest.raises(InputError, match="none negative"):
        find_margin(grid, grow={4: -1})
    with pytest.raises(InputError, match="bus 14 grows, and it has no supply"):
        find_margin(grid, grow=[14], outages=["9-14", "13-14"])
