import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from testbed.scenario import loading
from tests.support import ROOT


def test_a_scenario_over_the_limit_is_refused_by_its_size():
    Path("s.yaml").write_bytes(b"#" * (loading.MOST_BYTES + 1))
    with pytest.raises(testbed.InputError, match="limit of 1 MB"):
        loading.load_scenario("s.yaml")


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_absurd_inputs_are_refused_under_a_memory_cap():
    child = subprocess.run(
        [sys.executable, "-m", "tests.limits.absurd"],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        timeout=200,  # Only ends a test that would hang.
    )
    assert child.returncode == 0, child.stderr.decode()
    answers = json.loads(child.stdout)
    assert answers
    assert [(words, said) for words, said in answers if words not in said] == []


@pytest.mark.long
def test_thousands_of_events_and_of_buses_are_within_the_limit():
    events = "".join(f"- {{at: {n} s, trip: {{branch: 1-2}}}}\n" for n in range(2000))
    text = f"grid: pegase9241\nduration: 1 h\nrtus: [{{buses: {list(range(9241))}}}]\nevents:\n"
    Path("s.yaml").write_text("# a, b, c, d, e, f\n" * 20_000 + text + events)
    scenario = loading.load_scenario("s.yaml")
    assert (len(scenario.events), len(scenario.rtus[0].buses)) == (2000, 9241)


def test_a_run_replays_though_its_copy_of_the_scenario_is_over_the_limit(monkeypatch):
    monkeypatch.setattr(loading, "MOST_VALUES", 20)
    Path("s.yaml").write_text("grid: ieee9\nduration: 1\nrtus: [{buses: all}]")
    testbed.run("s.yaml", "run", report=False)
    with pytest.raises(testbed.InputError, match="limit of 20 keys"):
        loading.load_scenario("run/scenario.yaml")
    assert testbed.replay("run", report=False).summary["outcome"] == "completed"
