"""What a monitor and its twin on the truth are given."""

import json
from pathlib import Path

import numpy as np
import pandapower.networks
import pytest

import testbed
from testbed.engine.centre.monitoring import MonitorCaller
from testbed.estimation import Estimate
from tests.support import IDEAL, runpp_voltages

PLUG_INS = """
import numpy as np
from testbed.security import Assessment

class Current:
    def __init__(self, grid, above):
        self.above = above

    def assess(self, estimate):
        if estimate.phasors is None:
            return Assessment(0.0, False)
        largest = float(np.abs(estimate.phasors.value[estimate.phasors.points.row >= 0]).max())
        return Assessment(largest, largest > self.above)

class Counting:
    every_frame = True

    def __init__(self, grid):
        self.times = []

    def observe(self, estimate):
        self.times.append(estimate.time)

    def assess(self, estimate):
        return Assessment(len(self.times), False, details={"last": self.times[-1]})
"""


@pytest.fixture(autouse=True)
def _plug_ins(_in_scratch_folder):
    Path("watching.py").write_text(PLUG_INS, encoding="utf-8")


def test_the_twin_gets_the_true_phasors_so_that_a_right_alarm_scores_as_right(simulate):
    run = simulate(
        duration=4,
        q_limits=False,
        pmus=[{"buses": [1], "rate": 10}],
        events=[{"at": 2, "step": {"to": 1.3}}],
        monitors={"current": {"method": "watching:Current", "above": 1.7}},
    )
    net = pandapower.networks.case14()
    runpp_voltages(net)
    in_per_unit = np.sqrt(3) * net.bus.vn_kv[0] * net.res_line.i_from_ka[0] / net.sn_mva
    for each in (run, testbed.replay(run.folder)):
        twin = each.table("monitors").query("on_truth")
        assert twin.value.iloc[0] == pytest.approx(in_per_unit, rel=1e-6)
        score = each.summary["monitors"]["current"]
        assert (score["alarms"], score["false_alarms"], score["missed_alarms"]) == (1, 0, 0)


def test_a_monitor_and_its_twin_observe_every_frame_whatever_the_period(simulate):
    run = simulate(
        duration=3,
        pmus=[{"buses": [1], "rate": 30, **IDEAL}],
        monitors={"count": {"method": "watching:Counting", "period": 1}},
    )
    for on_truth in (False, True):
        rows = run.table("monitors").query(f"on_truth == {on_truth}").head(3)
        assert rows.value.tolist() == [1, 31, 61]
        assert [json.loads(each) for each in rows.details] == [{"last": t} for t in (0, 1, 2)]


def test_a_twin_observes_the_frames_and_no_other_instant(simulate):
    run = simulate(
        duration=2,
        step=0.007,
        pmus=[{"buses": [1], "rate": 60, **IDEAL}],
        monitors={"count": {"method": "watching:Counting"}},
    )
    rows = run.table("monitors").query("on_truth").head(120)
    assert rows.time.tolist() == pytest.approx(np.arange(120) / 60, abs=1e-8)
    assert rows.value.tolist() == list(range(1, 121))


def test_no_true_phasors_are_worked_out_for_monitors_that_read_none(simulate, monkeypatch):
    monkeypatch.delattr("testbed.engine.twins.Twin._true_phasors")
    monitors = {name: {"method": name} for name in ("voltage", "angle", "frequency")}
    run = simulate(duration=1, pmus=[{"buses": [1, 4]}], monitors=monitors)
    assert set(run.table("monitors").query("on_truth").state) == {"normal"}


def test_the_frames_of_a_skipped_job_are_still_observed():
    class Watching:
        every_frame = True

        def observe(self, estimate):
            times.append(estimate.time)

    times, jobs = [], []
    runner = MonitorCaller("watching", 0, None, None, Watching(), 1)
    runner.executor = lambda job, on_result: jobs.append(job)
    for time in range(4):
        runner._submit(Estimate(None, np.ones(1), time), False, None)
    jobs[2]()
    assert times == [0, 1, 2]
