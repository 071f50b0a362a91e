import pytest

import testbed
from testbed.scenario.shipped_files import shipped_scenarios
from tests.support import IDEAL

EXERCISES = [name for name in shipped_scenarios() if name.startswith("exercise-")]
UNWATCHED = {"estimators": None, "monitors": None, "expect": None}
"""Scripted commands do the same to the grid whoever watches, and watching takes the time."""


def play(name, *commands, **overrides):
    if commands:
        overrides |= {"exercise.solution": list(commands), "exercise.solved": True}
    return testbed.run(name, overrides=overrides, report=False)


def unmet(run):
    objectives = run.summary["exercise"]["objectives"]
    return [check["path"] for each in objectives for check in each["checks"] if not check["met"]]


def raised(run):
    return run.table("alarms").query("state == 'raised'")


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    """Each exercise, played once by doing nothing."""
    runs = {}

    def run(name):
        if name not in runs:
            runs[name] = testbed.run(name, tmp_path_factory.mktemp("idle") / name, report=False)
        return runs[name]

    return run


@pytest.mark.long
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.long] * (name == "exercise-trip"))
        for name in EXERCISES
    ],
)
def test_doing_nothing_ends_in_collapse_after_a_few_timely_alarms(idle, name):
    run = idle(name)
    assert run.summary["outcome"] == "collapsed"
    assert not run.summary["exercise"]["won"]
    alarms = raised(run)
    first = alarms.query("priority <= 2").time.min()
    assert 20 < first < 40
    assert run.summary["end_time"] > first + 120
    assert len(alarms) <= 5
    assert alarms.name.is_unique


@pytest.mark.parametrize("name", EXERCISES)
def test_the_solution_wins_with_no_needless_operation(name):
    score = play(name, **UNWATCHED, **{"exercise.solved": True}).summary["exercise"]
    assert score["won"], score["objectives"]
    assert 1 <= score["operations"] <= 4
    assert (score["needless"], score["outside_s"]) == (0, 0)


@pytest.mark.parametrize("name", EXERCISES)
def test_shedding_everywhere_saves_the_grid_and_loses_the_exercise(name):
    run = play(name, {"at": 90, "shed": {"fraction": 0.3}}, **UNWATCHED)
    assert run.summary["outcome"] == "completed"
    assert not run.summary["exercise"]["won"]
    assert "exercise.energy_mwh" in unmet(run)


def test_the_overloaded_line_trips_again_if_it_is_merely_reclosed():
    run = play("exercise-trip", {"at": 50, "reclose": {"branch": "21-22"}}, **UNWATCHED)
    assert {"outcome", "trips"} <= set(unmet(run))


def test_the_lying_meter_hides_the_danger_until_too_late_but_the_pmus_show_it(idle):
    run = idle("exercise-lying-meter")
    truth, shown, second = (run.vm(source)[26] for source in (None, "scada", "phasor"))
    assert truth.loc[180] < 0.82 < 0.9 < shown.loc[180]
    assert second.loc[180] == pytest.approx(truth.loc[180], abs=0.01)
    assert "bus 26" in raised(run).text.iloc[0]
    late = run.summary["monitors"]["voltage"]["first_alarm"] - truth.index[truth < 0.9][0]
    assert late > 75


def test_the_wrong_breaker_stops_the_estimator_and_the_flows_give_it_away(idle):
    run = idle("exercise-wrong-breaker")
    estimates = run.table("estimates-scada")
    assert ((estimates.failure != "") == (estimates.time > 29)).all()
    told = " ".join(raised(run).text)
    assert "Branch 12-16 has opened" in told
    assert "around buses 4, 12" in told
    assert "4-12" not in told
    channels = run.table("channels").query("group == 'rtus-0'")
    channels["mw"] = 100 * abs(run.table("rtus-0").set_index("time").value.loc[60])
    flows = channels.query("bus == 12 and kind == 'p'").set_index("branch").mw
    assert flows["4-12"] < 1 < 10 < flows["12-16"]


