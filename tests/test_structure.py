"""What import-linter cannot check of the source's layout."""

import ast
from collections import Counter

from tests.support import ROOT

SOURCES = [path for top in ("testbed", "devices") for path in (ROOT / top).rglob("*.py")]
RELEASED_TWICE = {"Pmu"}
"""testbed.placement and devices.c37118 have each released a class of this name."""


def test_no_folder_is_crowded():
    modules = Counter(
        path.parent.relative_to(ROOT).as_posix() for path in SOURCES if path.stem != "__init__"
    )
    assert modules["testbed/engine"] <= 6
    assert [folder for folder, count in modules.items() if count > 21] in ([], ["testbed/cli"])


def test_no_class_name_has_two_meanings():
    names = Counter(
        statement.name
        for path in SOURCES
        for statement in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(statement, ast.ClassDef)
    )
    assert {name for name, count in names.items() if count > 1} == RELEASED_TWICE
