from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, strategies as st

from testbed import InputError
from testbed.estimation import Estimate
from testbed.grid import Dispatch, Network, PowerFlow, find_margin, from_pandapower, load_grid
from testbed.security import (
    AngleMonitor,
    ContingencyMonitor,
    CriterionMonitor,
    LIndexMonitor,
    LoadabilityMonitor,
    ReserveMonitor,
    SingularValueMonitor,
    TheveninMonitor,
)
from tests.support import IDEAL, runpp_voltages

LINE, LOAD = 0.03 + 0.3j, 0.5 + 0.2j
ANGLE = np.angle(LINE, deg=True)
NOSE = 1 / (2 * abs(LINE * LOAD) * (1 + np.cos(np.angle(LINE / LOAD))))
"""The closed form of the largest factor on the load."""


@cache
def two_buses():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 100, name=[1, 2])
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 100 * LINE.real, 100 * LINE.imag, 0, 1)
    pp.create_load(net, 1, 100 * LOAD.real, 100 * LOAD.imag)
    return from_pandapower(net)


def squared_voltage(factor):
    half = 0.5 - factor * (LINE * LOAD.conjugate()).real
    return half + np.sqrt(half**2 - abs(factor * LINE * LOAD) ** 2)


def at(grid, factor, time=0.0):
    state = PowerFlow(grid).solve(Network(grid), Dispatch.base(grid, factor))
    return Estimate(state.network, state.voltage, time)


@pytest.mark.long
@given(st.floats(0.1, 0.999))
def test_on_two_buses_margin_l_index_and_thevenin_index_have_their_closed_forms(share):
    grid, factor = two_buses(), share * NOSE
    ratio = abs(factor * LINE * LOAD) / squared_voltage(factor)
    assert LoadabilityMonitor(grid).assess(at(grid, factor)).value == pytest.approx(
        1 / share - 1, abs=1e-3
    )
    assert LIndexMonitor(grid).assess(at(grid, factor)).value == pytest.approx(ratio)
    thevenin = TheveninMonitor(grid, bus=2, angle=ANGLE)
    for tenth, state in enumerate([at(grid, 0.9 * factor)] * 10 + [at(grid, factor)] * 11):
        turned = state.voltage * np.exp(2j * tenth)
        found = thevenin.assess(replace(state, voltage=turned, time=tenth / 10))
    assert found.value == pytest.approx(ratio, rel=1e-5)


def test_at_the_nose_the_indices_reach_their_ends_even_with_a_wrong_impedance_angle():
    grid = two_buses()
    assert find_margin(grid).max_loading == pytest.approx(NOSE, rel=1e-5)
    near = at(grid, 0.99999 * NOSE, 1)
    assert LIndexMonitor(grid).assess(near).value == pytest.approx(1, abs=0.01)
    assert SingularValueMonitor(grid).assess(near).value < 0.01
    thevenin = TheveninMonitor(grid, bus=2, angle=60)
    states = [at(grid, 0.999 * NOSE)] * 10 + [near] * 11
    found = [thevenin.assess(replace(each, time=n / 10)) for n, each in enumerate(states)]
    assert found[:20] == [None] * 20
    assert found[20].value == pytest.approx(1, abs=0.02)


@pytest.mark.long
def test_the_singular_value_is_that_of_pandapowers_jacobian():
    def smallest(scaling):
        net = pp.networks.case9()
        net.load["scaling"] = net.gen["scaling"] = scaling
        net.gen[["min_q_mvar", "max_q_mvar"]] = -1e4, 1e4
        vm, internal = abs(runpp_voltages(net)), net._ppc["internal"]
        jacobian = internal["J"].toarray()
        jacobian[:, -len(internal["pq"]) :] *= vm[internal["pq"]]
        return net, np.linalg.svd(jacobian)[1][-1]

    (net, base), (_, loaded) = smallest(1), smallest(2)
    grid = from_pandapower(net)
    assert SingularValueMonitor(grid).assess(at(grid, 2)).value == pytest.approx(
        loaded / base, rel=2e-3
    )


@pytest.mark.long
def test_the_reserve_is_what_pandapowers_generators_have_left():
    def left(scaling):
        net = pp.networks.case39()
        net.load["scaling"] = net.gen["scaling"] = scaling
        net.ext_grid[["min_q_mvar", "max_q_mvar"]] = -1e6, 1e6
        runpp_voltages(net, enforce_q_lims=True)
        return (net.gen.max_q_mvar - net.res_gen.q_mvar).sum()

    grid = load_grid("ieee39")
    assert ReserveMonitor(grid).assess(at(grid, 1.15)).value == pytest.approx(
        left(1.15) / left(1), rel=1e-4
    )


