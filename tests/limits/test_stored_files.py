"""The testbed's own JSON, saved again by an editor or cut short."""

import json
import shutil
from pathlib import Path

import pytest

import testbed
from testbed.campaigns import job, store, sweeping
from testbed.learning import load_model
from testbed.studies import Campaign, sweep
from tests.limits.parsers import RUN

RESULT = "campaign/results/000001.json"
MODEL = {"format": 1, "kind": "tree", "grid": {}, "options": {}, "scores": {}, "data": {"a": [1]}}
READERS = {
    "run/run.json": lambda: testbed.open_run("run").summary,
    "run/summary.json": lambda: testbed.open_run("run").summary,
    "model.json": lambda: load_model("model.json").data,
    "campaign/campaign.json": lambda: Campaign("campaign").to_dict(),
    RESULT: lambda: Campaign("campaign").to_dict(),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    summary = testbed.run(RUN, folder / "run", report=False).summary
    (folder / "model.json").write_text(json.dumps(MODEL))
    plan = sweeping.Plan(RUN, 1, {}, None, None, {}, (), False)
    with store.claimed(folder / "campaign", plan.identity(), False):
        store.save(folder / "campaign", job.Result(plan.job(1).point, summary))
    return folder


@pytest.fixture(autouse=True)
def _copy(sound, _in_scratch_folder):
    shutil.copytree(sound, ".", dirs_exist_ok=True)


@pytest.mark.long
@pytest.mark.parametrize("file", READERS)
def test_it_reads_as_before_or_is_refused_by_its_cause(file):
    path, read = Path(file), READERS[file]
    text, before = path.read_text("utf-8"), read()
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
        path.write_text(text, encoding, newline="\r\n")
        assert read() == before
    for content, words in (
        ("", "it is empty"),
        (text[: len(text) // 2], "it is cut short"),
        (text.replace(",", ",,", 1), r"line \d: .* not JSON"),
        (text.replace('"format": 1', '"format": "1"', 1), "no number as 'format'"),
        (text.replace('"format": 1', '"format": 2', 1), "has format 2"),
        (text.replace("{", '{"Süd": 1,', 1), "unknown code page"),
    ):
        path.write_text(content, "cp1252")
        with pytest.raises(testbed.InputError, match=f"{path.name}.*{words}"):
            read()


def test_a_damaged_result_is_named_and_run_again(monkeypatch, tmp_path):
    def here(jobs, files, _):
        yield from (job.carry_out(each, files, tmp_path) for each in jobs)

    monkeypatch.setattr(sweeping, "_runner", lambda *_: here)
    Path(RESULT).write_text(Path(RESULT).read_text().replace('"expectations"', '"hopes"'))
    with pytest.raises(testbed.InputError, match="json: expectations: this is missing"):
        Campaign("campaign")
    notices = []
    assert sweep(RUN, "campaign", seeds=1, on_notice=notices.append).passed
    assert notices[0].endswith("It is run again.")
