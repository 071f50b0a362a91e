import csv
import json
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from testbed.campaigns import store
from testbed.campaigns.intervals import wilson
from testbed.campaigns.job import Result
from testbed.campaigns.plan import Plan
from testbed.results.scoring.summary import CollapseScore, Summary
from testbed.studies import Campaign


def campaign_of(vary, seeds, summary_of):
    """Store made-up summaries as a campaign's results."""
    plan = Plan({"grid": "ieee9", "duration": 1}, seeds, vary, None, None, {}, (), False)
    usual = asdict(Summary(outcome="completed")) | {"expectations": [], "passed": True}
    with store.claimed(Path("c"), plan.identity(), overwrite=False):
        for point in (plan.job(number + 1).point for number in range(plan.size)):
            summary = summary_of(point)
            store.save(
                Path("c"), Result(point, summary and usual | summary, "" if summary else "x")
            )
    return Campaign("c")


def charts_of(campaign):
    page = campaign.write_report().read_text(encoding="utf-8")
    return page, list(map(json.loads, re.findall(r'"application/json">(\{.*?)</script>', page)))


@given(st.integers(1, 500), st.floats(0, 1))
def test_wilson_agrees_with_scipy(n, share):
    count = round(share * n)
    expected = stats.binomtest(count, n).proportion_ci(method="wilson")
    assert np.array(wilson(count / n, n)) == pytest.approx(np.array(expected), abs=1e-12)


def test_intervals_agree_with_scipy_and_leave_out_failed_runs():
    values = np.random.default_rng(1).normal(0.9, 0.05, (2, 9))

    def summary_of(point):
        case, seed = point["case"], point["seed"]
        collapse = {"outcome": "collapsed", "collapse": asdict(CollapseScore(seed))}
        fell = collapse if seed <= 2 * case - 1 else {}
        return None if seed == 9 else {"vm_lowest": values[case - 1, seed - 1], **fell}

    campaign = campaign_of({"step": [1, 2]}, 9, summary_of)
    rows = campaign.intervals.set_index(["step", "score"])[["n", "mean", "low", "high"]]
    page, charts = charts_of(campaign)
    (trace,) = charts[2]["data"]
    for index, sample in enumerate(values[:, :8]):
        low, high = stats.ttest_1samp(sample, 0).confidence_interval()
        mean, fell = sample.mean(), 2 * index + 1
        assert list(rows.loc[index + 1, "vm_lowest"]) == pytest.approx([8, mean, low, high])
        share = stats.binomtest(fell, 8).proportion_ci(method="wilson")
        assert list(rows.loc[index + 1, "collapsed"]) == pytest.approx([8, fell / 8, *share])
        drawn = trace["y"][index], trace["error_y"]["array"][index]
        assert drawn == pytest.approx((mean, high - mean))
        assert f"{mean:.3g} ± {high - mean:.2g}" in page
    assert rows.loc[1, "collapse.time"].isna().tolist() == [False, False, True, True]
    assert "2 ± 2.5 (n = 3)" in page


def test_one_case_is_drawn_seed_by_seed():
    _, (figure,) = charts_of(campaign_of({}, 3, lambda point: {"vm_lowest": point["seed"]}))
    assert figure["data"][0]["y"] == [1, 2, 3]
    assert figure["layout"]["shapes"][0]["y1"] == pytest.approx(2 + 4.302653 / 3**0.5)


def test_text_stays_text():
    names = ["=1+1", "</script><i>x"]
    campaign = campaign_of({"name": names}, 1, lambda _: {"vm_lowest": -1.0})
    page, charts = charts_of(campaign)
    assert "<i>x" not in page + json.dumps(charts)
    assert campaign.table["name"].tolist() == names
    for file in ("c/table.csv", "c/intervals.csv"):
        with Path(file).open(newline="", encoding="utf-8") as lines:
            assert next(csv.DictReader(lines))["name"] == "'=1+1"
    assert ",-1.0" in Path("c/table.csv").read_text()
