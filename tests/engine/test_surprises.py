"""What could pass for a plain result, and is not: it must be solved, logged or refused."""

from pathlib import Path

import pytest

from testbed import InputError
from testbed.grid import MoveTap, SwitchShunt, load_grid
from testbed.results.report.verdict import key_points
from tests.engine.centre.test_closed_loop import SAG, WATCHED

NOSE = 1.77799


def grid_news(run):
    return run.log.query("kind == 'grid'").text.tolist()


def test_a_ramp_that_ends_between_steps_collapses_on_time(simulate):
    run = simulate(duration=60, step=60, events=[{"ramp": {"to": 2, "over": 10}}])
    assert run.summary["end_time"] == pytest.approx(10 * (NOSE - 1), abs=0.01)


def test_a_spike_of_a_profile_between_steps_is_not_missed(simulate):
    Path("spike.csv").write_text("time,factor\n0,1\n0.3,1\n0.4,2\n0.5,1\n")
    run = simulate(events=[{"profile": {"file": "spike.csv"}}])
    assert run.summary["end_time"] == pytest.approx(0.3 + 0.1 * (NOSE - 1), abs=0.001)


def test_an_alarm_that_has_cleared_gives_no_warning(simulate):
    steps = [{"at": at, "step": {"to": to}} for at, to in ((1, 1.5), (2, 1), (5, 3))]
    score = simulate(**SAG | {"events": steps}).summary["monitors"]["volts"]
    assert (score["first_alarm"], score["lead_time"], score["missed_alarms"]) == (1, None, 1)


def test_changes_that_fall_short_are_logged(simulate):
    events = [
        {"reclose": {"branch": "1-2"}},
        {"tap": {"branch": "4-7", "steps": 20}},
        {"trip": {"generator": 8}},
        {"redispatch": {"generator": 8, "by_mw": 5}},
    ]
    assert grid_news(simulate(events=events)) == [
        "No effect, as it was so already: Reclose branch 1-2",
        "The tap of 4-7 stops at 16, the end of its range",
        "No effect while generator 8 is off: Redispatch generator 8 by +5 MW",
    ]


def test_a_new_slack_and_its_overload_are_logged(simulate):
    (news,) = grid_news(simulate(grid="ieee39", events=[{"trip": {"generator": 31}}]))
    assert news.startswith("Generator 39 now balances an island of 39 buses, with 1,6")
    assert news.endswith("above its 1,100 MW")


def test_the_demand_of_dead_buses_is_counted(simulate):
    events = [{"at": 1, "trip": {"branch": branch}} for branch in ("9-14", "13-14")]
    run = simulate(duration=37, events=events)
    assert run.summary["energy_lost_mwh"] == pytest.approx(14.9 * 36 / 3600)


def test_methods_that_never_work_do_not_read_as_quiet(simulate):
    Path("bad.py").write_text(
        "from testbed.estimation import Estimate\n"
        "class Meddler:\n"
        "    feed = 'pmu'\n"
        "    def __init__(self, grid): pass\n"
        "    def assess(self, estimate): estimate.voltage[0] = 0; return 1.0\n"
        "    def estimate(self, snapshot): return Estimate(None, [1] * 14)\n"
    )
    run = simulate(
        may_raise=True,
        pmus=WATCHED["pmus"],
        estimators={"stream": "linear", "mine": "bad:Meddler"},
        monitors={"meddler": {"method": "bad:Meddler", "source": "stream"}},
    )
    assert key_points(run)[:2] == [
        "Estimator mine gave no estimate: all 20 tries failed.",
        "Monitor meddler never assessed the grid.",
    ]
    assert run.summary["estimators"]["stream"]["vm_rmse"] < 1e-6


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"events": [{"step": {"to": "+10 %"}}]}, "Write '110 %' for a rise"),
        ({"events": [{"step": {"to": 1.1, "buses": None}}]}, "no bus is named"),
        ({"events": [{"shed": {"fraction": 5}}]}, "Is its unit missing"),
        ({"events": [{"shunt": {"bus": 9, "mvar": 5, "in_service": False}}]}, "Leave one out"),
        ({"expect": {"end_time": {"min": "1 min", "max": 5}}}, "min is above max"),
        ({"estimators": {"mine": "lab.py:Mine"}}, "Write 'lab:Mine'"),
        (WATCHED | {"monitors": {"v": {"method": "voltage", "hysteresis": 0.2}}}, "never clear"),
        (SAG | {"controllers": {"c": {"method": "shed", "stages": []}}}, "the list is empty"),
    ],
)
def test_what_could_be_misread_is_refused(refusal, scenario, words):
    assert words in refusal(**scenario)


@pytest.mark.parametrize(
    "command",
    [
        SwitchShunt(bus=9, mvar=float("nan")),
        MoveTap(branch="4-7", steps=0.5),
        MoveTap(branch="4-7", steps=float("nan")),
    ],
)
def test_a_command_with_no_meaning_is_refused(command):
    with pytest.raises(InputError):
        command.nodes(load_grid("ieee14"))
