"""What users' programs rely on: names, methods, arguments, defaults, flags, keys and routes.

The record has a line for each thing, with its parts. ``name@2`` is an argument that may be given in
the third place, and ``name=value`` is a default. ``python -m tests.promises.surface`` adds the
present parts to the record, and removes none.
"""

import dataclasses
import functools
import importlib
import inspect
import json
import re
from enum import Enum
from pathlib import Path

import typer

from testbed.cli import app
from testbed.console.api import make_app
from testbed.methods import registry
from testbed.scenario import schema
from tests.support import ROOT

RECORD = Path(__file__).with_name("surface.txt")
FOR_THE_ENGINE = {"check_keys", "metering_notices", "notices", "options_from_pmus", "reads"}
"""These are traits of the built-in methods, which only the engine uses. They are not promised."""


def public_things():
    table = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").partition("What is public")[2]
    for package in map(importlib.import_module, re.findall(r"^\| `([\w.]+)` \|", table, re.M)):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)


def is_trait(kind, name):
    return name in FOR_THE_ENGINE and kind.__name__.endswith(("Estimator", "Monitor", "Controller"))


def public_members(kind):
    """Yield the methods and properties that a class has from this project's own classes."""
    own = [base for base in kind.__mro__ if base.__module__.startswith(("testbed", "devices"))]
    for name in dict.fromkeys(name for base in own for name in vars(base) if name[0] != "_"):
        member = None if is_trait(kind, name) else getattr(kind, name, None)
        if inspect.isroutine(member) or isinstance(member, property | functools.cached_property):
            yield name, member


def python_names():
    for name, thing in public_things():
        yield name, parts_of(thing)
        if inspect.isclass(thing):
            for key, member in public_members(thing):
                yield f"{name}.{key}", parts_of(member)


def parts_of(thing):
    if inspect.isclass(thing) and issubclass(thing, Enum):
        return list(thing.__members__)
    parts = (
        [each.name for each in dataclasses.fields(thing) if each.init]
        if dataclasses.is_dataclass(thing)
        else []
    )
    call = thing.__init__ if inspect.isclass(thing) else thing
    if not (inspect.isfunction(call) or inspect.ismethod(call)):
        return parts
    arguments = [
        each for each in inspect.signature(thing).parameters.values() if each.name != "self"
    ]
    for place, each in enumerate(arguments):
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            parts += [each.name] + [f"{each.name}@{place}"] * (each.kind != each.KEYWORD_ONLY)
            parts += default_of(each.name, each.default)
    return parts


def default_of(name, value):
    """Only plain values are recorded, and 1 and 1.0 are the same default."""
    try:
        plain = json.loads(json.dumps(value), parse_int=float)
    except TypeError:
        return []
    return [f"{name}={json.dumps(plain).replace(' ', '')}"]


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        words = [word for each in command.params for word in each.opts + each.secondary_opts]
        yield f"testbed {name}", [word for word in words if word.startswith("-")]


def keys(path, section, definitions):
    if "$ref" in section:
        section = definitions[section["$ref"].rpartition("/")[2]]
    for key, inner in section.get("properties", {}).items():
        yield path, [key, *(default_of(key, inner["default"]) if "default" in inner else ())]
        yield from keys(f"{path}.{key}", inner, definitions)
    inside = [section.get("items"), section.get("additionalProperties")]
    for inner in (*inside, *section.get("anyOf", ()), *section.get("oneOf", ())):
        if isinstance(inner, dict):
            yield from keys(path, inner, definitions)


def scenario_keys():
    whole = schema.Scenario.model_json_schema()
    yield from keys("scenario", whole, whole["$defs"])
    yield "methods", [*registry.ESTIMATORS, *registry.MONITORS, *registry.CONTROLLERS]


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
