"""Stopping, resuming and failing, with the jobs carried out in the test's own process."""

import json
from pathlib import Path

import pytest

from testbed import InputError, runner
from testbed.campaigns import job, store, sweeping
from testbed.studies import Campaign, sweep

SCENARIO = {"grid": "ieee9", "duration": 1, "events": [{"profile": {"file": "load.csv"}}]}


@pytest.fixture(autouse=True)
def begun(tmp_path, monkeypatch):
    """Return the list of the runs that were begun, by their numbers."""
    numbers = []

    def run_here(jobs, files, _):
        for each in jobs:
            numbers.append(each.point["run"])
            yield job.carry_out(each, files, tmp_path / "scratch")

    monkeypatch.setattr(sweeping, "_runner", lambda *_: run_here)
    Path("load.csv").write_text("time,factor\n0,1\n1,1.1\n")
    Path("s.yaml").write_text(json.dumps(SCENARIO))
    return numbers


@pytest.mark.long
def test_only_what_is_missing_or_damaged_is_run_again(begun, cli):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep("s.yaml", "c", seeds=3, progress=interrupt)
    assert Campaign("c").summary["pending"] == 1
    Path("c/results/000001.json").write_text('{"format": 1, "poi')
    resumed = cli("sweep", "s.yaml", "--seeds", 3, "--out", "c")
    assert (resumed.status, begun) == (0, [1, 2, 1, 3])
    assert "cut short" in resumed.err
    assert "3 of 3 runs done" in resumed.out

    Path("load.csv").write_text("time,factor\n0,1\n1,1.2\n")
    with pytest.raises(InputError, match=r"differs in the file load\.csv"):
        sweep("s.yaml", "c", seeds=3)


def test_a_folder_in_use_is_refused():
    sweep("s.yaml", "c")
    with (
        store.claimed(Path("c"), store.read_manifest(Path("c")), overwrite=False),
        pytest.raises(InputError, match="a campaign is running"),
    ):
        sweep("s.yaml", "c")


def test_a_failed_run_stops_no_other_and_is_repeated_only_when_asked(begun, monkeypatch):
    def run_unless_seed_1(scenario, *given, run=runner.run, **options):
        if scenario["seed"] == 1:
            raise RuntimeError("no more")
        return run(scenario, *given, **options)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "run", run_unless_seed_1)
        table = sweep("s.yaml", "c", seeds=2, keep_runs=True).table
    assert table["status"].tolist() == ["failed", "done"]
    assert "no more" in table["error"][0]
    assert not sweep("s.yaml", "c", seeds=2, keep_runs=True).passed
    retried = sweep("s.yaml", "c", seeds=2, keep_runs=True, retry_failed=True)
    assert (retried.passed, retried.run(1).summary["seed"], begun) == (True, 1, [1, 2, 1])
