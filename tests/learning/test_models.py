import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.tree import DecisionTreeClassifier

import testbed
from testbed import InputError
from testbed.estimation import Estimate
from testbed.grid import Dispatch, Network, PowerFlow, load_grid
from testbed.learning import Model, NeuralEstimator, TreeMonitor, load_model
from testbed.learning.tree import Tree
from testbed.security import CriterionMonitor
from testbed.studies import train
from tests.estimation.readings import exact_scada, snapshot

PMUS = [5, 7, 20, 31, 34, 35]
RTUS = [{"buses": "all", "period": 1}]


@cache
def small(kind):
    if kind in ("tree", "regression-tree"):
        return train(kind, "ieee14", cases=1500, pmus=[1, 14], add=1, candidates=[3, 8, 9])
    return (
        train(kind, "ieee14", cases=800, span=0.6, hidden=12)
        if kind == "neural"
        else train(kind, "ieee14", cases=600, span=0.6)
    )


def saved(kind):
    small(kind).save("model.json")
    return "model.json"


@pytest.mark.long
def test_six_pmus_misclassify_under_9_percent_and_agree_with_the_criterion_on_fresh_cases():
    model = train("tree", "ieee39", pmus=PMUS, cases=12_000)
    test, unseen = model.scores["test"], model.scores["unseen_outages"]
    assert 0.3 < test["insecure"] < 0.7
    assert test["error"] <= 0.09 < 0.3 < test["baseline"]
    assert unseen["error"] < unseen["baseline"]
    grid, agreed = load_grid("ieee39"), []
    for factor in np.linspace(0.95, 1.29, 30):
        state = PowerFlow(grid).solve(Network(grid), Dispatch.base(grid, factor))
        monitors = TreeMonitor(grid, model=model), CriterionMonitor(grid)
        agreed.append(
            len({each.assess(Estimate(state.network, state.voltage)).alarm for each in monitors})
            == 1
        )
    assert np.mean(agreed) > 0.9


@pytest.mark.long
def test_the_best_additional_pmu_is_the_one_taken_and_training_repeats():
    scores = small("tree").scores
    (ranking,) = scores["additions"]
    assert sorted(site["bus"] for site in ranking) == [3, 8, 9]
    assert scores["pmus"] == [1, 14, min(ranking, key=lambda site: site["error"])["bus"]]
    assert small.__wrapped__("tree").data == small("tree").data


@pytest.mark.long
def test_trees_on_vars_and_on_margins_beat_their_baselines():
    by_vars = train("tree", "ieee14", cases=1500, attributes="vars", pmus=[1, 2, 6]).scores["test"]
    assert by_vars["error"] < by_vars["baseline"] / 2
    margins = small("regression-tree").scores["test"]
    assert margins["error"] < margins["baseline"]


@given(st.integers(0, 1000))
def test_a_saved_tree_decides_like_scikit_learns(seed):
    random = np.random.default_rng(seed)
    table = random.normal(size=(200, 4)).astype(np.float32)
    fitted = DecisionTreeClassifier(min_samples_leaf=4).fit(table, random.random(200) < 0.4)
    tree = Tree(
        Model(
            "tree", {}, {}, {}, {"attributes": "angles", "pmus": [1, 2, 3], **Tree.as_data(fitted)}
        )
    )
    assert [tree.leaf_value(row.astype(float)) for row in table] == pytest.approx(
        fitted.predict_proba(table)[:, 1]
    )


@pytest.mark.long
def test_the_neural_estimator_reaches_the_published_r_squared_with_under_27_inputs():
    scores = small("neural").scores
    assert len(scores["inputs"]) < 27
    assert scores["noise_free"]["test"]["r_squared"] >= 0.9966
    assert (
        scores["noise_free"]["test"]["mse"]
        < scores["noisy"]["test"]["mse"]
        < scores["noisy"]["unseen_outages"]["mse"]
    )


@pytest.mark.long
def test_it_also_learns_from_loads_alone():
    model, grid = (
        train("neural", "ieee14", cases=500, inputs="loads", hidden=8),
        load_grid("ieee14"),
    )
    assert len(model.scores["inputs"]) == 16
    truth = PowerFlow(grid).solve(Network(grid), Dispatch.base(grid, 1.23))
    found = NeuralEstimator(grid, model=model).estimate(snapshot(truth.network, exact_scada(truth)))
    assert abs(found.voltage - truth.voltage).max() < 0.01


