"""A first scenario for a user to edit."""

from __future__ import annotations

import json
from pathlib import Path

from testbed.errors import InputError, suggest
from testbed.files.replacing import write_whole
from testbed.scenario.schema import Scenario
from testbed.scenario.shipped_files import shipped_scenarios

SCHEMA_FILE = "testbed.schema.json"


def write_starter(file: Path, like: str) -> Path:
    """Copy a shipped scenario, and put the JSON Schema that it points editors to beside it."""
    shipped = shipped_scenarios()
    if like not in shipped:
        raise InputError(f"there is no shipped scenario '{like}'", suggest(like, shipped))
    if file.is_dir():
        file /= "scenario.yaml"
    elif not file.suffix:
        file = file.with_suffix(".yaml")
    if file.exists():
        raise InputError("this file already exists", "Give another name.", str(file))
    file.parent.mkdir(parents=True, exist_ok=True)
    text = shipped[like].read_text(encoding="utf-8")
    file.write_text(f"# yaml-language-server: $schema={SCHEMA_FILE}\n{text}", encoding="utf-8")
    schema = json.dumps(Scenario.model_json_schema(), indent=1)
    write_whole(file.with_name(SCHEMA_FILE), schema)
    return file
