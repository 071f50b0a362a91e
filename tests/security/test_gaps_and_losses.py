"""Monitors and controllers when frames or commands go missing."""

import numpy as np
import pytest

from testbed.estimation import Estimate
from testbed.grid import BlockTaps, Network, Shed, SwitchShunt, load_grid
from testbed.security import (
    AngleMonitor,
    Assessment,
    CapacitorController,
    FrequencyMonitor,
    FrequencyStage,
    ShedController,
    Situation,
    Stage,
    TapBlockController,
    UnderfrequencyController,
    UndervoltageController,
    VoltageMonitor,
)
from tests.security.test_remedies import STRESSED, actions
from tests.support import IDEAL

ALARM, CLEAR = Assessment(0, True), Assessment(0, False)


def seen(time, vm=1.0, hertz=60.0):
    """Return ieee14, level but for bus 14's voltage."""
    voltage = np.r_[np.ones(13), vm].astype(complex)
    return Estimate(Network(load_grid("ieee14")), voltage, time, frequency=np.full(14, hertz))


@pytest.mark.parametrize(("gap", "sheds_at"), [(5, 3.0), (15, 5.5)])
@pytest.mark.parametrize("kind", ["voltage", "frequency", "estimate"])
def test_a_relays_timer_outlasts_a_short_gap_but_not_a_long_one(kind, gap, sheds_at):
    grid, times = load_grid("ieee14"), []
    relay = (
        UnderfrequencyController(grid, stages=[FrequencyStage(59, 0.1, 3)])
        if kind == "frequency"
        else UndervoltageController(grid)
    )
    for tenth in range(58):
        time, estimate = tenth / 10, seen(tenth / 10, 0.85, 58)
        if 10 <= tenth < 10 + gap:
            estimate = None if kind == "estimate" else seen(time, np.nan, np.nan)
        times += [time] * len(relay.decide(Situation(time, None, estimate)))
    assert times == [sheds_at]


def test_a_voltage_alarm_stands_through_a_gap_and_then_cannot_be_told():
    monitor = VoltageMonitor(load_grid("ieee14"))
    found = [monitor.assess(seen(n / 10, vm)) for n, vm in enumerate([0.85, *[np.nan] * 20, 0.95])]
    assert [each and each.alarm for each in found] == [True] * 11 + [None] * 10 + [False]


def test_one_violation_is_one_alarm_over_a_lossy_link(simulate):
    run = simulate(
        duration=10,
        events=[{"at": 1, "step": {"to": 1.55}}],
        pmus=[{"buses": "all", "link": {"loss": 0.1}}],
        monitors={"low": {"method": "voltage", "buses": [1, 14]}},
    )
    assert run.log.query("source == 'low'").kind.tolist() == ["alarm"]


def test_losing_sight_of_a_wide_angle_or_a_slow_island_clears_no_alarm():
    grid = load_grid("ieee14")
    angle, frequency = AngleMonitor(grid), FrequencyMonitor(grid)
    states = [seen(0, vm) for vm in (1j, np.nan, 1)]
    for state, hertz in zip(states, (59, np.nan, 60), strict=True):
        state.frequency[13] = hertz
    for monitor in (angle, frequency):
        assert [(said := monitor.assess(s)) and said.alarm for s in states] == [True, None, False]


@pytest.mark.long
@pytest.mark.parametrize(
    "controller",
    [
        {"method": "block-taps"},
        {"method": "shed", "stages": [{"after": 1, "shed": 0.05}]},
        {"method": "switch", "commands": [{"reclose": {"branch": "21-22"}}]},
        pytest.param({"method": "least-shed", "margin": 0.13, "every": 4}, marks=pytest.mark.long),
        {"method": "capacitors", "banks": {21: [20, 30]}, "every": 4},
        {"method": "undervoltage", "below": 1, "buses": [21], "most": 0.05},
    ],
    ids=lambda controller: controller["method"],
)
def test_after_a_link_outage_a_controller_does_what_it_would_have_done(simulate, controller):
    scenario = STRESSED | {"duration": 22, "controllers": {"c": controller}}
    scenario["dynamics"] = {"loads": {"p": [0, 0, 1], "q": [0, 0, 1]}, "taps": {"delay": 99}}
    outage = {"link_outage": {"controller": "c", "for": 9}}
    plain = simulate(**scenario)
    cut = simulate(**scenario | {"events": [*STRESSED["events"], outage]})
    assert cut.summary["lost_commands"] > 0
    assert actions(cut)[0][0] >= 9
    assert [text for _, text in actions(cut)] == [text for _, text in actions(plain)]


def test_a_lost_stage_waits_for_the_next_alarm_if_this_one_has_cleared():
    controller = ShedController(load_grid("ieee14"), stages=[Stage(0, 0.1)])
    sent = controller.decide(Situation(0, ALARM, None))
    assert controller.decide(Situation(3, CLEAR, None, sent)) == []
    assert controller.decide(Situation(9, ALARM, None)) == sent == [Shed(fraction=0.1)]


def test_an_underfrequency_stage_is_armed_again_only_where_it_was_lost():
    relay, low = UnderfrequencyController(load_grid("ieee14")), seen(0, hertz=59.1)
    lost = [Shed(fraction=0.1, buses=[3])]
    sent = [relay.decide(Situation(t, None, low, lost * (t == 3))) for t in range(7)]
    assert (len(sent[1]), sent[2:]) == (1, [[], [], lost, [], []])


def test_a_lost_release_is_sent_again():
    controller, release = (
        TapBlockController(load_grid("ieee14"), release=1),
        BlockTaps(release=True),
    )
    controller.decide(Situation(0, ALARM, seen(0)))
    assert controller.decide(Situation(2, CLEAR, seen(2))) == [release]
    assert controller.decide(Situation(5, CLEAR, seen(5), [release])) == [release]


def test_a_bank_is_not_ordered_again_if_a_later_order_included_it():
    grid = load_grid("ieee14")
    controller = CapacitorController(grid, banks={14: [5, 5]}, after=0, every=1)
    first, second = (controller.decide(Situation(t, ALARM, seen(t))) for t in (0, 1))
    assert second == [SwitchShunt(bus=14, mvar=10)]
    assert controller.decide(Situation(3, ALARM, seen(3), first)) == []
    assert controller.decide(Situation(4, ALARM, seen(4), second)) == first


def test_a_relay_or_a_monitor_on_an_unseen_bus_is_noted(simulate):
    run = simulate(
        pmus=[{"buses": [1, 4]} | IDEAL],
        monitors={"low": {"method": "voltage", "buses": [4, 9]}},
        controllers={"relay": {"method": "undervoltage", "buses": [4, 14], "after": 1}},
    )
    assert [notice.partition(":")[0] for notice in run.summary["notices"]] == [
        "low is blind at bus 9",
        "relay is blind at bus 14",
    ]
