import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandapower as pp
import pytest

import testbed
from tests.support import substation_network

SHORT = ["starter", "--set", "duration=2"]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_json_is_the_summary_and_python_opens_the_same_run(cli):
    result = cli("run", *SHORT, "--out", "run", "--seed", 5, "--json")
    run = testbed.open_run("run")
    assert result.status == 0
    assert result.json == run.summary == json.loads(Path("run/summary.json").read_text())
    assert (run.summary["format"], run.summary["seed"], run.summary["timing"]["frames"]) == (
        1,
        5,
        60,
    )
    assert run.vm("stream").shape == (60, 14)
    assert all(len(run.table(name)) for name in run.tables)


def test_a_failed_expectation_exits_with_1_and_a_collapse_with_0(cli):
    failed = cli("run", *SHORT, "--set", "expect.estimators.stream.vm_rmse={max: 1e-9}")
    assert failed.status == 1
    assert "FAILED  estimators.stream.vm_rmse is" in failed.out
    collapsed = cli("run", *SHORT, "--set", "events=[{step: {to: 5}}]", "--set", "expect=")
    assert collapsed.status == 0
    assert "The grid collapsed at 0 s" in collapsed.out
    assert sorted(path.name for path in Path("runs").iterdir()) == ["starter-001", "starter-002"]


@pytest.mark.long
def test_an_existing_run_is_kept_unless_asked_and_other_files_always_are(cli):
    cli("run", *SHORT, "--out", "run")
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    refused = cli("run", *SHORT, "--out", "run")
    assert (refused.status, "--overwrite" in refused.err) == (2, True)
    assert (
        cli("run", *SHORT, "--out", "run", "--overwrite", "--set", "pmus.0.buses=[99]").status == 2
    )
    assert cli("run", "run/scenario.yaml", "--out", "run", "--overwrite").status == 2
    assert contents("run") == before

    assert (
        cli("run", *SHORT, "--out", "run", "--overwrite", "--seed", 9, "--json").json["seed"] == 9
    )
    assert Path("run/notes.txt").read_text() == "mine"
    Path("run/run.json").unlink()
    assert "not a run's" in cli("run", *SHORT, "--out", "run", "--overwrite").err


def test_a_folder_that_cannot_be_made_exits_with_3(cli):
    Path("file").write_text("")
    assert cli("run", *SHORT, "--out", "file/run").status == 3


@pytest.mark.long
def test_the_resolved_scenario_runs_again_from_anywhere(cli):
    Path("lab").mkdir()
    pp.to_json(substation_network(), "lab/net.json")
    Path("lab/load.csv").write_text("time,factor\n0,1\n2,1.2\n")
    Path("lab/s.yaml").write_text(
        "grid: net.json\nduration: 2\n"
        "events: [{profile: {file: load.csv}}, {outage: {rtu: 101, for: 1}}]\n"
        "rtus: [{buses: all, period: 0.5}]\nestimators: {e: wls}\n"
        "monitors: {m: voltage}\ncontrollers: {c: shed}"
    )
    first = cli("run", "lab/s.yaml", "--out", "first", "--json").json
    shutil.rmtree("lab")
    again = cli("run", "first/scenario.yaml", "--json").json
    assert first | {"timing": 0, "grid": 0} == again | {"timing": 0, "grid": 0}


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_in_good_order(ending):
    before = signal.getsignal(ending)
    run = testbed.run("starter", report=False, on_start=lambda *_: signal.raise_signal(ending))
    assert testbed.open_run(run.folder).summary["outcome"] == "interrupted"
    assert signal.getsignal(ending) == before


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_an_interrupted_run_can_be_read(cli, ending):
    command = [
        sys.executable,
        "-m",
        "testbed",
        "run",
        "starter",
        "--set",
        "duration=10 h",
        "--out",
        "run",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        try:
            deadline = time.monotonic() + 120
            while (
                not list(Path("run/tables/log").glob("*.parquet")) and time.monotonic() < deadline
            ):
                time.sleep(0.05)
            process.send_signal(getattr(signal, ending))
            printed = process.communicate(timeout=120)[0]
        finally:
            process.kill()
    assert "Traceback" not in printed
    if ending != "SIGKILL":
        assert process.returncode == 130
        assert Path("run/report.html").exists()
    run = testbed.open_run("run")
    assert run.summary["outcome"] == "interrupted"
    assert run.summary["end_time"] == run.vm().index[-1] > 0
    assert run.summary["estimators"]["stream"]["vm_rmse"] < 0.003
    assert "was interrupted" in cli("report", "run").out
    assert "was interrupted" in Path("run/report.html").read_text(encoding="utf-8")


def test_report_refuses_what_is_not_a_run_of_this_format(cli):
    assert "no such folder" in cli("report", "nowhere").err
    Path("run").mkdir()
    Path("run/run.json").write_text('{"format": 2}')
    result = cli("report", "run")
    assert (result.status, "has format 2" in result.err) == (2, True)
