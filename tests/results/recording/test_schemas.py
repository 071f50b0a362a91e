"""Every table follows its one declaration, and what is not declared never passes in silence."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import testbed
from testbed import InputError
from testbed.grid import load_grid
from testbed.results.recording import schemas
from testbed.results.recording.alarm_list import AlarmList
from testbed.results.recording.recorder import FLUSH_BYTES, Recorder
from testbed.results.recording.schemas import TABLES, Column, TableSchema, schema_of
from testbed.results.recording.tables import Tables
from testbed.studies import compare, export

FORMAT_1 = Path(__file__).parents[2] / "promises" / "format-1" / "run"
SCENARIO = {
    "grid": "ieee9",
    "duration": 0.5,
    "events": [{"at": 0.2, "trip": {"branch": "5-6"}}],
    "pmus": [{"buses": [4, 6, 8], "rate": 10}],
    "rtus": [{"buses": "all", "period": 0.2}],
    "estimators": {"stream": "linear"},
    "monitors": {"low": {"method": "voltage", "period": 0.1}},
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return testbed.run(SCENARIO, tmp_path_factory.mktemp("schemas") / "run", report=False)


@pytest.fixture
def copy(sound):
    return Path(shutil.copytree(sound.folder, "copy"))


@pytest.fixture
def recorder(tmp_path):
    recorder = Recorder(load_grid("ieee9"))
    recorder.open(tmp_path)
    return recorder


def first_part(folder, table):
    return folder / "tables" / table / "000001.parquet"


def test_what_is_written_has_the_declared_schema(sound):
    assert len(sound.tables) > 15
    for table in sound.tables:
        assert pq.read_schema(first_part(sound.folder, table)) == schema_of(table).arrow_schema


def test_every_column_is_explained_and_every_list_says_what_its_places_are():
    for table in TABLES.values():
        assert table.meaning.startswith("A row for each")
        for column in table.columns:
            assert column.meaning.endswith(".")
            assert column.type.startswith("list") == bool(column.places)


def test_a_new_table_takes_one_declaration_and_one_call(copy, recorder, tmp_path, monkeypatch):
    columns = Column("time", "float64", "s", "When."), Column("speed", "float64", "pu", "Speed.")
    monkeypatch.setitem(schemas.FAMILIES, "rotors", TableSchema("A row for each step.", *columns))
    recorder.add_row("rotors", 0, 1.5)
    recorder.flush()
    shutil.move(tmp_path / "tables" / "rotors", copy / "tables")
    run = testbed.open_run(copy)
    assert run.table("rotors").to_dict("list") == {"time": [0.0], "speed": [1.5]}
    assert export(run, "out")["notices"] == []
    assert Path("out/rotors.csv").read_text() == "time,speed (pu)\n0,1.5\n"


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (("winds", 0.0), "no table like 'winds'"),
        (("truth-2", 0.0), "no table like 'truth-2'"),
        (("commands", 0.0, "{}", "more"), "cannot have 3 values. Give time, event"),
        (("commands", 0.0), "cannot have 1 values"),
    ],
)
def test_the_recorder_refuses_a_row_that_is_not_declared(recorder, row, words):
    recorder.add_row("commands", 0.0, "{}")
    with pytest.raises(InputError, match=words):
        recorder.add_row(*row)


def test_every_row_counts_towards_a_full_recorder(recorder):
    settings = np.zeros(FLUSH_BYTES // 20)  # Each row takes two fifths of the limit.
    for number in range(3):
        assert not recorder.is_full
        recorder.add_row("networks", number, settings)
    assert recorder.is_full


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        ("comands", ["time", "event"], "Did you mean 'commands'"),
        ("commands", ["time"], "lacks the columns event"),
        ("commands", ["time", "event", "colour"], "too many columns: colour"),
    ],
)
def test_an_undeclared_table_or_column_is_not_written(tmp_path, table, columns, words):
    with pytest.raises(InputError, match=words):
        Tables(tmp_path).append(table, dict.fromkeys(columns, np.zeros(1)))
    assert not (tmp_path / "tables").exists()


def test_a_misspelt_table_or_column_does_not_read_as_empty(sound):
    tables = Tables(sound.folder)
    for read, words in (
        (lambda: tables.whole("truht", ["time"]), "Did you mean 'truth'"),
        (lambda: list(tables.parts("truht")), "Did you mean 'truth'"),
        (lambda: tables.last("truht", "time"), "Did you mean 'truth'"),
        (lambda: sound.table("truht"), "Did you mean 'truth'"),
        (lambda: list(tables.parts("truth", ["load"])), "no column 'load'. Did you mean 'load_mw'"),
        (lambda: tables.whole("commands", ["events"]), "no column 'events'"),
    ):
        with pytest.raises(InputError, match=words):
            read()


def test_a_part_of_another_table_is_refused_by_a_run_that_is_open_already(copy):
    run = testbed.open_run(copy)
    shutil.copy(first_part(copy, "log"), first_part(copy, "truth"))
    for read in (run.vm, run.flows, lambda: run.table("truth"), lambda: export(run, "out")):
        with pytest.raises(InputError, match="no part of the table 'truth': it lacks the columns"):
            read()


def test_an_undeclared_column_is_refused_by_name(copy):
    run, part = testbed.open_run(copy), first_part(copy, "monitors")
    pd.read_parquet(part).drop(columns="details").assign(remark="").to_parquet(part)
    for read in (lambda: testbed.open_run(copy), lambda: run.table("monitors")):
        with pytest.raises(InputError, match="too many columns: remark"):
            read()


@pytest.mark.parametrize("table", ["notes", "log-old"])
def test_an_undeclared_table_comes_with_a_notice_everywhere(sound, copy, table):
    (copy / "tables" / table).mkdir()
    pd.DataFrame({"time": [1.0]}).to_parquet(first_part(copy, table))
    run, words = testbed.open_run(copy), f"does not know the table '{table}'"
    with pytest.warns(UserWarning, match=words):
        assert run.table(table).time.tolist() == [1.0]
    replayed = testbed.replay(copy, out="again", report=False)
    for result in (run.summary, replayed.summary, export(run, "out"), compare(sound, run)):
        assert sum(words in notice for notice in result["notices"]) == 1


def test_a_column_that_an_older_folder_lacks_reads_as_its_default(sound, copy):
    part = first_part(copy, "monitors")
    pd.read_parquet(part).drop(columns="details").to_parquet(part)
    run = testbed.open_run(copy)
    pd.testing.assert_frame_equal(run.table("monitors"), sound.table("monitors"))
    assert compare(sound, run)["monitors"]["low"]["identical"]
    export(run, "out")
    assert pd.read_csv("out/monitors.csv").details.isna().all()


def test_an_older_folder_tells_its_commands_origins_by_their_senders_names():
    folder = shutil.copytree(FORMAT_1, Path("old"))
    run = testbed.open_run(folder)
    assert list(run.log) == ["time", "kind", "source", "text"]
    assert set(run.table("actions").origin) == {"controller"}
    log = run.table("log")
    assert set(log.kind[log.origin != ""]) == {"command", "action"}
    actions = pd.read_parquet(part := first_part(folder, "actions")).iloc[[0, 0, 0]]
    actions.assign(source=["operator", "modbus", "relief"]).to_parquet(part, index=False)
    assert run.table("actions").origin.tolist() == ["operator", "master", "controller"]


def test_phasors_keep_the_precision_of_their_pmus():
    pmus = [{"buses": [4, 6, 8], "rate": 10, "precision": "float64"}]
    run = testbed.run(SCENARIO | {"pmus": pmus}, "run", report=False)
    real = Tables(run.folder).whole("pmus-0")["real"]
    assert (real != real.astype(np.float32)).any()


def test_the_exports_of_reports_know_every_column_of_theirs():
    """`ExportedGroup` converts these columns one by one, so it must learn of any new one."""
    shared = {"time", "taken", "order", "delay", "fate", "frequency"}
    assert set(TABLES["pmus-N"].by_name) == shared | {"rocof", "flags", "real", "imag"}
    assert set(TABLES["rtus-N"].by_name) == shared | {"value"}


def test_an_unknown_state_of_an_alarm_does_not_clear_it():
    with pytest.raises(InputError, match="'shelved' is no state of an alarm"):
        AlarmList().note(1.0, "low", "shelved", 0, "")


def test_details_are_json_or_null(recorder, tmp_path):
    recorder.assessment(0.0, "swings", False, 1.0, "normal")
    recorder.flush()
    details = {"hz": 0.8, "buses": (4, 5), "source": "Süd", "damping": float("nan")}
    recorder.assessment(1.0, "swings", False, 1.0, "alarm", details)
    recorder.assessment(1.0, "swings", True, 1.0, "alarm", {})
    recorder.flush()
    before, stored, after = pd.read_parquet(tmp_path / "tables" / "monitors").details
    assert (before, after) == (None, None)
    assert json.loads(stored) == {"hz": 0.8, "buses": [4, 5], "source": "Süd", "damping": None}
