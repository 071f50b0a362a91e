"""Campaigns in real worker processes. Each takes seconds to start, so few tests check much."""

import csv
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from pypower.api import case9
from scipy.io import savemat

import testbed
from testbed.engine.centre import trained_models as models
from testbed.studies import Campaign, sweep

PLUG_IN = """
import os, time
from contextlib import suppress
from pathlib import Path

from kit import state
from testbed.security import Assessment


class Probe:
    def __init__(self, grid, desk, tag):
        self.desk, self.tag = Path(desk), tag
        self.value = float(Path(__file__).with_name("gain.txt").read_text()) * tag

    def assess(self, estimate):
        if not state.begun:
            state.begun = True
            self.begin()
        return Assessment(self.value, False)

    def begin(self):
        print("chatter")
        with (self.desk / "begun").open("a") as file:
            file.write(f"{self.tag}\\n")
        for name in (f"tag-{self.tag}", "first"):
            with suppress(FileNotFoundError):
                (self.desk / f"hold-{name}").rename(self.desk / f"held-{os.getpid()}")
                time.sleep(300)
        if (self.desk / f"crash-{self.tag}").exists():
            os._exit(9)
        if (self.desk / f"fail-{self.tag}").exists():
            import pyarrow.parquet as pq

            def fail_once(*_, write=pq.write_table, **__):
                pq.write_table = write
                raise RuntimeError("=no more")

            pq.write_table = fail_once
        if (self.desk / f"raise-{self.tag}").exists():
            raise ValueError("<b>odd</b>")
"""
TAG = "monitors.probe.tag"


class Lab:
    """A scenario with a plug-in that notes each run on a desk, and takes orders from it."""

    def __init__(self, root):
        self.folder, self.desk = root / "lab", root / "desk"
        (self.folder / "kit").mkdir(parents=True)
        self.desk.mkdir()
        self.file, self.data = self.folder / "lab.yaml", self.folder / "gain.txt"
        (self.folder / "probes.py").write_text(PLUG_IN)
        (self.folder / "kit" / "__init__.py").touch()
        (self.folder / "kit" / "state.py").write_text("begun = False")
        self.data.write_text("1.5")
        self.write()

    def write(self, **keys):
        probe = {"method": "probes:Probe", "source": "pmus", "desk": str(self.desk), "tag": 1}
        scenario = {"grid": "ieee9", "duration": 1, "pmus": [{"buses": "all", "rate": 10}]}
        self.file.write_text(json.dumps(scenario | {"monitors": {"probe": probe}} | keys))

    def begun(self):
        return sorted(map(int, (self.desk / "begun").read_text().split()))

    def held(self):
        return psutil.Process(int(until(lambda: list(self.desk.glob("held-*")))[0].name[5:]))


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


