import json
import socket
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pypower.api import case14

from testbed import InputError
from testbed.campaigns import cluster, job_bundle as bundle, store
from testbed.campaigns.axes import parse_vary, read_seeds
from testbed.campaigns.plan import Plan
from testbed.studies import Campaign, sweep

SMALL = {"grid": "ieee14", "duration": 2, "pmus": [{"buses": "all"}]}


def planned(scenario=SMALL, seeds=None, vary=None, outages=None, include=()):
    return Plan(scenario, seeds, vary or {}, outages, None, {}, include, False)


def jobs_of(plan):
    return [plan.job(number + 1) for number in range(plan.size)]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("10 ms, 2 s,5 %", ["10 ms", "2 s", "5 %"]),
        ("[2, 6],[2,6,9],all", [[2, 6], [2, 6, 9], "all"]),
        ("{to: 1.1},null,true,'a,b'", [{"to": 1.1}, None, True, "a,b"]),
        ("lab:One,../x.m", ["lab:One", "../x.m"]),
        ("-1..1,5..9:2", [-1, 0, 1, 5, 7, 9]),
        ("1..1.3:0.1", [1.0, 1.1, 1.2, 1.3]),
    ],
)
def test_values_are_read_as_in_a_scenario(text, values):
    assert parse_vary([f"key={text}"]) == {"key": values}


@given(st.lists(st.integers(0, 2**63 - 1), min_size=2, max_size=5, unique=True))
def test_a_list_of_seeds_is_kept(seeds):
    assert read_seeds(",".join(map(str, seeds))) == read_seeds(np.array(seeds)) == seeds


def test_a_lone_number_is_a_count_of_seeds():
    assert read_seeds("3") == read_seeds(3) == read_seeds("1..3") == [1, 2, 3]
    assert read_seeds("[3]") == read_seeds("3..3") == read_seeds("3,") == [3]


def test_every_combination_is_run_once():
    plan = planned(seeds=2, vary={"pmus.0.rate": np.array([10, 30])}, outages=["none", "2-3+G2"])
    runs = [job.scenario for job in jobs_of(plan)]
    both = [{"at": 0, "trip": {"branch": "2-3"}}, {"at": 0, "trip": {"generator": "2"}}]
    assert [(run["pmus"][0]["rate"], run["events"], run["seed"]) for run in runs] == [
        (rate, events, seed) for rate in (10, 30) for events in ([], both) for seed in (1, 2)
    ]


