import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import testbed
from testbed.results.recording.tables import Tables
from testbed.studies import compare

TRIP = {"at": 1, "trip": {"branch": "2-4"}}
RAMP = {"at": 0, "ramp": {"to": 1.1, "over": 2}}
SCENARIO = {
    "name": "<b>Plain</b>",
    "grid": "ieee14",
    "duration": 2,
    "events": [RAMP],
    "pmus": [{"buses": "all", "rate": 10}],
    "estimators": {"stream": "linear"},
    "monitors": {"margin": {"method": "loadability", "period": 0.5, "below": 0.55}},
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    changes = {
        "plain": {},
        "longer": {"duration": 3},
        "tripped": {
            "events": [TRIP, RAMP],
            "controllers": {
                "relief": {
                    "method": "shed",
                    "when": "margin",
                    "stages": [{"after": 0, "shed": 0.05}],
                }
            },
        },
        "other": {
            "grid": "ieee9",
            "estimators": {"stream": "linear", "more": "linear"},
            "monitors": {},
        },
    }
    return {
        name: testbed.run(SCENARIO | more, folder / name, report=False)
        for name, more in changes.items()
    }


def edited(run, table, edit):
    folder = Path(shutil.copytree(run.folder, "edited"))
    columns = Tables(folder).whole(table, list(run.table(table)))
    edit(columns)
    shutil.rmtree(folder / "tables" / table)
    tables = Tables(folder)
    for rows in (slice(3), slice(3, None)):
        tables.append(table, {key: column[rows] for key, column in columns.items()})
    return folder


def charts(page):
    found = re.findall(
        r'<script type="application/json">(.*?)</script>', Path(page).read_text("utf-8")
    )
    figures = list(map(json.loads, found))
    return {
        f["layout"]["yaxis"].get("title", {"text": "Timeline"})["text"]: f["data"] for f in figures
    }


def test_a_longer_run_is_identical_as_far_as_both_go(runs):
    found = compare(runs["plain"], runs["longer"].folder)
    assert found["scenario"] == [{"key": "duration", "a": 2, "b": 3}]
    stream, margin = found["estimators"]["stream"], found["monitors"]["margin"]
    assert (stream["identical"], stream["common"], stream["unmatched"]) == (True, 20, 0)
    assert (margin["identical"], margin["common"]) == (True, 4)
    assert found["notices"] == [
        "A covers 0 to 2 s and B 0 to 3 s, so their scores are of different times."
    ]


def test_runs_part_at_the_trip(runs, cli):
    a, b = runs["plain"], runs["tripped"]
    found = cli("compare", a.folder, b.folder, "--out", "both.html", "--json").json
    assert [each["key"] for each in found["scenario"]] == ["events.0", "controllers.relief"]
    stream, gap = found["estimators"]["stream"], (b.vm("stream") - a.vm("stream")).abs().stack()
    assert (stream["identical"], stream["first_difference"], stream["differing"]) == (False, 1, 10)
    time, bus = gap.idxmax()
    assert stream["largest"]["vm"] == {"size": gap.max(), "time": time, "bus": bus}
    assert found["monitors"]["margin"]["columns"] == ["value", "state"]
    scores = {each["key"]: each for each in found["scores"]}
    assert scores["vm_lowest"]["difference"] == b.summary["vm_lowest"] - a.summary["vm_lowest"]

    drawn = charts("both.html")
    lanes = {each["y"][0]: each["x"] for each in drawn["Timeline"]}
    assert lanes["Alarm: margin · B"][0] == b.summary["monitors"]["margin"]["first_alarm"]
    assert lanes["Actions · B"] == b.log.time[b.log.kind == "action"].tolist() != []
    assert lanes["Actions · A"] == [None]
    shown = [each["y"] for each in drawn["Voltage (pu)"] if each["visible"]]
    weakest = a.vm().min().idxmin()
    assert shown == [pytest.approx(run.vm()[weakest].tolist(), rel=1e-5) for run in (a, b)]
    assert [each["name"] for each in drawn["Angle RMSE (°)"]] == ["A: stream", "B: stream"]
    assert "<b>Plain" not in Path("both.html").read_text("utf-8")


def test_one_bit_is_found(runs):
    def edit(columns):
        columns["vm"][7, 4] = np.nextafter(columns["vm"][7, 4], 2)

    stream = compare(runs["plain"], edited(runs["plain"], "estimates-stream", edit))["estimators"][
        "stream"
    ]
    assert (stream["differing"], stream["first_difference"], stream["columns"]) == (1, 0.7, ["vm"])
    assert stream["largest"] == {"vm": {"size": 2**-52, "time": 0.7, "bus": 5}}


def test_unseen_buses_whole_turns_and_missing_stamps(runs):
    def edit(columns):
        columns["vm"][2, 0] = np.nan
        columns["va"][5, 1] += 359
        columns.update({key: np.delete(column, [0, 9], axis=0) for key, column in columns.items()})

    folder = edited(runs["plain"], "estimates-stream", edit)
    stream = compare(runs["plain"], folder)["estimators"]["stream"]
    assert (stream["common"], stream["unmatched"], stream["first_difference"]) == (18, 1, 0.2)
    assert stream["largest"] == {"va": {"size": pytest.approx(1), "time": 0.5, "bus": 2}}
    assert compare(folder, folder)["estimators"]["stream"]["identical"]


def test_a_monitor_is_compared_without_its_twin_and_in_order_within_an_instant(runs):
    def edit(columns):
        columns["value"][columns["on_truth"]] = 9
        columns["time"][:] = 0

    folder = edited(runs["plain"], "monitors", edit)
    margin = compare(runs["plain"], folder)["monitors"]["margin"]
    assert (margin["identical"], margin["common"]) == (True, 1)
    margin = compare(folder, folder)["monitors"]["margin"]
    assert (margin["identical"], margin["common"]) == (True, 4)


def test_other_grids_and_other_methods(runs, cli):
    for _ in range(2):
        result = cli("compare", runs["plain"].folder, runs["other"].folder)
        assert result.status == 0
    assert "The grids differ" in result.err
    assert "Estimator more: only in B" in result.out
    assert "Monitor margin: only in A" in result.out
    assert re.search(r"grid +ieee14 +ieee9", result.out)
    assert len(charts(runs["other"].folder / "compared-with-plain.html")["Flow RMSE (MVA)"]) == 3


def test_a_killed_run_and_one_without_truth(runs):
    killed, blind = (Path(shutil.copytree(runs["plain"].folder, name)) for name in "ab")
    (killed / "summary.json").unlink()
    for table in ("truth", "errors-stream"):
        shutil.rmtree(blind / "tables" / table)
    (blind / "grid.json").write_text((blind / "grid.json").read_text() + "\n")
    for folder in (killed, blind):
        (folder / "profile-0.csv").write_text(folder.name)
    found = compare(killed, blind, "both.html")
    assert (found["a"]["outcome"], found["files"]) == ("interrupted", ["profile-0.csv"])
    assert found["estimators"]["stream"]["identical"]
    assert {each["name"] for each in charts("both.html")["Voltage (pu)"]} == {
        "A: truth",
        "B: stream",
    }


def test_a_replay_is_identical(runs, cli):
    replay = testbed.replay(runs["tripped"].folder, out="replay")
    result = cli("compare", runs["tripped"].folder, replay.folder)
    assert "Estimator stream: identical, bit for bit, over 20 common time stamps." in result.out
    assert "B is a replay" in result.err


def test_runs_with_nothing_to_compare(simulate, cli):
    folder = simulate().folder
    assert "no estimates or assessments in common" in cli("compare", folder, folder).out


def test_refusals(runs, cli):
    folder = runs["plain"].folder
    Path("mine.html").write_text("mine")
    for arguments, message in (
        (["nowhere"], "no such folder"),
        ([folder, "--out", "mine.html"], "--overwrite"),
        ([folder, "--out", "page.csv"], ".html"),
        ([folder, "--out", "no/page.html"], "no such folder"),
    ):
        result = cli("compare", folder, *arguments)
        assert (result.status, message in result.err) == (2, True)
    assert Path("mine.html").read_text() == "mine"
    assert cli("compare", folder, folder, "--out", "mine.html", "--overwrite").status == 0
    assert "identical, bit for bit" in Path("mine.html").read_text("utf-8")
