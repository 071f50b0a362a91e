"""``testbed train``, and the options of `train`."""

from pathlib import Path

import pytest

from testbed import InputError
from testbed.learning import load_model
from testbed.studies import train


@pytest.mark.long
def test_the_command_writes_a_model_and_its_report(cli):
    result = cli("train", "tree", "ieee14", "--pmus", "1,14", "--cases", 400, "--json")
    assert result.json["test"] == load_model("tree.json").scores["test"]
    assert "Outages never trained on" in Path("tree.html").read_text(encoding="utf-8")
    assert "already exists" in cli("train", "tree", "ieee14").err
    assert "Did you mean 'neural'" in cli("train", "nueral", "ieee14").err
    assert (
        "nothing to learn"
        in cli("train", "tree", "ieee14", "--cases", 400, "--set", "low=1.2", "--out", "b.json").err
    )


def test_a_weight_on_a_pmu_is_refused(cli):
    result = cli("train", "tree", "ieee14", "--pmus", "1:4,14")
    assert (result.status, "'1:4' is not a bus number" in result.err) == (2, True)


def test_each_named_option_reaches_the_training():
    named = {"cases": 300, "seed": 4, "scatter": 0.02, "ct": "0.3", "pt": "1.2", "noise": 0.002}
    assert train("critical", "ieee9", **named).options.items() >= named.items()
    assert train("critical", "ieee9", cases=300).options["seed"] == 0
    with pytest.raises(InputError, match="hidden"):
        train("critical", "ieee9", hidden=4)