def test_n_minus_1_is_every_branch_of_each_grid():
    points = [j.point for j in jobs_of(planned(vary={"grid": ["ieee14", "ieee9"]}, outages="N-1"))]
    ends = [sorted(map(int, point["outage"].split("-"))) for point in points]
    assert sorted(ends[:20]) == sorted(np.sort(case14()["branch"][:, :2]).tolist())
    assert [point["grid"] for point in points[20:]] == ["ieee9"] * 9
    plants = [job.point["outage"] for job in jobs_of(planned(outages="generators"))]
    assert plants == ["gen 2", "gen 3", "gen 6", "gen 8"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "pmus.0.rat=10,30"], "Did you mean 'rate'"),
        (["--vary", "pmus.0.rate=10,3o"], "with pmus.0.rate=3o"),
        (["--vary", "events.1.trip.branch=2-3,2-9"], "with events.1.trip.branch=2-9"),
        (["--vary", "grid=ieee14,iee39"], "Did you mean 'ieee39'"),
        (["--vary", "grid=ieee14,lost.m"], "no such file"),
        (["--vary", "pmus.0.rate"], "is not KEY=V1,V2"),
        (["--vary", "pmus.0.rate="], "no values"),
        (["--vary", "pmus.0.rate=[1,2"], "not a list of values"),
        (["--vary", "step=1,1.0"], "given twice"),
        (["--vary", "step=1", "--vary", "step=2"], "varied twice"),
        (["--vary", "step=0.5..2"], "not a range"),
        (["--vary", "seed=1,2"], "Use --seeds"),
        (["--set", "pmus.0.rate=10", "--vary", "PMUs=[]"], "would undo pmus.0.rate"),
        (["--set", "seed=4", "--seeds", "2"], "would undo"),
        (["--seeds", "0"], "no values"),
        (["--seeds", "5..1"], "not a range"),
        (["--seeds", "1,x"], "'x' cannot be a seed"),
        (["--seeds", "9999999999999999"], "more than 100,000"),
        (["--seeds", "60000", "--vary", "step=1,2"], "120,000 runs"),
        (["--seeds", "6000", "--outages", "n-1"], "120,000 runs"),
        (["--outages", "2-9"], "2-9 on ieee14"),
        (["--outages", "2-3,,4-5"], "no name"),
        (["--outages", "2-3", "--outage-at", "1 min"], "before the outage"),
        (["--outages", "2-3", "--outage-at", "soon"], "not a time"),
        (["--outage-at", "1"], "Add --outages"),
        (["--jobs", "0"], "not a number of runs"),
        (["--include", "lost.txt"], "no such file"),
        (["--scheduler", ""], "not an address"),
        (["--scheduler", "nonsense://127.0.0.1:1"], "not an address"),
        (["--set", "serve.c37118=tcp://127.0.0.1:0"], "--set serve=null"),
        (["--set", "monitors.m={method: '__main__:M', source: pmus}"], "running script"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, arguments, words):
    result = cli("sweep", "starter", *arguments)
    assert (result.status, list(Path().iterdir())) == (2, [])
    assert words in result.err


def test_attached_devices_are_refused(cli):
    result = cli("sweep", "firmware-loop")
    assert (result.status, "attach=null" in result.err) == (2, True)


def test_a_missing_dask_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = cli("sweep", "starter", "--scheduler", "tcp://127.0.0.1:8786")
    assert (result.status, "grid-testbed[cluster]" in result.err) == (2, True)


def test_a_scheduler_that_does_not_answer_is_named(cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli("sweep", "starter", "--scheduler", address)
    assert (result.status, f"{address}: no Dask scheduler answers" in result.err) == (3, True)


def test_a_folder_that_is_not_this_campaigns_is_left_alone():
    with store.claimed(Path("c"), planned(seeds=2).identity(), overwrite=False):
        before = Path("c/campaign.json").read_text()
    with pytest.raises(InputError, match="differs in the scenario, --seeds"):
        sweep(SMALL | {"duration": 3}, "c", seeds=3)
    Path("c/results/s.yaml").write_text(json.dumps(SMALL))
    with pytest.raises(InputError, match=r"would remove s\.yaml"):
        sweep("c/results/s.yaml", "c", overwrite=True)
    with pytest.raises(InputError, match="not a campaign's"):
        sweep(SMALL, "c/results", overwrite=True)
    assert Path("c/campaign.json").read_text() == before
    assert "0 of 2 runs done" in Campaign("c").write_report().read_text(encoding="utf-8")

    Path("c/campaign.json").write_text(json.dumps({"format": 2}))
    for attempt in (lambda: sweep(SMALL, "c", overwrite=True), lambda: Campaign("c")):
        with pytest.raises(InputError, match="has format 2, and this release reads format 1"):
            attempt()


def test_a_plug_in_travels_with_what_it_imports_and_no_more(monkeypatch):
    files = {
        "mine.py": "import numpy, json\ndef f():\n    from space import tool\n    import pack.a",
        "space/tool.py": "from . import more",
        "space/more.py": "import mine",
        "pack/__init__.py": "",
        "pack/table.csv": "1",
    }
    for name, text in (files | {"space/unused.py": "", "other.py": ""}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    scenario = SMALL | {"monitors": {"m": "mine:M"}}
    assert sorted(planned(scenario).job(1).places) == sorted(files)
    monkeypatch.setattr(bundle, "MOST_BYTES", 20)
    with pytest.raises(InputError, match="over the limit"):
        planned(scenario)
