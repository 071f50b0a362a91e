"""Real time, on a clock that only the test moves."""

import threading
from pathlib import Path

import pytest

import testbed
from testbed.engine.time.executors import ThreadExecutor
from tests.engine.centre.test_closed_loop import SAG, shedding
from tests.wires import until

SECOND = 10**9


class PaperClock:
    def __init__(self):
        self.time, self.on_sleep = 1_800_000_000 * SECOND + 123, lambda: None
        self._start = self.time

    def now(self):
        return self.time

    def sleep(self, seconds, alarm):
        self.time += max(round(seconds * SECOND), 1)
        self.on_sleep()

    @property
    def elapsed(self):
        return (self.time - self._start) / SECOND


PMUS = {"grid": "ieee14", "duration": 4, "pmus": [{"buses": [2], "rate": 10}]}


@pytest.mark.parametrize("speed", [0.25, 1, 50])
@pytest.mark.parametrize("scenario", [PMUS, {"grid": "ieee14", "duration": 4}])
def test_a_run_takes_its_duration_over_its_speed(speed, scenario):
    clock = PaperClock()
    pacer = testbed.Pacer(speed, clock)
    timing = testbed.run(scenario, realtime=pacer).summary["timing"]
    assert clock.elapsed == pytest.approx(0.05 + 4 / speed, abs=1e-6)
    assert (timing["overruns"], timing["speed"]) == (0, speed)
    assert timing["lateness_max"] < 1e-6


def test_a_stall_is_reported_and_does_not_add_up():
    clock = PaperClock()

    def stall():
        if clock.elapsed > 1.04:
            clock.time += SECOND * 35 // 100
            clock.on_sleep = lambda: None

    clock.on_sleep = stall
    timing = testbed.run(PMUS, realtime=testbed.Pacer(1, clock)).summary["timing"]
    assert (timing["lateness_max"], timing["overruns"]) == (pytest.approx(0.35), 3)
    assert timing["lateness_p99"] == pytest.approx(0.35, rel=0.011)
    assert clock.elapsed == pytest.approx(4.05)


def test_a_pause_and_a_change_of_speed_make_no_frame_late():
    clock = PaperClock()
    pacer = testbed.Pacer(1, clock)
    plan = [(1.04, pacer.pause), (6.04, pacer.resume), (7.04, lambda: setattr(pacer, "speed", 2))]
    clock.on_sleep = lambda: plan and clock.elapsed > plan[0][0] and plan.pop(0)[1]()
    timing = testbed.run(PMUS, realtime=pacer).summary["timing"]
    assert (timing["frames"], timing["overruns"]) == (40, 0)
    assert timing["paused_s"] == pytest.approx(5)
    assert clock.elapsed == pytest.approx(8.05)


def test_a_paced_run_that_keeps_up_scores_as_an_unpaced_one(simulate):
    scenario = SAG | {"grid": "ieee14", "controllers": shedding()}
    paced = testbed.run(scenario, realtime=testbed.Pacer(0.01, PaperClock())).summary
    assert paced["actions"] == 1
    assert paced | {"timing": None} == simulate(**scenario).summary | {"timing": None}


def test_an_estimator_that_never_returns_stalls_no_frame():
    Path("stuck.py").write_text(
        "import threading\n"
        "class Stuck:\n"
        "    feed = 'pmu'\n"
        "    def __init__(self, grid): pass\n"
        "    def estimate(self, snapshot): threading.Event().wait(60)\n"
    )
    scenario = PMUS | {"estimators": {"slow": "stuck:Stuck"}}
    summary = testbed.run(scenario, realtime=testbed.Pacer(1, PaperClock())).summary
    assert (summary["pmus"]["expected"], summary["timing"]["skipped"]) == (40, 37)


def test_a_busy_desk_keeps_the_newest_jobs_in_order():
    gate, started, posted, done = threading.Event(), threading.Event(), [], []
    executor = ThreadExecutor(lambda: 0.001, posted.append, lambda *_: None)
    executor(lambda: started.set() or gate.wait(10), done.append)
    started.wait(10)
    for number in range(5):
        executor(lambda number=number: number, done.append)
    gate.set()
    until(lambda: len(posted) == 3)
    for conclude in posted:
        conclude()
    executor.close()
    assert (done, executor.deferred, executor.skipped) == ([True, 3, 4], 3, 3)


def test_the_command_line_sets_the_speed(cli):
    timing = cli("run", "starter", "--set", "duration=1", "--speed", 20, "--json").json["timing"]
    assert timing["speed"] == 20
