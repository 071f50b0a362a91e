"""Every example in the docs runs.

A block whose first line is ``# FILE`` is saved under that name. A YAML block that is not a whole
scenario is laid over ``SURROUNDINGS``. A ``console`` block's ``testbed`` commands are run.
"""

import importlib
import re
import shlex
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import testbed
from testbed.scenario import schema
from testbed.scenario.sections import controllers, estimators, monitors
from tests.support import ROOT, tool

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SURROUNDINGS = {
    "grid": "ieee39",
    "duration": "1 h",
    "pmus": [{"buses": "all"}],
    "rtus": [{"buses": "all"}],
    "estimators": {"scada": "wls", "stream": "linear"},
    "monitors": {"margin": {"method": "loadability", "source": "scada"}},
    "controllers": {"relief": {"method": "shed", "when": "margin"}},
}


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, cli):
    names = {}
    if "firmware:" in text_of(page):
        tool("make"), tool("cc")
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text_of(page), re.M | re.S):
        if file := re.match(r"# ([\w-]+\.(?:py|yaml|csv))\n", block):
            Path(file[1]).write_text(block, encoding="utf-8")
        if language == "yaml" and "recorded:" not in block:  # A replay below checks that one.
            given = YAML(typ="safe").load(block)
            assert testbed.check(given if "grid" in given else SURROUNDINGS | given)
        elif language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language == "console":
            for command in re.findall(r"^\$ testbed (.*)", block, re.M):
                result = cli(*shlex.split(command, comments=True))
                assert result.status == 0, (command, result.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_scenario_key_is_documented():
    manual = " ".join(map(text_of, PAGES))
    whole = schema.Scenario.model_json_schema()
    keys = {key for section in (whole, *whole["$defs"].values()) for key in section["properties"]}
    keys |= {*estimators.ESTIMATORS, *monitors.MONITORS, *controllers.CONTROLLERS}
    assert sorted(key for key in keys if not re.search(rf"`{key}[`:]", manual)) == []


def test_the_public_names_are_those_that_the_docs_list():
    table = text_of(ROOT / "docs" / "python.md").partition("## What is public")[2]
    parts = re.split(r"^\| `([\w.]+)` \|", table, flags=re.M)[1:]
    assert len(parts) > 10
    for package, rows in zip(parts[::2], parts[1::2], strict=True):
        listed = re.findall(r"`(\w+)`", re.sub(r"\(`.*?`\)|with a grid and a `model`", "", rows))
        assert sorted(listed) == sorted(importlib.import_module(package).__all__)
