import json
import shutil
from pathlib import Path

import numpy as np
import pandapower
import pytest
from hypothesis import given, settings, strategies as st

import testbed
from tests.engine.replay.alike import assert_same_results
from tests.support import shared_file, substation_network

LINK = {"latency": 0.02, "jitter": 0.01, "loss": 0.05}
WATCHED = {
    "grid": "ieee14",
    "duration": 6,
    "seed": 3,
    "events": [
        {"ramp": {"to": 1.2, "over": 5}},
        {"at": 2, "trip": {"branch": "9-14"}},
        {"at": 1, "gross_error": {"rtu": 4, "quantity": "vm", "offset": 0.2, "for": 2}},
        {"at": 3, "gps_loss": {"pmu": 2, "for": 1}},
        {"at": 4, "outage": {"pmu": 9, "for": 1}},
        {"at": 4.5, "wrong_status": {"branch": "2-4", "shows": "open"}},
    ],
    "pmus": [
        {"buses": [2, 6], "rate": 10, "link": LINK},
        {"buses": [7, 9, 13], "rate": 5, "link": LINK},
    ],
    "rtus": [{"buses": "all", "period": 0.5, "skew": 0.2, "link": LINK}],
    "estimators": {
        "scada": {"method": "wls", "delay": 0.1},
        "stream": "linear",
        "both": "two-stage",
    },
    "monitors": {"low": {"method": "voltage", "source": "stream", "low": 1.0, "buses": [14]}},
    "controllers": {"relief": {"method": "shed", "stages": [{"after": 1, "shed": 0.2}]}},
    "expect": {"actions": 1},
}


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    run = testbed.run(WATCHED, tmp_path_factory.mktemp("watched"), report=False)
    assert run.passed
    return run


def test_a_replay_gives_the_same_bits_and_says_that_it_is_open_loop(watched, cli):
    result = cli("replay", watched.folder, "--out", "again", "--json")
    again = testbed.open_run("again")
    assert result.status == 0
    assert_same_results(watched, again)
    assert result.json["estimators"] == watched.summary["estimators"]
    assert sorted(again.log.text) == sorted(watched.log.text)
    assert "open-loop" in result.err
    assert "open-loop" in Path("again/report.html").read_text(encoding="utf-8")
    assert_same_results(watched, testbed.replay("again", report=False))


@pytest.mark.long
@settings(max_examples=8)
@given(
    rates=st.lists(st.sampled_from([5, 10, 20]), min_size=2, max_size=2),
    latency=st.sampled_from([0, 0.05, 0.1]),
    delay=st.sampled_from([0, 0.1]),
    loss=st.sampled_from([0, 0.2]),
    collapse=st.sampled_from([{"step": {"to": 3}}, {"ramp": {"to": 3, "over": 1}}]),
)
def test_ties_in_time_and_a_collapse_replay_exactly(rates, latency, delay, loss, collapse):
    link = {"latency": latency, "loss": loss}
    scenario = {
        "grid": "ieee14",
        "duration": 3,
        "events": [{"at": 1, **collapse}],
        "pmus": [
            {"buses": buses, "rate": rate, "link": link}
            for buses, rate in zip(([2, 6], [7, 9]), rates, strict=True)
        ],
        "rtus": [{"buses": "all", "period": 0.1, "link": link}],
        "estimators": {"stream": {"method": "hybrid", "delay": delay}},
        "monitors": {"low": {"method": "voltage", "low": 1.0, "delay": delay}},
    }
    run = testbed.run(scenario, report=False)
    assert run.summary["outcome"] == "collapsed"
    assert_same_results(run, testbed.replay(run.folder, report=False))


@pytest.mark.long
@pytest.mark.parametrize("grid", ["substation", "case14.m", "v29_powerfactory_9bus.raw"])
def test_a_grid_file_is_kept_to_the_last_bit(simulate, grid):
    if grid == "substation":
        pandapower.to_json(substation_network(), file := "own.json")
    else:
        file = shutil.copy(shared_file(f"grids/{grid}"), ".")
    run = simulate(grid=file, duration=0.2, pmus=[{"buses": "all"}], estimators={"s": "linear"})
    Path(file).unlink()
    assert_same_results(run, testbed.replay(run.folder, report=False))


