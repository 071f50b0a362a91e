import numpy as np
import pytest

from testbed.estimation import Estimate
from testbed.grid import Dispatch, Network, PowerFlow, Shed, Trip, load_grid
from testbed.security import (
    Assessment,
    LoadabilityMonitor,
    ShedController,
    Situation,
    Stage,
    VoltageMonitor,
)


def exact(name, factor=1.0, outage=None):
    grid = load_grid(name)
    network = Trip(branch=outage).applied_to(Network(grid)) if outage else Network(grid)
    return Estimate(network, PowerFlow(grid).solve(network, Dispatch.base(grid, factor)).voltage)


@pytest.mark.parametrize(
    ("name", "factor", "outage", "limit"),
    [
        ("ieee39", 1.0, None, 1.2992),
        ("ieee39", 1.28, None, 1.2992),
        ("ieee39", 1.05, "21-22", 1.1081),
        ("ieee118", 1.5, None, 2.0809),
        ("ieee14", 1.2, None, 1.7780),
    ],
)
def test_loadability_of_an_exact_state_is_the_known_margin(name, factor, outage, limit):
    assessment = LoadabilityMonitor(load_grid(name)).assess(exact(name, factor, outage))
    assert factor * (1 + assessment.value) == pytest.approx(limit, rel=5e-4)
    assert assessment.alarm == (limit / factor < 1.125)


def test_loadability_fills_in_a_few_unseen_buses_but_not_most():
    monitor, estimate = LoadabilityMonitor(load_grid("ieee39")), exact("ieee39", 1.1)
    estimate.voltage[[3, 26]] = np.nan
    assert 1.1 * (1 + monitor.assess(estimate).value) == pytest.approx(1.2992, rel=1e-3)
    estimate.voltage[:25] = np.nan
    assert monitor.assess(estimate) is None


def test_loadability_clears_only_beyond_its_hysteresis():
    monitor = LoadabilityMonitor(load_grid("ieee39"), below=0.1, hysteresis=0.05)
    alarms = [
        monitor.assess(exact("ieee39", 1.2992 / (1 + m))).alarm for m in (0.12, 0.08, 0.12, 0.16)
    ]
    assert alarms == [False, True, True, False]


def test_voltage_limits_with_hysteresis_skip_dead_and_unseen_buses():
    grid = load_grid("ieee9")
    monitor = VoltageMonitor(grid, low=0.95, high=1.05, hysteresis=0.01)

    def assess(vm):
        return monitor.assess(
            Estimate(Network(grid), np.array([0, np.nan, vm, 1, 1, 1, 1, 1, 1], complex))
        )

    assert [assess(vm).alarm for vm in (0.955, 0.94, 0.955, 0.97, 1.06)] == [
        False,
        True,
        True,
        False,
        True,
    ]
    assert assess(0.9) == Assessment(0.9, True, "bus 3 at 0.900 pu")


def test_stages_fire_in_turn_and_their_wait_restarts_when_the_alarm_clears():
    controller = ShedController(load_grid("ieee14"), stages=[Stage(2, 0.1), Stage(3, 0.2, [9])])
    alarms = [0, 1, 0, 1, 1, 1, 1, None, 1, 1, 1, 1, 1, 1, 1, 1]
    sent = {
        time: controller.decide(
            Situation(time, None if alarm is None else Assessment(0, alarm), None)
        )
        for time, alarm in enumerate(alarms)
    }
    assert {time: commands for time, commands in sent.items() if commands} == {
        5: [Shed(fraction=0.1)],
        11: [Shed(fraction=0.2, buses=[9])],
    }
