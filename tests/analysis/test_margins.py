"""``testbed margin``: its curves, its ranking, and what it says where a figure would mislead."""

import re
from pathlib import Path

import pandas as pd
import pytest


@pytest.mark.long
def test_the_command_draws_and_ranks(cli):
    result = cli("margin", "ieee39", "--rank", 1, "--curves", "pv.html", "--json")
    loadings = {row["outage"]: round(row["max_loading"], 4) for row in result.json["outages"]}
    assert (loadings["21-22"], loadings["15-16"]) == (1.1081, 1.2926)
    assert Path("pv.html").read_text(encoding="utf-8").count('class="chart"') == 2
    assert "already exists" in cli("margin", "ieee39", "--curves", "pv.html").err
    assert cli("margin", "ieee14", "--grow", "14", "--curves", "pv.csv").status == 0
    assert pd.read_csv("pv.csv")["14"].is_monotonic_decreasing
    assert "no load at bus 7" in cli("margin", "ieee14", "--grow", "7").err


def test_margin_names_what_an_outage_cuts_off(cli):
    assert "Without supply: bus 26" in cli("margin", "ieee30", "--outage", "25-26").out
    assert cli("margin", "ieee30", "--outage", "1-30").status == 2


def test_a_margin_without_the_slack_says_what_its_stand_in_gives(cli):
    result = cli("margin", "ieee14", "--outage", "gen 1", "--json")
    (notice,) = result.json["notices"]
    mw, mvar = re.search(
        r"(\d+) MW \(above its 140\) and (\d+) Mvar \(above its 50\)", notice
    ).groups()
    assert int(mw) > 259 * result.json["max_loading"]
    assert int(mvar) > 50
    assert notice in result.err
    assert cli("margin", "ieee14", "--json").json["notices"] == []


def test_a_ranking_says_what_it_leaves_out_and_what_it_overrates(cli):
    out = ("--outage", "9-14 + 1-5", "--grow", "14")
    found = cli("margin", "ieee14", *out, "--rank", 1, "--generators", "--json").json
    assert "13-14" not in [row["outage"] for row in found["outages"]]
    slack, idle, unlimited = found["notices"]
    assert "slack, at bus 1," in slack
    assert idle.endswith(": 13-14.")
    assert unlimited.endswith("without 1-2.")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--grow", "14", "--outage", "9-14+13-14"], "bus 14 grows, and it has no supply"),
        (["--grow", "4:-1"], "does not grow with a weight of -1"),
        (["--grow", "4:2,4:1"], "bus 4 twice"),
        (["--generators"], "Add --rank 1"),
        (["--rank", "1", "--among", "5"], "Give --rank 2"),
    ],
)
def test_a_margin_that_means_nothing_is_refused(cli, arguments, cause):
    result = cli("margin", "ieee14", *arguments)
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