def test_each_island_keeps_its_true_frequency(simulate):
    cut = [{"at": 0.5, "trip": {"branch": "16-19"}}]
    run = simulate(
        grid="ieee39",
        dynamics={"frequency": True},
        events=cut,
        pmus=[{"buses": [33, 39], "rate": 5}],
        monitors={"hertz": {"method": "frequency"}},
    )
    twins = [
        each.table("monitors").query("on_truth").value.to_numpy()
        for each in (run, testbed.replay(run.folder, report=False))
    ]
    assert np.array_equal(*twins)
    assert twins[0].max() > 60.2 > run.summary["frequency"]["highest"]


@pytest.mark.long
def test_a_window_starts_on_the_network_of_its_time(watched):
    part = testbed.replay(watched.folder, start="2.5 s", end=4)
    assert (part.summary["replay"]["start"], part.summary["end_time"]) == (2.5, 4)
    estimates = part.vm("stream")
    assert estimates.index[0] == 2.5
    assert estimates.index[-1] < 4
    assert (estimates - watched.vm("stream")).abs().max(axis=None) < 0.005
    assert part.log.time.between(2.5, 4).all()


@pytest.mark.long
def test_other_methods_score_as_if_they_had_been_there(watched, simulate):
    centre = {
        "estimators": {"robust": "lav"},
        "monitors": {"index": {"method": "l-index", "above": 0.09}},
    }
    direct = {**WATCHED, **centre, "controllers": {}, "expect": {}}
    plain = simulate(**direct | {"estimators": {}, "monitors": {}})
    replayed, run = testbed.replay(plain.folder, direct, report=False), simulate(**direct)
    assert_same_results(run, replayed)
    assert run.summary["monitors"]["index"]["alarms"]
    assert "does not use the scenario's grid" in " ".join(replayed.summary["notices"])

    impatient = testbed.replay(watched.folder, overrides={"concentrator.wait": 0.015}, report=False)
    assert impatient.summary["pmus"]["late"] > 50 > watched.summary["pmus"]["late"]


def test_a_new_monitor_can_read_a_recorded_estimator(watched):
    other = {"monitors": {"high": {"method": "voltage", "source": "scada", "high": 1.05}}}
    summary = testbed.replay(watched.folder, other, end=2, report=False).summary
    assert list(summary["monitors"]) == ["high"]
    assert summary["monitors"]["high"]["alarms"] == 1


@pytest.mark.long
def test_a_simulation_with_other_controllers_changes_the_grid(watched):
    same = testbed.replay(watched.folder, resimulate=True, report=False)
    assert_same_results(watched, same)
    idle = testbed.replay(watched.folder, {"controllers": {}}, resimulate=True, report=False)
    assert idle.summary["load_shed_mw"] == 0 < same.summary["load_shed_mw"]


def test_an_operator_needs_a_link_and_a_modbus_client_does_not(simulate):
    events = [
        {"outage": {"rtu": [4, 5]}},
        {"at": 0.5, "by": "operator", "trip": {"branch": "4-5"}},
        {"at": 0.5, "by": "operator", "trip": {"branch": "2-3"}},
        {"at": 1, "by": "modbus", "trip": {"branch": "4-5"}},
    ]
    log = simulate(rtus=[{"buses": "all", "link": {"latency": 0.2}}], events=events).log
    assert log.query("kind in ('action', 'lost command')").to_numpy().tolist() == [
        [0.7, "lost command", "operator", "Trip branch 4-5"],
        [0.7, "action", "operator", "Trip branch 2-3"],
        [1.0, "action", "modbus", "Trip branch 4-5"],
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--from", "1 min"], "runs from 0 to 6 s"),
        (["--to", "soon"], "--to: 'soon' is not a time"),
        (["--set", "pmus.0.rate=60"], "Add --resimulate"),
        (["--set", "estimators.scada.method=wsl"], "Did you mean 'wls'"),
        (["--resimulate", "--from", "2"], "starts at 0"),
    ],
)
def test_what_cannot_be_replayed_is_refused(watched, cli, arguments, words):
    result = cli("replay", watched.folder, *arguments)
    assert (result.status, words in result.err, Path("runs").exists()) == (2, True, False)


def test_a_folder_is_never_misread_nor_overwritten_by_its_replay(watched, cli):
    folder = Path(shutil.copytree(watched.folder, "copy"))
    assert "which the new one reads" in cli("replay", folder, "--out", folder, "--overwrite").err
    text = (folder / "scenario.yaml").read_text()
    (folder / "scenario.yaml").write_text(text.replace("rate: 10.0", "rate: 20.0"))
    assert "scenario.yaml was edited" in cli("replay", folder).err
    manifest = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(manifest | {"format": 7}))
    result = cli("replay", folder)
    assert (result.status, "has format 7" in result.err) == (2, True)
