import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import milp

import testbed
from testbed.grid import load_grid
from testbed.placement import place, program
from tests.support import IDEAL

STREAM = {"stream": {"method": "linear", "zero_injection": False}}


def whole(run):
    """Whether the last estimate has every live bus, and has it right."""
    truth, estimate = run.vm().iloc[-1], run.vm("stream").iloc[-1]
    return bool(np.all(np.abs(estimate - truth)[truth > 0] < 1e-4))


def after_each_trip(simulate, group):
    for branch in load_grid("ieee14").names.branch_labels:
        events = [{"at": 0.3, "trip": {"branch": branch}}]
        yield whole(simulate(pmus=[group], estimators=STREAM, events=events, duration=1))


@pytest.mark.long
@pytest.mark.parametrize("limit", [{}, {"channels": 2}])
def test_a_placement_that_survives_a_line_keeps_the_estimate_whole(simulate, limit):
    group = {"buses": {"survive": "line"}, "rate": 5, **IDEAL, **limit}
    assert all(after_each_trip(simulate, group))
    assert not all(after_each_trip(simulate, group | {"buses": {}}))


def test_a_placement_that_survives_a_line_outlasts_a_trip_that_the_cheapest_does_not(simulate):
    def after_the_trip(options):
        group, events = (
            {"buses": options, "rate": 5, **IDEAL},
            [{"at": 0.3, "trip": {"branch": "6-12"}}],
        )
        return whole(simulate(pmus=[group], estimators=STREAM, events=events, duration=1))

    assert after_the_trip({"survive": "line"})
    assert not after_the_trip({})


@pytest.mark.long
@pytest.mark.parametrize("zero_injection", [False, True])
def test_a_placement_that_survives_a_pmu_keeps_the_estimate_whole(simulate, zero_injection):
    def after_each_loss(options):
        options |= {"zero_injection": zero_injection}
        for bus in place("ieee14", **options).buses:
            run = simulate(
                pmus=[{"buses": options, "rate": 5, **IDEAL}],
                estimators={"stream": {"method": "linear", "zero_injection": zero_injection}},
                events=[{"at": 0.3, "outage": {"pmu": bus}}],
            )
            yield whole(run)

    assert all(after_each_loss({"survive": "pmu"}))
    assert not any(after_each_loss({}))


def test_a_scenario_with_options_is_saved_and_runs_again(simulate):
    options = {"costs": {2: 9}, "existing": 1, "zero-injection": True}
    first = simulate(pmus=[{"buses": options}], estimators={"stream": "linear"})
    again = testbed.run(first.folder / "scenario.yaml", "again")
    assert again.vm("stream").equals(first.vm("stream"))


def test_a_scenario_names_a_bad_option(refusal):
    assert "pmus.0.buses.dept: unknown key" in refusal(pmus=[{"buses": {"dept": 1}}])
    assert "observes bus 8" in refusal(pmus=[{"buses": {"forbidden": [7, 8]}}])


def test_what_the_solver_writes_to_standard_output_is_dropped(monkeypatch, capfd):
    def talkative(*arguments, **options):
        os.write(1, b"a stray line\n")
        return milp(*arguments, **options)

    monkeypatch.setattr(program, "milp", talkative)
    assert place("ieee14").count == 4
    os.write(1, b"afterwards")
    assert capfd.readouterr().out == "afterwards"


@pytest.mark.long
def test_the_solver_prints_nothing_into_the_json():
    command = [sys.executable, "-m", "testbed", "place", "pegase2869", "--zero-injection", "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["optimal"]