@pytest.mark.long
def test_only_the_right_branch_brings_the_estimator_back():
    commands = [{"at": at, "reclose": {"branch": b}} for at, b in ((40, "12-16"), (60, "4-12"))]
    run = play("exercise-wrong-breaker", *commands, duration=80)
    assert run.passed
    assert run.table("operations").needless.tolist() == [True, False]
    failed = run.table("estimates-scada").query("failure != ''").time
    assert (failed.min(), failed.max()) == (30, 60)


LOAD_MW = 259
SAG = {"at": 10, "step": {"to": 1.6}}
"""It takes bus 14 of ieee14 under 0.9 pu."""
RELIEF = {"at": 29, "shed": {"fraction": 0.25}}


@pytest.fixture
def planted(simulate):
    """Play a minute in which alarms come at once, and commands take a second."""

    def run(events, *commands, **exercise):
        return simulate(
            duration=60,
            events=events,
            rtus=[{"buses": "all", "period": 2, **IDEAL}],
            estimators={"scada": "wls"},
            monitors={"volts": {"method": "voltage", "priority": 1}},
            operator={"link": {"latency": 1}},
            exercise={"solution": list(commands), "solved": True, **exercise},
        )

    return run


def test_the_marks_equal_a_calculation_by_hand(planted):
    run = planted(
        [SAG],
        {"at": 12, "reclose": {"branch": "1-2"}},
        {"at": 16, "acknowledge": "all"},
        {"at": 20, "shunt": {"bus": 14, "mvar": -5}},
        RELIEF,
        par={"outside": 10, "shed_mwh": 0.5, "acknowledge": 4, "act": 8},
        objectives={
            "Be quick": {"exercise.outside_s": {"max": 15}},
            "Be thrifty": {"exercise.energy_mwh": {"max": 1}},
        },
    )
    score, operations = run.summary["exercise"], run.table("operations")
    assert operations.time.tolist() == [13, 21, 30]
    assert operations.needless.tolist() == [True, True, False]  # No effect, harm, help.
    assert (score["operations"], score["needless"]) == (3, 2)
    assert (score["outside_s"], score["acknowledge_s"], score["act_s"]) == (20, 6, 20)
    assert score["energy_mwh"] == pytest.approx(0.25 * 1.6 * LOAD_MW * 30 / 3600, rel=1e-5)
    assert score["marks"] == {
        "survival": 40,
        "limits": 10,  # Twice par earns half.
        "energy": 9.6,  # 15 × (3 − 0.863 / 0.5) / 2
        "acknowledge": 7.5,
        "act": 2.5,
        "needless": 1.7,
    }
    assert score["score"] == 36  # Half of 71.3, as it is lost.
    assert [objective["met"] for objective in score["objectives"]] == [False, True]
    assert not score["won"]


def test_an_alarm_that_is_never_acknowledged_waits_to_the_end(planted):
    score = planted([SAG], RELIEF).summary["exercise"]
    assert (score["acknowledge_s"], score["marks"]["acknowledge"]) == (50, 0)
    assert (score["won"], score["score"]) == (True, 90)


def test_after_a_collapse_all_load_is_lost_and_every_voltage_outside(planted):
    score = planted([SAG, {"at": 30, "trip": {"branch": "1-2"}}]).summary["exercise"]
    assert (score["won"], score["survived"], score["marks"]["survival"]) == (False, 0.5, 10)
    assert score["outside_s"] == 50
    assert score["energy_mwh"] == pytest.approx(1.6 * LOAD_MW * 30 / 3600, rel=1e-5)
    assert (score["act_s"], score["marks"]["act"]) == (None, 0)


def test_a_quiet_shift_earns_full_marks_unless_the_operator_meddles(planted):
    assert planted([]).summary["exercise"]["score"] == 100
    score = planted([], {"at": 5, "trip": {"branch": "2-3"}}).summary["exercise"]
    assert (score["needless"], score["score"]) == (1, 98)