def test_in_a_run_it_flags_what_it_was_not_trained_on_and_bridges_a_short_outage(simulate):
    events = [
        {"at": 2, "outage": {"rtu": 1, "for": 5}},
        {"at": 10, "gross_error": {"rtu": 1, "quantity": "p", "factor": 0.5, "for": 2}},
        {"at": 14, "trip": {"branch": "4-9"}},
    ]
    neural = {"method": "neural", "model": saved("neural"), "hold": 3}
    run = simulate(duration=16, events=events, rtus=RTUS, estimators={"net": neural})
    rows = run.table("estimates-net")
    assert rows.time[rows.failure != ""].tolist() == [5, 6]
    assert rows.time[rows.alarm].tolist() == [10, 11, 14, 15]
    assert run.table("errors-net").vm[:8].max() < 0.005


@pytest.mark.long
def test_critical_variables_by_both_methods():
    by_threshold = small("critical").scores
    assert by_threshold["threshold"] == pytest.approx(0.18, abs=0.01)
    assert {"p at bus 1", "p from 1 to 2"} <= set(by_threshold["critical"])
    assert {1, 2} <= set(by_threshold["locations"])
    by_loss = train("critical", "ieee14", cases=600, span=0.6, by="r-squared", keep=0.97).scores
    assert by_loss["r_squared"] >= 0.97
    fewer = train(
        "critical",
        "ieee14",
        cases=600,
        span=0.6,
        by="r-squared",
        most=len(by_loss["critical"]) - 1,
        keep=0.97,
    )
    assert fewer.scores["r_squared"] < 0.97


@pytest.mark.long
def test_a_scenario_trains_once_and_its_folder_keeps_the_model(simulate, monkeypatch):
    scenario = {
        "duration": 20,
        "events": [{"ramp": {"to": 1.75, "over": 18}}],
        "pmus": [{"buses": [1, 9, 14], "rate": 5}],
        "rtus": RTUS,
        "estimators": {"scada": "wls"},
        "monitors": {
            "tree": {"method": "tree", "train": {"cases": 600, "seed": 77}},
            "spots": {"method": "critical", "model": saved("critical"), "low": 0.95},
        },
    }
    assert "will train 1" in testbed.check({"grid": "ieee14", **scenario})["notices"][0]
    first = simulate(**scenario)
    assert first.summary["monitors"]["tree"]["assessments"] == 100
    assert all(score["alarms"] for score in first.summary["monitors"].values())
    assert '"icicle"' in (first.folder / "report.html").read_text(encoding="utf-8")
    monkeypatch.setattr("testbed.engine.centre.trained_models.train_model", None)
    Path("model.json").rename("moved.json")
    assert (
        testbed.run(first.folder / "scenario.yaml").summary["monitors"] == first.summary["monitors"]
    )
    del scenario["monitors"]["spots"]
    assert simulate(**scenario).summary["monitors"]["tree"]["alarms"]


def test_a_model_is_refused_where_it_does_not_fit(refusal):
    tree = {"t": {"method": "tree", "model": saved("tree")}}
    everywhere = [{"buses": "all"}]
    assert "trained on ieee14, and does not fit ieee30" in refusal(
        grid="ieee30", pmus=everywhere, monitors=tree
    )
    assert "reads PMUs at bus" in refusal(pmus=[{"buses": [1, 2]}], monitors=tree)
    neural = {"n": {"method": "neural", "model": "model.json"}}
    assert "of the kind 'tree', not 'neural'" in refusal(rtus=RTUS, estimators=neural)
    saved("neural")
    assert "which no RTU measures" in refusal(rtus=[{"buses": [9]}], estimators=neural)


@pytest.mark.long
def test_a_model_fits_its_grid_as_a_run_saves_it_but_not_with_another_load(simulate):
    grid = load_grid(simulate().folder / "grid.json")
    assert TreeMonitor(grid, model=small("tree")).needs[:2] == [1, 14]
    grid.source.net.load.loc[3, "p_mw"] += 1
    with pytest.raises(InputError, match="does not fit"):
        TreeMonitor(testbed.grid.from_pandapower(grid.source.net), model=small("tree"))


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda content: content.update(format=2), "has format 2"),
        (lambda content: content["data"]["left"].__setitem__(0, 0), "damaged in 'left'"),
        (lambda content: content["data"]["split"].pop(), "damaged in 'split'"),
        (lambda content: content["data"].update(attribute="os.system"), "damaged in 'attribute'"),
        (lambda content: content.pop("grid"), "damaged in 'grid'"),
        (lambda content: content.clear(), "not a model"),
    ],
)
def test_a_damaged_model_is_refused(edit, words):
    content = json.loads(Path(saved("tree")).read_text(encoding="utf-8"))
    edit(content)
    Path("model.json").write_text(json.dumps(content), encoding="utf-16")
    with pytest.raises(InputError, match=words):
        TreeMonitor(load_grid("ieee14"), model="model.json")


def test_a_model_with_an_endless_number_is_refused():
    Path("model.json").write_text(f'{{"format": {"1" * 5000}}}')
    with pytest.raises(InputError, match="not a model"):
        load_model("model.json")
