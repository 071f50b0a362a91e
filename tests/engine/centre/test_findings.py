"""Estimators in a run: their feeds, what they find, and how that is scored."""

from pathlib import Path

import numpy as np
import pytest

import testbed
from tests.support import IDEAL

BOTH = {"pmus": [{"buses": "optimal", "rate": 10}], "rtus": [{"buses": "all", "period": 1}]}


def detection(run, name):
    return run.summary["estimators"][name]["detection"]


def logged(run, kind):
    return run.log[run.log.kind == kind].text.tolist()


@pytest.mark.long
@pytest.mark.parametrize(("pmu_delay", "rtu_delay"), [(0, 0), (1.3, 0), (0.02, 2.5)])
def test_every_estimator_follows_a_ramp_and_a_trip_whichever_feed_is_slower(
    simulate, pmu_delay, rtu_delay
):
    methods = ("wls", "constrained", "hachtel", "lav")
    run = simulate(
        duration=8,
        events=[{"ramp": {"to": 1.2, "over": 8}}, {"at": 3, "trip": {"branch": "2-4"}}],
        pmus=[{"buses": "optimal", "precision": "float64", "link": {"latency": pmu_delay}} | IDEAL],
        rtus=[{"buses": "all", "period": 1, "link": {"latency": rtu_delay}} | IDEAL],
        estimators={name: {"method": name, "phasors": True} for name in methods}
        | {"staged": "Two_Stage", "stream": "linear", "hybrid": "hybrid"},
    )
    for name, score in run.summary["estimators"].items():
        assert (score["failures"], score["detection"]["alarms"]) == (0, 0), name
        assert score["estimates"] >= 5
        assert score["vm_worst"] < 1e-8, name


def test_a_frame_from_before_a_trip_is_not_mixed_with_a_scan_from_after_it(simulate):
    run = simulate(
        events=[{"at": 0.7, "trip": {"branch": "2-4"}}],
        pmus=[{"buses": "optimal", "rate": 2} | IDEAL],
        rtus=[{"buses": "all", "period": 0.75} | IDEAL],
        estimators={"mixed": {"method": "wls", "phasors": True}},
    )
    score = run.summary["estimators"]["mixed"]
    assert (score["estimates"], score["detection"]["alarms"]) == (3, 0)
    assert score["vm_worst"] < 1e-6


@pytest.mark.long
def test_clean_runs_with_class_03_transformers_hardly_ever_alarm(simulate):
    """Each seed has other transformers, whose errors stay for the whole run."""
    scores = [
        simulate(
            grid="ieee118",
            duration=30,
            seed=seed,
            events=[{"ramp": {"to": 1.1, "over": 30}}],
            pmus=[{"buses": "optimal", "rate": 2, "clock_error": "1 us"}],
            rtus=[{"buses": "all", "period": 0.5, "ct": 0.3, "pt": 0.3}],
            estimators={"scada": "wls", "stream": "linear", "staged": "two-stage"},
        ).summary["estimators"]
        for seed in range(6)
    ]
    for name in scores[0]:
        assert np.mean([score[name]["detection"]["false_alarm_rate"] for score in scores]) < 0.02
        assert 0.8 < np.mean([score[name]["health"]["objective_ratio"] for score in scores]) < 1.1


def test_faults_are_logged_by_name_and_scored(simulate):
    events = [
        {
            "at": 2,
            "gross_error": {"rtu": 2, "quantity": "p", "branch": "2-3", "offset": 40, "for": 2},
        },
        {"at": 6, "wrong_status": {"branch": "6-13", "shows": "open", "for": 2}},
        {"at": 10, "gross_error": {"rtu": 5, "quantity": "vm", "offset": 0.001}},
        {"at": 10, "wrong_status": {"branch": "1-2", "shows": "closed"}},
        {"at": 11, "gps_loss": {"pmu": 2}},
    ]
    run = simulate(duration=13, events=events, estimators={"scada": "wls"}, **BOTH)
    first, second = logged(run, "finding")
    assert first.startswith("Rejected p from 2 to 3, off by +")
    assert second == "Branch 6-13 shows open, but is closed"
    assert logged(run, "cleared") == ["Cleared: p from 2 to 3", "Cleared: 6-13"]
    counts = [detection(run, "scada")[key] for key in ("faults", "detected", "named", "alarms")]
    assert counts == [3, 2, 2, 4]
    assert run.table("detections").outcome.tolist() == ["named", "named", "missed"]
    assert run.table("findings").time.tolist() == [2, 3, 6, 7]
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("named after 0 s", "missed", "Condition number"))


