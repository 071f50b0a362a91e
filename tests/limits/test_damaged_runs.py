import json
import shutil
from itertools import permutations
from pathlib import Path

import pandas as pd
import pytest

import testbed
from testbed.console import Console
from testbed.results.recording.manifest_shape import RunManifest
from tests.limits.parsers import RUN


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return testbed.run(RUN, tmp_path_factory.mktemp("damage") / "run", report=False)


@pytest.fixture
def copy(sound):
    return Path(shutil.copytree(sound.folder, "copy"))


def refused_by_all(cli, folder, words):
    for command in (["report"], ["export"], ["compare", folder], ["replay"]):
        result = cli(*command, folder)
        assert (result.status, words in " ".join(result.err.split())) == (2, True), result.err
    with pytest.raises(testbed.InputError, match=words):
        Console(folder)


@pytest.mark.parametrize(
    ("file", "key", "value"),
    [
        ("run.json", "groups", None),
        ("run.json", "start", 1e300),
        ("run.json", "estimators", {"stream": {}}),
        ("summary.json", "outcome", "fine"),
        ("summary.json", "end_time", float("nan")),
        ("summary.json", "estimators", {}),
        ("summary.json", "collapse", {"time": None}),
        ("summary.json", "trips", True),
        ("summary.json", "hardware", {"pmus-0": {"received": 1}}),
        ("run.json", "expect", {"trips": {"max": "few"}}),
    ],
)
def test_an_edit_is_refused_by_its_key(copy, cli, file, key, value):
    content = json.loads((copy / file).read_bytes())
    (copy / file).write_text(json.dumps(content | {key: value}))
    refused_by_all(cli, copy, f"{file}: {key}")


@pytest.mark.parametrize("table", ["buses", "channels", "pmus-0"])
def test_a_missing_table_is_named(copy, cli, table):
    shutil.rmtree(copy / "tables" / table)
    refused_by_all(cli, copy, f"table '{table}' is missing")


def test_the_manifest_has_the_keys_that_its_shape_declares(sound):
    assert set(json.loads((sound.folder / "run.json").read_bytes())) == set(
        RunManifest.model_fields
    )


def test_what_editors_and_file_managers_do_changes_nothing(sound, copy):
    for name in ("run.json", "summary.json", "scenario.yaml"):
        (copy / name).write_text((copy / name).read_text("utf-8"), "utf-16", newline="\r\n")
    truth = copy / "tables" / "truth"
    (truth / "._000001.parquet").write_bytes(b"macOS")
    shutil.copy(truth / "000001.parquet", truth / "000001 - Copy.parquet")
    run = testbed.open_run(copy)
    assert run.summary == sound.summary
    assert run.vm().equals(sound.vm())
    assert "ieee9" in run.write_report().read_text("utf-8")


def first_part(folder, table):
    return folder / "tables" / table / "000001.parquet"


@pytest.mark.long
def test_a_part_of_another_table_is_refused(sound, copy, cli):
    for source, target in permutations(sound.tables, 2):
        shutil.copy(first_part(sound.folder, source), first_part(copy, target))
        with pytest.raises(testbed.InputError, match=f"no part of the table '{target}'"):
            testbed.open_run(copy)
        shutil.copy(first_part(sound.folder, target), first_part(copy, target))
    shutil.copy(first_part(copy, "buses"), first_part(copy, "truth"))
    refused_by_all(cli, copy, "'truth': it lacks the columns time, network")


@pytest.mark.parametrize(
    ("table", "edit", "words"),
    [
        ("truth", lambda t: t.assign(vm=[row[1:] for row in t.vm]), "'vm' have 8 places, not 9"),
        ("pmus-0", lambda t: t.assign(fate=t.real), "'fate' have 12 places, not 3"),
        ("truth", lambda t: t.assign(time=t.time.astype(str)), "'time' does not hold numbers"),
        ("truth", lambda t: t.assign(va=1.0), "'va' does not hold lists"),
        ("truth", lambda t: t.assign(remark=""), "too many"),
        ("truth", lambda t: t.head(0), "no rows"),
        ("wiring", lambda t: t.assign(group="rtus-0"), "does not fit its devices"),
        ("networks", lambda t: t.assign(settings=[[1.0]] * len(t)), "of another grid"),
        ("settings-pmus-0", lambda t: t.assign(settings=[[1.0]] * len(t)), "have 1 places"),
    ],
)
def test_a_part_of_another_shape_is_refused(copy, table, edit, words):
    edit(pd.read_parquet(part := first_part(copy, table))).to_parquet(part, index=False)
    with pytest.raises(testbed.InputError, match=words):
        testbed.replay(copy)


def test_a_part_that_went_through_pandas_reads_as_before(sound, copy):
    table = pd.read_parquet(part := first_part(copy, "truth"))
    table.head(2).to_parquet(part, index=False)
    table.iloc[2:, ::-1].to_parquet(part.with_stem("000002"), index=False, row_group_size=2)
    run = testbed.open_run(copy)
    assert run.vm().equals(sound.vm())
    assert run.table("truth").load_mw.equals(table.load_mw)
