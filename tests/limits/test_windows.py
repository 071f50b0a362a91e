"""What Windows does differently, played on any system."""

import io
import json
import mimetypes
import os
import sys
from pathlib import Path

import pytest

import testbed
from testbed.campaigns import store
from testbed.campaigns.plan import Plan
from testbed.cli import main
from testbed.console.api import make_app
from testbed.files import replacing
from tests.limits.parsers import RUN


@pytest.fixture
def hold(monkeypatch):
    """Refuse, so many times, to move or replace a file or a folder that holds it."""
    monkeypatch.setattr(replacing, "WAITS", (0, 0, 0))

    def held(file, times=1000):
        file, refusals, replace = Path(file).resolve(), [True] * times, os.replace

        def guarded(*paths):
            is_held = any(file.is_relative_to(Path(path).resolve()) for path in paths)
            if is_held and file.exists() and refusals and refusals.pop():
                raise PermissionError(13, "Access is denied")
            replace(*paths)

        monkeypatch.setattr(os, "replace", guarded)

    return held


def contents(folder):
    return {path: path.is_dir() or path.read_bytes() for path in Path(folder).rglob("*")}


def test_a_report_that_is_open_is_waited_for_and_then_kept(hold, cli):
    testbed.run(RUN, "run", report=False)
    (report := Path("run/report.html")).write_text("old")
    hold(report, times=4)
    result = cli("report", "run")
    assert (result.status, report.read_text()) == (3, "old")
    assert "report.html: It is open in another program" in result.err
    assert "ieee9" in Path("run/report.html.partial").read_text("utf-8")
    hold(report, times=3)
    assert cli("report", "run").status == 0
    assert list(Path("run").glob("report*")) == [report]


@pytest.mark.parametrize(
    ("command", "file"),
    [
        (["run", "s.yaml", "--out", "run"], "run/tables/truth/000001.parquet"),
        (["export", "run"], "run/export/truth.csv"),
    ],
)
def test_overwriting_is_done_whole_or_not_at_all(hold, cli, command, file):
    Path("s.yaml").write_text(json.dumps(RUN))
    testbed.run(RUN, "run", report=False)
    cli("export", "run")
    Path("run/export/buses.csv").write_text("edited")
    before = contents("run")
    hold(file)
    result = cli(*command, "--overwrite")
    assert (result.status, "Nothing was replaced" in result.err) == (3, True)
    assert contents("run") == before


def test_a_campaign_whose_table_is_open_is_not_overwritten(hold):
    identity = Plan(RUN, 1, {}, None, None, {}, (), False).identity()
    with store.claimed(folder := Path("c"), identity, False):
        for name in (store.TABLE, store.REPORT, "results/000001.json"):
            (folder / name).write_text("old")
    before = contents(folder)
    hold(folder / store.REPORT)
    with pytest.raises(PermissionError), store.claimed(folder, identity | {"runs": 2}, True):
        pass
    assert contents(folder) == before


def test_a_run_whose_manifest_is_open_keeps_its_ending(hold):
    with pytest.raises(PermissionError):
        testbed.run(RUN, "run", on_start=lambda folder, _: hold(folder / "run.json"))
    assert testbed.open_run("run").summary["outcome"] == "completed"


def test_scripts_are_served_as_scripts_whatever_the_registry_says():
    mimetypes.add_type("text/plain", ".js")
    make_app(lambda: None, None)
    assert mimetypes.guess_type("main.js")[0] == "text/javascript"


def test_a_model_is_found_by_a_windows_path(refusal):
    Path("models").mkdir()
    Path("models/tree.json").write_text("[]")
    monitors = {"it": {"method": "tree", "model": r"models\tree.json"}}
    assert "this is not a model" in refusal(pmus=[{"buses": [1]}], monitors=monitors)


def test_a_console_with_a_legacy_code_page(monkeypatch):
    Path("s.yaml").write_text(json.dumps(RUN | {"name": "Süd → Łódź"}))
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit, match="0"):
        main(["run", "s.yaml", "--out", "run"])
    out.flush()
    assert "Süd ? ?ód?" in out.buffer.getvalue().decode("cp1252")
