"""What must hold of every run, whatever its scenario did."""

import json
import re
import traceback
import warnings
from contextlib import contextmanager

import httpx
import numpy as np
import pytest

import testbed
from testbed.console import Console
from testbed.results.run import Run
from testbed.studies import export
from tests.engine.replay.alike import assert_same_results


@contextmanager
def no_numerical_warnings():
    """Record them, as one that was raised might be caught and pass for a failed estimate."""
    caught = {}

    def note(message, *place):
        caught.setdefault(place[1:3], f"{message}\n{''.join(traceback.format_stack(limit=5)[:-1])}")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        warnings.showwarning = note
        yield
    assert not caught, "".join(caught.values())


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def assert_sound(run, duration, errors=0):
    summary = strict_json((run.folder / "summary.json").read_text(encoding="utf-8"))
    assert summary["errors"] == errors, run.log.query("kind == 'error'").text.tolist()
    end, collapse = summary["end_time"], summary["collapse"]
    if summary["outcome"] == "completed":
        assert (end, collapse["time"]) == (duration, None)
    else:
        assert summary["outcome"] == "collapsed"
        assert 0 <= collapse["time"] == end <= summary["recorded_until"] <= duration
        assert collapse["reason"]
    assert run.log.time.between(0, summary["recorded_until"]).all()
    assert errors or not [text for text in run.log.text if re.search(r"\bnan\b", text)]
    for key in ("load_shed_mw", "energy_shed_mwh", "energy_lost_mwh"):
        assert summary[key] >= 0, key
    for feed in (summary["pmus"], summary["rtus"]):
        assert feed["late"] + feed["missing"] <= feed["expected"]
    _assert_truth(run)
    for name, score in summary["estimators"].items():
        _assert_estimates(run, name, score)
    for name, score in summary["monitors"].items():
        assert score["false_alarms"] <= score["alarms"] <= score["assessments"], name
        assert (score["first_alarm"] is None) == (score["alarms"] == 0), name
    if "monitors" in run.tables:
        told = run.table("monitors").query("state == 'normal' and not on_truth")
        assert not told.value.isna().any(), f"{set(told.monitor[told.value.isna()])}: NaN is normal"
    assert "</html>" in (run.folder / "report.html").read_text(encoding="utf-8")


def _assert_truth(run):
    if "truth" not in run.tables:
        assert run.summary["end_time"] == 0
        return
    truth, vm = run.table("truth"), run.vm()
    assert (np.diff(truth.time) > 0).all(), "an instant has two truths"
    for column in truth:
        assert np.isfinite(np.stack(truth[column])).all(), f"the true {column} is not finite"
    assert truth.frequency.between(25, 90).all(), "no grid runs at this frequency"
    assert vm.max(axis=None) < 3, "no grid stands this voltage"
    assert sorted(vm.columns[vm.iloc[-1] == 0]) == run.summary["dead_buses"]
    assert run.summary["vm_highest"] == (
        pytest.approx(vm.max(axis=None), 1e-5) if vm.any(axis=None) else None
    )


def _assert_estimates(run, name, score):
    if f"estimates-{name}" not in run.tables:
        assert score["estimates"] == score["failures"] == 0
        return
    rows = run.table(f"estimates-{name}")
    good = (rows.failure == "").to_numpy()
    assert (score["estimates"], score["failures"]) == (good.sum(), (~good).sum())
    assert (rows.ready >= rows.time).all()
    vm, va = run.vm(name)[good], run.va(name)[good]
    assert not np.isinf(vm).any(axis=None), f"{name} is infinite"
    assert vm.isna().equals(va.isna())
    if good.any():
        truth = run.vm().loc[vm.index]
        unseen = (vm.isna() & (truth > 0)).any()
        assert sorted(vm.columns[unseen]) == score["unobserved"], f"{name} hides a NaN"
        errors = (vm - truth)[truth > 0].to_numpy()
        errors = errors[~np.isnan(errors)]
        rmse = pytest.approx(np.sqrt(np.mean(errors**2)), 1e-4) if len(errors) else None
        assert score["vm_rmse"] == rmse


def assert_replays(run, folder):
    if not any(run.summary[feed]["expected"] for feed in ("pmus", "rtus")):
        with pytest.raises(testbed.InputError):
            testbed.replay(run.folder, out=folder)
        return
    replay = testbed.replay(run.folder, out=folder, report=False)
    for key in ("estimators", "monitors"):
        assert run.summary[key] == replay.summary[key], key
    assert_same_results(_without_idle_methods(run), _without_idle_methods(replay))


def _without_idle_methods(run):
    busy = {
        kind: {name: score for name, score in run.summary[kind].items() if score[count]}
        for kind, count in (("estimators", "estimates"), ("monitors", "assessments"))
    }
    return Run(run.folder, run.summary | busy)


def assert_exports(run, folder):
    for format in ("csv", "comtrade", "c37118"):
        try:
            export(run, folder / format, format=format)
        except testbed.InputError as refusal:
            # The other formats are for frames, and a run may have had none.
            has_frames = any(name.startswith("pmus-") for name in run.tables)
            if format == "csv" or (has_frames and "cannot state a rate" not in str(refusal)):
                raise
        else:
            assert any((folder / format).iterdir())


def assert_opens_in_console(run):
    summary = run.summary
    with Console(run.folder) as console, httpx.Client(trust_env=False, timeout=60) as client:

        def get(route, **query):
            response = client.get(f"{console.instructor}api/{route}", params=query)
            assert response.is_success, f"{route} {query}: {response.text}"
            return strict_json(response.text)

        get("setting")
        for query in [{"estimator": name} for name in summary["estimators"]] or [{}]:
            for share in (0, 0.5, 1):
                get("state", time=share * summary["end_time"], **query)
        for quantity in ("frequency", *(f"monitor:{name}" for name in summary["monitors"])):
            get("trend", quantity=quantity)
