"""The names that users' programs rely on: arguments, flags, scenario keys and routes.

``python -m tests.promises.surface`` adds the present ones to the record, and removes none.
"""

import dataclasses
import importlib
import inspect
import re
from enum import Enum
from pathlib import Path

import typer

from testbed.cli import app
from testbed.console.api import make_app
from testbed.scenario import schema
from testbed.scenario.sections import controllers, estimators, monitors
from tests.support import ROOT

RECORD = Path(__file__).with_name("surface.txt")


def python_names():
    table = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").partition("What is public")[2]
    for package in map(importlib.import_module, re.findall(r"^\| `([\w.]+)` \|", table, re.M)):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", parts_of(getattr(package, name))


def parts_of(thing):
    """An argument that may be given by its place is recorded with that place."""
    if inspect.isclass(thing) and issubclass(thing, Enum):
        return list(thing.__members__)
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    if not inspect.isfunction(thing.__init__ if inspect.isclass(thing) else thing):
        return []
    return [
        f"{each.name}@{place}" if each.kind == each.POSITIONAL_OR_KEYWORD else each.name
        for place, each in enumerate(inspect.signature(thing).parameters.values())
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        words = [word for each in command.params for word in each.opts + each.secondary_opts]
        yield f"testbed {name}", [word for word in words if word.startswith("-")]


def keys(path, section, definitions):
    if "$ref" in section:
        section = definitions[section["$ref"].rpartition("/")[2]]
    properties = section.get("properties", {})
    if properties:
        yield path, list(properties)
    for key, inner in properties.items():
        yield from keys(f"{path}.{key}", inner, definitions)
    inside = [section.get("items"), section.get("additionalProperties")]
    for inner in (*inside, *section.get("anyOf", ()), *section.get("oneOf", ())):
        if isinstance(inner, dict):
            yield from keys(path, inner, definitions)


def scenario_keys():
    whole = schema.Scenario.model_json_schema()
    yield from keys("scenario", whole, whole["$defs"])
    yield "methods", [*estimators.ESTIMATORS, *monitors.MONITORS, *controllers.CONTROLLERS]


def routes():
    for path, methods in make_app(None, None).openapi()["paths"].items():
        for method, route in methods.items():
            if path.startswith("/api"):
                yield f"{method.upper()} {path}", [p["name"] for p in route.get("parameters", ())]


def merged(*listings):
    surface = {}
    for listing in listings:
        for name, parts in listing:
            surface.setdefault(name, {}).update(dict.fromkeys(parts))
    return surface


def present():
    return merged(python_names(), flags(), scenario_keys(), routes())


def recorded():
    lines = (line.partition(":") for line in RECORD.read_text(encoding="utf-8").splitlines())
    return merged((name, parts.split()) for name, _, parts in lines)


if __name__ == "__main__":
    both = merged(recorded().items(), present().items())
    lines = (" ".join([f"{name}:", *parts]) + "\n" for name, parts in both.items())
    RECORD.write_text("".join(lines), encoding="utf-8")
