"""What a release stored still opens. A sample is never edited: a new format adds a folder."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import testbed
from testbed.learning import load_model
from testbed.studies import Campaign, sweep
from tests.engine import soundness

SAMPLES = sorted(Path(__file__).parent.glob("format-*"))
SCORES = {
    "estimators": ("estimates", "failures", "vm_rmse", "va_rmse"),
    "monitors": ("assessments", "alarms", "first_alarm", "lowest", "highest"),
}


@pytest.fixture(params=SAMPLES, ids=lambda folder: folder.name)
def stored(request):
    return shutil.copytree(request.param, Path("stored"))


def assert_same_methods(summary, then):
    for kind, keys in SCORES.items():
        for name, scores in then[kind].items():
            known = {key: scores[key] for key in keys if scores[key] is not None}
            assert {key: summary[kind][name][key] for key in known} == pytest.approx(known, 1e-2)


def summary_in(stored):
    return json.loads((stored / "run" / "summary.json").read_text(encoding="utf-8"))


def test_a_run_opens_whole(stored):
    run = testbed.open_run(stored / "run")
    for folder in (stored / "run" / "tables").iterdir():
        written = pd.read_parquet(folder)
        pd.testing.assert_frame_equal(run.table(folder.name)[written.columns], written)
    assert run.summary["name"] in run.write_report().read_text(encoding="utf-8")
    soundness.assert_exports(run, Path("exports"))
    soundness.assert_opens_in_console(run)


def test_a_run_scores_and_replays_as_it_did(stored):
    then = summary_in(stored)
    assert_same_methods(testbed.replay(stored / "run", out="again", report=False).summary, then)
    (stored / "run" / "summary.json").unlink()
    assert_same_methods(testbed.open_run(stored / "run").summary, then)


def test_a_scenario_runs_with_its_models_as_it_did(stored):
    kinds = {load_model(file).kind for file in (stored / "run").glob("model-*.json")}
    assert kinds == {"tree", "regression-tree", "critical", "neural"}
    again = testbed.run(stored / "run" / "scenario.yaml", "again", report=False)
    assert_same_methods(again.summary, summary_in(stored))


@pytest.mark.long
def test_a_campaign_opens_and_resumes(stored):
    folder, score = stored / "campaign", "estimators.scada.vm_rmse"
    then = pytest.approx(list(pd.read_csv(folder / "table.csv")[score]), 1e-2)
    assert list(Campaign(folder).table[score]) == then
    (folder / "results" / "000002.json").unlink()
    scenario = json.loads((folder / "campaign.json").read_text(encoding="utf-8"))["scenario"]
    assert list(sweep(scenario, folder, seeds=2, jobs=1).table[score]) == then