def test_the_worst_outage_is_named_with_its_margin_even_if_that_is_negative():
    grid = load_grid("ieee39")
    monitor = ContingencyMonitor(grid, outages=["15-16", "21-22", "gen 30"], overload=None)
    calm, stressed = (monitor.assess(at(grid, factor)) for factor in (1, 1.2))
    assert (calm.value, calm.alarm) == (pytest.approx(0.1081, abs=2e-3), False)
    assert (stressed.value, stressed.alarm) == (pytest.approx(1.1081 / 1.2 - 1, abs=0.01), True)
    assert stressed.detail.startswith("margin -7.7 % without 21-22")
    plant = ContingencyMonitor(grid, outages=["gen 33"]).assess(at(grid, 1)).value
    assert plant == pytest.approx(find_margin(grid, outages=["gen 33"]).max_loading - 1, abs=2e-3)


def test_each_part_of_the_criterion_can_make_a_state_insecure():
    grid = load_grid("ieee39")
    assert CriterionMonitor(grid).assess(at(grid, 1.1)).value == pytest.approx(0.1992, abs=2e-3)
    alarms = [
        CriterionMonitor(grid, **options).assess(at(grid, factor)).alarm
        for factor, options in (
            (1.1, {}),
            (1.18, {}),
            (1.1, {"low": 0.99}),
            (1.1, {"plants": {32: 0.99}}),
        )
    ]
    assert alarms == [False, True, True, True]


@pytest.mark.long
@pytest.mark.parametrize(
    ("monitor", "options"),
    [
        (SingularValueMonitor, {"below": 0.94}),
        (LIndexMonitor, {"above": 0.26}),
        (ReserveMonitor, {"below": 0.6}),
        (AngleMonitor, {"above": 22}),
        (CriterionMonitor, {}),
        (ContingencyMonitor, {"outages": ["15-16"], "below": 0.1}),
    ],
)
def test_an_alarm_clears_at_a_lower_load_than_it_came(monitor, options):
    grid, factors = load_grid("ieee39"), np.linspace(1, 1.28, 29)
    watching, states = monitor(grid, **options), [at(grid, factor) for factor in factors]
    rising = [watching.assess(state).alarm for state in states]
    falling = [watching.assess(state).alarm for state in states[::-1]][::-1]
    assert 0 < sum(rising) < sum(falling) < len(factors)
    assert watching.assess(replace(states[0], voltage=np.full(39, np.nan + 0j))) is None


def test_angles_are_judged_across_any_pmus_or_listed_pairs():
    grid = load_grid("ieee39")
    state = at(grid, 1)
    va = dict(zip(grid.buses, state.va, strict=True))
    turned = replace(state, voltage=state.voltage * np.exp(3.2j))
    assert AngleMonitor(grid).assess(turned).value == pytest.approx(np.ptp(state.va))
    assert AngleMonitor(grid, pairs=[[1, 2], [4, 36]]).assess(turned).value == pytest.approx(
        va[36] - va[4]
    )
    with pytest.raises(InputError, match="between two buses"):
        AngleMonitor(grid, buses=[1])


def test_monitors_on_bare_pmus_need_no_estimator_and_cannot_tell_once_those_fall_silent(simulate):
    run = simulate(
        duration=12,
        events=[{"ramp": {"to": 1.3, "over": 10}}, {"at": 10, "outage": {"pmu": "all"}}],
        pmus=[{"buses": [1, 14], "rate": 10} | IDEAL],
        monitors={
            "z": {"method": "thevenin", "bus": 14},
            "angle": {"method": "angle", "above": 20},
            "f": "frequency",
        },
    )
    rows = run.table("monitors")
    assert rows[~rows.on_truth].groupby("monitor").state.last().tolist() == ["unknown"] * 3
    both = rows[(rows.monitor == "z") & rows.time.between(5, 9)].pivot(
        index="time", columns="on_truth", values="value"
    )
    assert abs(both[True] - both[False]).max() < 1e-3
    assert run.summary["monitors"]["angle"]["alarms"] == 1


@pytest.mark.parametrize(
    ("monitor", "words"),
    [
        ({"method": "thevenin", "bus": 9}, "reads PMUs at bus 9, where there are none"),
        ({"method": "thevenin", "bus": 4}, "needs the current in"),
        ({"method": "thevenin", "bus": 7}, "no load at bus 7"),
        ({"method": "l-index"}, "needs an estimator"),
        ({"method": "angle", "against": "other"}, "no monitor 'other'"),
    ],
)
def test_a_monitor_that_could_never_tell_is_refused(refusal, monitor, words):
    assert words in refusal(pmus=[{"buses": [1, 4], "channels": 2}], monitors={"m": monitor})
