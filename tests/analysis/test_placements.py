"""``testbed place`` and ``testbed observe``, and the files that they write."""

import json
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

from tests.placement.test_in_use import STREAM, whole
from tests.support import IDEAL


@pytest.mark.parametrize("limit", [[], ["--channels", 1]])
def test_the_written_block_runs_and_the_other_files_agree(cli, simulate, limit):
    files = [word for kind in ("yaml", "csv", "json", "html") for word in ("--out", f"plan.{kind}")]
    placed = cli("place", "ieee14", "--phases", 2, "--by", "dou", *limit, *files, "--json").json
    assert json.loads(Path("plan.json").read_text()) == placed
    assert pd.read_csv("plan.csv").bus.tolist() == placed["buses"]
    assert "Phase 2" in Path("plan.html").read_text(encoding="utf-8")
    groups = [group | IDEAL for group in YAML(typ="safe").load(Path("plan.yaml"))["pmus"]]
    assert whole(simulate(pmus=groups, estimators=STREAM))
    assert cli("place", "ieee14", "--out", "plan.csv").status == 2


def test_observe_and_place_have_their_fixed_keys(cli):
    seen = cli("observe", "ieee14", "--pmus", "2,6,9", "--json").json
    assert [seen[key] for key in ("observable", "unobserved", "depth")] == [False, [8], 1]
    assert (
        cli("observe", "ieee14", "--pmus", "2,6,9", "--zero-injection", "--json").json["dou"] == 0
    )
    Path("costs.csv").write_text("Bus;Cost\n2;7,5\n")
    assert 2 not in cli("place", "ieee14", "--costs", "costs.csv", "--json").json["buses"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("observe ieee14 --pmus 2,99", "no bus 99"),
        ("observe ieee14 --pmus 2.5", "not a bus number"),
        ("place ieee14 --method gredy", "Did you mean 'greedy'"),
        ("place ieee14 --survive lines", "Did you mean 'line'"),
        ("place ieee14 --channels 0", "channels is 0"),
        ("place ieee14 --budget nan", "budget is nan"),
        ("place ieee14 --costs 4:2,5", "'5' is not a bus and its cost"),
        ("place ieee14 --existing 4 --forbidden 4", "bus 4"),
        ("place ieee14 --lines 1-14", "no branch 1-14"),
        ("place ieee14 --depth 1 --budget 1", "costs 2"),
    ],
)
def test_bad_arguments_are_refused(cli, arguments, words):
    result = cli(*arguments.split())
    assert (result.status, words in result.err) == (2, True), result.err


def test_a_repeated_option_adds_to_its_list(cli):
    assert cli("observe", "ieee14", "--pmus", "2,6", "--pmus", 9, "--json").json["unobserved"] == [
        8
    ]
    placed = cli("place", "ieee14", "--forbidden", 2, "--forbidden", 6, "--json").json
    assert not {2, 6} & set(placed["buses"])


def test_the_command_says_when_the_time_ran_out(cli):
    hurried = cli("place", "ieee14", "--method", "greedy", "--time-limit", 1e-9, "--json")
    assert (hurried.json["timed_out"], "--time-limit" in hurried.err) == (True, True)
    compared = cli("place", "ieee14", "--compare", "--time-limit", 1e-9)
    assert ("annealing" in compared.err, "cut short" in compared.out) == (True, True)
    assert "--time-limit" not in cli("place", "ieee14", "--method", "greedy").err
