import errno
import subprocess
import sys
from itertools import count
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import testbed
from testbed.results.recording import recorder
from tests.wires import until


def assert_replays_as_far_as_it_got(folder):
    run, again = testbed.open_run(folder), testbed.replay(folder, report=False)
    assert run.summary["outcome"] == "interrupted"
    assert again.summary["end_time"] == run.summary["end_time"] > 0
    assert "breaks off" in " ".join(again.summary["notices"])
    recorded = run.vm("stream")
    common = recorded.index.intersection(again.vm("stream").index)
    assert len(common) > 0
    assert recorded.loc[common].equals(again.vm("stream").loc[common])
    assert again.vm("stream").index[-1] >= run.table("pmus-0").time.iloc[-1] - 2


@pytest.mark.long
def test_a_killed_run_replays():
    command = [sys.executable, "-m", "testbed", "run", "starter", "--speed=10", "--out", "run"]
    with subprocess.Popen([*command, "--set", "duration=1 h"]) as process:
        try:
            until(lambda: list(Path("run/tables/log").glob("*.parquet")), 120)
        finally:
            process.kill()
    assert_replays_as_far_as_it_got("run")


@pytest.mark.parametrize("room", [24, *(pytest.param(n, marks=pytest.mark.long) for n in (27, 30))])
def test_a_run_that_filled_the_disk_replays(cli, monkeypatch, room):
    written, write = count(), pq.write_table

    def write_until_full(table, path, **options):
        if next(written) >= room:
            path.write_bytes(b"PAR1 and no more")
            raise OSError(errno.ENOSPC, "Error writing bytes to file")
        write(table, path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(pq, "write_table", write_until_full)
        patch.setattr(recorder, "FLUSH_BYTES", 50_000)
        result = cli("run", "starter", "--out", "run")
    assert (result.status, "No space left" in result.err, "is kept" in result.err) == (
        3,
        True,
        True,
    )
    assert_replays_as_far_as_it_got("run")
