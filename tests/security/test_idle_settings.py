"""Settings with which an alarm could never come or clear, or a controller never act."""

import numpy as np
import pytest

import testbed
from testbed.estimation import Estimate, Health
from testbed.grid import load_grid
from testbed.grid.solver_choice import base_state
from testbed.security import (
    AngleMonitor,
    FrequencyMonitor,
    HealthMonitor,
    SingularValueMonitor,
    Situation,
    UndervoltageController,
    VoltageMonitor,
)

WATCHED = {"pmus": [{"buses": "all"}], "estimators": {"stream": "linear"}}
GRID = load_grid("ieee14")
BASE = base_state(GRID)


def seen(voltage=BASE.voltage, **details):
    return Estimate(BASE.network, voltage * np.ones(14, complex), **details)


def at_hertz(off):
    return seen(frequency=np.full(14, GRID.frequency + off))


def after_iterations(count):
    return seen(iterations=count, health=Health(1, 10, 10, 1))


@pytest.mark.parametrize(
    ("kind", "keys", "bad", "good"),
    [
        (FrequencyMonitor, {"beyond": 0.03}, at_hertz(0.04), at_hertz(0.01)),
        (AngleMonitor, {"above": 0.5}, seen(), seen(1)),
        (VoltageMonitor, {"low": 0.996, "high": 1.004}, seen(0.99), seen(1)),
        (SingularValueMonitor, {"below": 0.98}, seen(0.8 * BASE.voltage), seen()),
        (HealthMonitor, {"iterations": 1}, after_iterations(2), after_iterations(1)),
        (HealthMonitor, {"singular_fall": 1.1}, after_iterations(30), after_iterations(1)),
    ],
)
def test_an_alarm_on_a_tight_limit_clears(kind, keys, bad, good):
    monitor = kind(GRID, **keys)
    assert [monitor.assess(each).alarm for each in (good, bad, good)] == [False, True, False]


@pytest.mark.parametrize(("keys", "share"), [({"shed": 0.4}, 0.4), ({"most": 0.03}, 0.03)])
def test_the_share_that_is_left_out_gives_way(keys, share):
    relay = UndervoltageController(GRID, after=0, **keys)
    orders = [relay.decide(Situation(time, None, seen(0.8))) for time in (0, 1)]
    assert [[order.fraction for order in each] for each in orders] == [[share], []]


@pytest.mark.parametrize(
    ("kind", "method", "keys", "words"),
    [
        ("monitors", "frequency", {"beyond": 0.05, "hysteresis": 0.05}, "never clear"),
        ("monitors", "angle", {"above": 2, "hysteresis": 3}, "never clear"),
        ("monitors", "angle", {"pairs": [[1, 1]]}, "between two buses"),
        ("monitors", "l-index", {"above": 0}, "never clear"),
        ("monitors", "thevenin", {"bus": 14, "hysteresis": 0.7}, "never clear"),
        ("monitors", "tree", {"hysteresis": 0.5}, "never clear"),
        ("monitors", "tree", {"above": 1}, "must be below 1"),
        ("monitors", "health", {"iterations": 2, "hysteresis": 0.6}, "never clear"),
        ("monitors", "health", {"condition": 0.5}, "never clear"),
        ("monitors", "loadability", {"below": 0}, "never alarm"),
        ("monitors", "reserve", {"below": 0}, "never alarm"),
        ("controllers", "undervoltage", {"shed": 0.2, "most": 0.1}, "never shed"),
        ("controllers", "least-shed", {"most": 0}, "must be above 0"),
        ("controllers", "shed", {"stages": [{"after": 1, "shed": 0}]}, "must be above 0"),
        ("controllers", "capacitors", {"banks": {9: []}}, "no bank at bus 9"),
    ],
)
def test_what_cannot_work_is_refused(refusal, kind, method, keys, words):
    sections = {"monitors": {"volts": "voltage"}, kind: {"it": {"method": method, **keys}}}
    said = refusal(**WATCHED, **sections)
    assert f"{kind}.it" in said
    assert words in said


def test_a_frequency_monitor_needs_pmus(refusal):
    scada = {"rtus": [{"buses": "all"}], "estimators": {"scada": "wls"}}
    assert "only PMUs tell" in refusal(**scada, monitors={"hertz": "frequency"})


def test_what_the_run_leaves_idle_is_named():
    def notices(**keys):
        monitors = {"local": {"method": "thevenin", "bus": 14, "period": 1, "stale": keys.pop("s")}}
        controllers = {"hold": "block-taps", "relay": "underfrequency"}
        controllers["late"] = {"method": "shed", "stages": [{"after": 3, "shed": 0.1}]}
        scenario = {"grid": "ieee14", "monitors": monitors, "controllers": controllers}
        return " ".join(testbed.check(scenario | WATCHED | keys)["notices"])

    idle = notices(duration=2, s=0.5)
    working = notices(duration=9, s=2, dynamics={"loads": {}, "taps": {}, "frequency": {}})
    for words in ("goes stale", "never tell", "late will never", "hold has no", "falls for relay"):
        assert words in idle
        assert words not in working


@pytest.mark.parametrize(("time", "count"), [(20, 3), ("20 ms", 0)])
def test_a_forgotten_unit_is_named(time, count):
    scenario = {
        "grid": "ieee14",
        "duration": 6,
        "pmus": [{"buses": "all", "link": {"latency": time}}],
        "estimators": {"stream": {"method": "linear", "delay": time}},
        "monitors": {"volts": {"method": "voltage", "delay": time}},
    }
    assert sum("without a unit" in text for text in testbed.check(scenario)["notices"]) == count
