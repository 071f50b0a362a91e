import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from testbed.scenario.shipped_files import shipped_scenarios


def test_list_names_what_can_be_run(cli):
    listed = cli("list", "--json").json
    assert listed["scenarios"].keys() == shipped_scenarios().keys()
    assert all(listed["scenarios"].values())
    assert "pegase9241" in cli("list").out


def test_init_writes_a_scenario_that_checks_and_never_overwrites(cli):
    assert cli("init").status == 0
    assert len(cli("check", "scenario.yaml", "--json").json["pmus"]) == 4
    assert "duration" in json.loads(Path("testbed.schema.json").read_text())["required"]
    Path("scenario.yaml").write_text("mine")
    assert cli("init").status == 2
    assert Path("scenario.yaml").read_text() == "mine"
    assert not Path("runs").exists()


def test_flow_keeps_to_reactive_limits_only_when_asked(cli):
    free, limited = (
        cli("flow", "ieee30", *flag, "--json").json["buses"][1] for flag in ([], ["--q-limits"])
    )
    assert free["vm"] == pytest.approx(1.045)
    assert limited["vm"] == pytest.approx(1.043, abs=5e-4)  # as in the published solution
    assert "1.045000" in cli("flow", "ieee30").out


def test_margin_names_what_an_outage_cuts_off(cli):
    assert "Without supply: bus 26" in cli("margin", "ieee30", "--outage", "25-26").out
    assert cli("margin", "ieee30", "--outage", "1-30").status == 2


def test_a_misspelt_scenario_name_gets_a_suggestion(cli):
    assert "Did you mean 'starter'?" in cli("run", "startr").err


def test_output_survives_a_legacy_code_page():
    command = [sys.executable, "-m", "testbed", "run", "starter"]
    result = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe otherwise")
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_no_failed_test(flags):
    ours, theirs = os.pipe()
    os.close(ours)
    command = [sys.executable, "-m", "testbed", "list", *flags]
    result = subprocess.run(command, stdout=theirs, stderr=subprocess.PIPE)
    os.close(theirs)
    assert (result.returncode, result.stderr) == (141, b"")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_a_progress_bar():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "testbed", "run", "starter", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
        assert json.load(process.stdout)["outcome"] == "completed"
    assert b" of 60 s" in shown