def test_a_trip_that_no_device_reports_is_found_and_is_no_false_alarm(simulate):
    run = simulate(
        events=[{"at": 1, "trip": {"branch": "2-3"}}, {"outage": {"rtu": [2, 3]}}],
        pmus=[{"buses": [1, 4, 5], "rate": 5}],
        rtus=[{"buses": "all", "period": 0.4}],
        estimators={"scada": {"method": "wls", "phasors": True, "pseudo": True}},
    )
    assert detection(run, "scada")["false_alarms"] == 0
    assert run.summary["estimators"]["scada"]["coverage"] == 1


def test_a_plug_ins_findings_are_scored_like_any_others(simulate):
    Path("wolf.py").write_text(
        "from dataclasses import replace\n"
        "from testbed.estimation import Finding, WlsEstimator\n"
        "class Wolf(WlsEstimator):\n"
        "    def estimate(self, snapshot):\n"
        "        cry = [Finding('breaker', '1-2', 0)] * (snapshot.time == 1)\n"
        "        return replace(super().estimate(snapshot), findings=cry)\n"
    )
    score = detection(simulate(duration=4, estimators={"wolf": "wolf:Wolf"}, **BOTH), "wolf")
    assert (score["false_alarms"], score["false_alarm_rate"]) == (1, 0.25)
    assert score["wrongly_named"] == ["1-2"]


def test_critical_phasors_are_listed(simulate):
    run = simulate(pmus=[{"buses": [2, 6, 9]}], estimators={"stream": "linear"})
    assert "PMU im from 2 to 3" in run.summary["estimators"]["stream"]["critical"]
    assert "PMU vm at bus 2" not in run.summary["estimators"]["stream"]["critical"]


def test_pseudo_measurements_bridge_an_outage(simulate):
    run = simulate(
        grid="ieee30",
        duration=8,
        events=[{"at": 3, "outage": {"rtu": [25, 26, 27, 29, 30]}}],
        rtus=[{"buses": "all", "period": 1}],
        estimators={"bare": "wls", "helped": {"method": "wls", "pseudo": True}},
    )
    bare, helped = run.summary["estimators"].values()
    assert (bare["unobserved"], helped["unobserved"]) == ([29, 30], [])
    assert helped["vm_worst"] < 0.02
    assert any(text.startswith("Assumes p at bus") for text in logged(run, "estimator"))


@pytest.mark.long
def test_updating_the_hybrids_coefficients_cuts_its_error_five_times():
    scores = testbed.run("morning-ramp", overrides={"duration": 60}).summary["estimators"]
    constant, updated, recomputed = (score["vm_rmse"] for score in scores.values())
    assert recomputed <= updated < constant / 5


@pytest.mark.long
def test_a_failure_tells_its_buses_and_the_age_of_the_last_estimate_and_the_monitor_warns():
    run = testbed.run("wrong-breaker")
    said = next(text for text in logged(run, "estimator") if text.startswith("No estimate"))
    assert "no convergence in 30 iterations, around buses" in said
    assert said.endswith("the last good one is 4 s old")
    assert "iterations" in logged(run, "alarm")[0]
    assert run.summary["monitors"]["health"]["detection_delay"] < -10


def test_mixing_needs_both_feeds(refusal):
    assert "two-stage needs PMUs" in refusal(rtus=BOTH["rtus"], estimators={"a": "two-stage"})
    assert "needs RTUs" in refusal(pmus=BOTH["pmus"], estimators={"a": "two-stage"})


def test_old_values_raise_no_alarm_on_a_restless_grid(simulate):
    run = simulate(
        grid="ieee39",
        duration=30,
        events=[{"fluctuation": {"sigma": 0.015}}, {"ramp": {"to": 1.05, "over": 30}}],
        pmus=[{"buses": "optimal", "rate": 5}, {"buses": [3, 8, 16, 21, 26], "rate": 1}],
        rtus=[{"buses": "all", "period": 2, "skew": 1.9}],
        estimators={"stream": "linear", "mixed": {"method": "wls", "phasors": True}},
    )
    assert [detection(run, name)["alarms"] for name in ("stream", "mixed")] == [0, 0]
