import json
import shutil
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest

import testbed
from testbed.studies import export
from tests.exchange.exporting.reading import read_record, read_stream


def test_a_window_of_a_killed_run_that_has_a_date_and_absent_plug_ins(run, copy, cli):
    (copy / "summary.json").unlink()
    shutil.rmtree(copy / "tables/errors-scada")
    manifest = json.loads((copy / "run.json").read_text())
    manifest |= {"epoch": 1_700_000_000 * 10**9, "frequency": 50}
    (copy / "run.json").write_text(json.dumps(manifest))
    scenario = (copy / "scenario.yaml").read_text("utf-8")
    (copy / "scenario.yaml").write_text(scenario.replace("method: wls", "method: a:B"), "utf-8")
    window = "--from", "700 ms", "--to", 1.6
    assert cli("export", copy, *window, "--json").json["epoch"] == "2023-11-14T22:13:20.000000Z"
    shutil.copy(run.folder / "summary.json", copy)  # Scoring it once is enough.
    for format in ("comtrade", "c37118"):
        assert cli("export", copy, "--format", format, *window).status == 0
    errors = pd.read_csv(copy / "export/errors-scada.csv")
    assert (errors.time.tolist(), errors.utc[1]) == ([1, 1.5], "2023-11-14T22:13:21.500000Z")
    record = read_record(copy / "export/pmus-0.cfg")
    assert record.start_timestamp == datetime(2023, 11, 14, 22, 13, 20, 700_000)
    assert record.frequency == 50
    assert (record.total_samples, record.trigger_time) == (27, pytest.approx(0.3))
    assert not record.status[record.status_channel_ids.index("BUS 6:CB 6-13")].any()
    assert read_stream(copy / "export/stream-1.c37118")[0].utc == 1_700_000_000_700_000_000


def test_runs_without_instruments_or_truth(copy):
    def written(run, format):
        return {each["file"] for each in export(run, format=format)["files"]}

    bare = testbed.run({"grid": "ieee14", "duration": 2}, "bare", report=False)
    assert "truth.csv" in written(bare, "csv")
    assert written(bare, "comtrade") == {"truth.cfg", "truth.dat", "truth.hdr"}
    with pytest.raises(testbed.InputError, match="no PMU reports"):
        written(bare, "c37118")
    for table in ("truth", "settings-pmus-0"):
        shutil.rmtree(copy / "tables" / table)
    assert {"pmus-0.csv", "truth.csv"} & written(copy, "csv") == {"pmus-0.csv"}
    assert {"pmus-0.cfg", "truth.cfg"} & written(copy, "comtrade") == {"pmus-0.cfg"}
    written(copy, "c37118")
    assert read_stream(copy / "export/stream-1.c37118")[0].readings.digitals.tolist() == [0b111]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--format", "comtrad"], "Did you mean 'comtrade'"),
        (["--encoding", "ascii"], "--format comtrade"),
        (["--format", "comtrade", "--encoding", "text"], "not an encoding"),
        (["--from", "soon"], "not a time"),
        (["--from", "-1"], "before the run"),
        (["--from", "1 min"], "ends at 2 s"),
        (["--from", 1, "--to", 0.5], "no time from 1 s to 0.5 s"),
        (["--format", "comtrade", "--from", 0.001, "--to", 0.002], "nothing was recorded"),
        (["--epoch", "1/3/2025"], "not a date"),
        (["--epoch", "1969-12-31"], "between 1970"),
        (["--out", "copy/run.json"], "a file stands"),
        (["--out", "copy/tables/log"], "holds the recording"),
    ],
)
def test_bad_options_are_refused(copy, cli, options, message):
    result = cli("export", copy, *options)
    assert (result.status, message in result.err) == (2, True), result.err
    assert not (copy / "export").exists()


def test_nothing_is_lost_unasked_or_by_a_failure(copy, cli):
    Path("out").mkdir()
    Path("out/log.csv").write_text("mine")
    assert "--overwrite" in cli("export", copy, "--out", "out").err
    part = copy / "tables/truth/000001.parquet"
    good = part.read_bytes()
    part.write_bytes(good[:100])
    assert "damaged" in cli("export", copy, "--out", "out", "--overwrite").err
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {"log.csv": "mine"}
    part.write_bytes(good)
    assert cli("export", copy, "--out", "out", "--overwrite").status == 0
    assert "Trip branch 2-4" in Path("out/log.csv").read_text("utf-8")