def until(condition):
    deadline = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def started(*arguments, **options):
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def two_dask_workers(folder):
    """Yield the scheduler's address, and the processes of the cluster."""
    folder.mkdir()
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    local += "--scheduler-file", folder / "scheduler.json"
    environment = os.environ | {"TESTBED_CACHE": str(folder / "cache")}
    environment |= {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    with ExitStack() as stack:
        processes = [
            stack.enter_context(started("dask", *command, *local, cwd=folder, env=environment))
            for command in (
                ("scheduler", "--port", "0"),
                ("worker", "--nthreads", "1", "--nanny"),
                ("worker", "--nthreads", "1", "--no-nanny"),
            )
        ]
        from distributed import Client

        with Client(scheduler_file=folder / "scheduler.json", timeout=200) as client:
            client.wait_for_workers(2, timeout=200)
            address = client.scheduler.address
        family = [psutil.Process(process.pid) for process in processes]
        family += family[1].children(recursive=True)
        sockets = [each for process in family for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        yield address, family


@pytest.mark.long
def test_one_table_on_one_process_on_all_cores_and_on_a_cluster_that_loses_a_worker(
    lab, tmp_path, monkeypatch
):
    savemat(tmp_path / "nine.mat", {"mpc": case9()})
    (lab.folder / "load.csv").write_text("time,factor\n0,1\n1,1.1\n")
    tree = {"method": "tree", "source": "pmus", "train": {"cases": 300, "order": 0}}
    lab.write(
        grid="../nine.mat",
        events=[{"profile": {"file": "load.csv"}}],
        estimators={"stream": "linear"},
        monitors=json.loads(lab.file.read_text())["monitors"] | {"tree": tree},
    )
    trainings, train = [], models.train_model
    monkeypatch.setenv("TESTBED_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(models, "train_model", lambda *a: trainings.append(a) or train(*a))
    asked = {"seeds": [3, 8], "outages": "none,5-6", "outage_at": "500 ms", "include": [lab.data]}

    one = sweep(lab.file, "one", jobs=1, **asked)
    sweep(lab.file, "all", **asked)
    events = [{"profile": {"file": "load.csv"}}, {"at": 0.5, "trip": {"branch": "5-6"}}]
    alone = testbed.run(lab.file, "alone", seed=8, overrides={"events": events}, report=False)

    def take_the_files_away(_):
        for path in (lab.folder, tmp_path / "nine.mat", tmp_path / "cache"):
            if path.exists():
                shutil.move(path, f"{path}-gone")

    with two_dask_workers(tmp_path / "dask") as (address, family):
        (lab.desk / "hold-first").touch()
        orphans = []

        def kill_the_first_worker_to_get_a_run():
            # Dask may give every run to one of them, so the victim cannot be chosen beforehand.
            orphans.append(lab.held())
            family[family.index(orphans[0].parent())].kill()

        killer = threading.Thread(target=kill_the_first_worker_to_get_a_run, daemon=True)
        killer.start()
        far = sweep(
            lab.file,
            "far",
            scheduler=address,
            keep_runs=True,
            on_notice=take_the_files_away,
            **asked,
        )
        killer.join()
        until(lambda: has_ended(orphans[0]))

    assert one.passed
    assert len({Path(name, "table.csv").read_bytes() for name in ("one", "all", "far")}) == 1
    assert len(trainings) == 1
    assert not (tmp_path / "dask" / "cache").exists()
    assert one.table["estimators.stream.vm_rmse"].nunique() == 4
    last = one.table.iloc[-1]
    assert (last["outage"], last["seed"], last["monitors.probe.highest"]) == ("5-6", 8, 1.5)
    assert last["estimators.stream.va_rmse"] == alone.summary["estimators"]["stream"]["va_rmse"]
    assert far.run(4).summary | {"timing": None} == alone.summary | {"timing": None}
    assert far.run(4).vm("stream").equals(alone.vm("stream"))


@pytest.mark.long
def test_a_killed_campaign_repeats_no_finished_run(lab, cli):
    command = "sweep", lab.file, "--vary", f"{TAG}=1..4", "--include", lab.data, "--jobs", 1
    (lab.desk / "hold-tag-3").touch()
    with started("testbed", *command, stdout=subprocess.PIPE) as campaign:
        worker = lab.held()
        second = cli(*command)
        campaign.kill()
        until(lambda: has_ended(worker))
        assert b"chatter" not in campaign.stdout.read()
    assert (second.status, "a campaign is running" in second.err) == (2, True)
    (folder,) = Path("runs").iterdir()
    assert Campaign(folder).summary["pending"] == 2

    resumed = cli(*command, "--json")
    assert (resumed.status, lab.begun()) == (0, [1, 2, 3, 3, 4])
    assert "of which 2 had finished before" in resumed.err
    assert [row["monitors.probe.highest"] for row in resumed.json["table"]] == [1.5, 3, 4.5, 6]

    (folder / "results" / "000002.json").write_text('{"format": 1, "poi')
    mended = cli(*command, "--json").json
    assert "cut short" in mended["notices"][0]
    assert mended | {"notices": []} == resumed.json | {"notices": []}
    assert lab.begun() == [1, 2, 2, 3, 3, 4]

    for changed in (lab.data, lab.folder / "kit" / "state.py"):
        text = changed.read_text()
        changed.write_text(text + "\n")
        refused = cli(*command, "--out", folder)
        assert (refused.status, changed.name in refused.err) == (2, True)
        changed.write_text(text)


@pytest.mark.long
def test_ctrl_c_leaves_a_table_of_what_had_finished():
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    scenario = {"grid": "ieee9", "duration": 1, "speed": 0.001}
    scenario["expect"] = {"timing.wall_s": {"max": 0}, "vm_lowest": {"min": 1.5}}
    with pytest.raises(KeyboardInterrupt):
        sweep(scenario, "c", seeds=2, jobs=1, progress=interrupt)
    assert len(Path("c/table.csv").read_text().splitlines()) == 2
    assert "1 still to run" in Path("c/report.html").read_text(encoding="utf-8")

    Path("c/notes.txt").touch()
    replaced = sweep(scenario, "c", seeds=[7], jobs=1, overwrite=True)
    assert replaced.table[["seed", "unmet"]].values.tolist() == [[7, "vm_lowest"]]
    assert (replaced.passed, Path("c/notes.txt").exists()) == (False, True)


@pytest.mark.long
def test_failed_runs_are_recorded_and_stop_nothing(lab, cli):
    command = "sweep", lab.file, "--vary", f"{TAG}=1..3", "--out", "c", "--jobs", 1
    forgotten = cli(*command)
    assert (forgotten.status, Path("c").exists()) == (2, False)
    assert "gain.txt" in forgotten.err
    assert "--include" in forgotten.err

    command += "--include", lab.data
    for order in ("fail-1", "raise-2", "fail-3"):
        (lab.desk / order).touch()
    result = cli(*command)
    assert (result.status, "1 of 3 runs done; 2 failed" in result.out) == (1, True)
    assert "<b>odd" not in Path("c/report.html").read_text(encoding="utf-8")
    assert "=no more" in Campaign("c").table["error"][0]

    (lab.desk / "fail-1").unlink()
    (lab.desk / "crash-3").touch()
    assert (cli(*command).status, lab.begun()) == (1, [1, 2, 3])
    assert (cli(*command, "--retry-failed").status, lab.begun()) == (1, [1, 1, 2, 3, 3, 3])
    with Path("c/table.csv").open(newline="", encoding="utf-8") as file:
        rows = [(row["status"], row["errors"], row["error"]) for row in csv.DictReader(file)]
    assert [row[:2] for row in rows] == [("done", "0"), ("done", "1"), ("failed", "")]
    assert (rows[0][2], "<b>odd</b>" in rows[1][2], "died" in rows[2][2]) == ("", True, True)


def test_a_cluster_gives_the_table_of_this_machine():
    from distributed import LocalCluster

    scenario = {"grid": "ieee9", "duration": 1, "pmus": [{"buses": "all", "rate": 10}]}
    scenario["estimators"] = {"stream": "linear"}
    here = sweep(scenario, "here", seeds=2, jobs=1)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        there = sweep(scenario, "there", seeds=2, scheduler=cluster.scheduler_address)
    assert there.passed
    assert there.table.equals(here.table)
    assert there.table["estimators.stream.vm_rmse"].nunique() == 2
