"""Turns the declaration of a scenario's section into a Markdown table of its keys."""

import inspect
import re
from typing import get_args

from pydantic import BaseModel, WithJsonSchema

from testbed.declarations.section import Section
from testbed.declarations.values import unit_of


def prose(text, what):
    """Return a docstring as Markdown, without its ``Args:`` and other Google-style sections."""
    text = re.split(r"^\w+:$|::$", inspect.cleandoc(text or ""), flags=re.M)[0].strip()
    if not text:
        raise ValueError(f"{what} has no meaning. Give it a docstring where it is declared.")
    return text.replace("``", "`")


def table(headings, rows):
    def line(cells):
        escaped = (" ".join(cell.split()).replace("|", r"\|") for cell in cells)
        return f"| {' | '.join(escaped)} |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def link(heading, page=""):
    anchor = re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))
    return f"[`{heading}`]({page}#{anchor})"


class KeyTables:
    """Writes the tables of sections, and then those of the sections nested in them.

    A section that several keys share, such as a link, is written only where it first occurs.
    ``places`` has the Markdown link to each section that is written or is on another page.
    """

    def __init__(self, places):
        self.places = dict(places)

    def blocks(self, path, keys):
        """Yield the table of ``keys``, then a heading and a table for each new section in them."""
        nested = {}
        for key, field in keys.items():
            for section in _parts(field, _is_section):
                if section not in self.places:
                    nested[section] = f"{path}.{key}" if path else key
                    self.places[section] = link(nested[section])
        if keys:
            rows = [self._row(path, key, field) for key, field in keys.items()]
            yield table(["Key", "Default", "Unit", "Meaning"], rows)
        for section, inner in nested.items():
            yield f"{'###' if path else '##'} `{inner}`"
            if section.__doc__:
                yield prose(section.__doc__, inner)
            yield from self.blocks(inner, section.declared_keys())

    def _row(self, path, key, field):
        meaning, unit = prose(field.description, f"The key '{key}' of '{path}'"), unit_of(field)
        words = [
            f"`{word}`"
            for schema in _parts(field, lambda part: isinstance(part, WithJsonSchema))
            for word in schema.json_schema.get("enum", ())
            if isinstance(word, str)
        ]
        if not all(word in meaning for word in words):
            meaning += f" The choices are {', '.join(words)}."
        if sections := [self.places[section] for section in _parts(field, _is_section)]:
            meaning += f" See {' and '.join(sections)}."
        return f"`{key}`", _default(field, unit), unit, meaning


def _is_section(part):
    return isinstance(part, type) and issubclass(part, Section)


def _parts(field, is_wanted):
    """Return the wanted types and marks within a field's annotation, however deeply nested."""

    def walk(part):
        yield part
        for inner in get_args(part):
            yield from walk(inner)

    parts = (part for outer in (field.annotation, *field.metadata) for part in walk(outer))
    return list(filter(is_wanted, parts))


def _default(field, unit):
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if isinstance(default, BaseModel) or default in (None, "", [], {}):
        return ""
    if unit == "share" and isinstance(default, float) and default:
        return f"`{100 * default:g} %`"
    return f"`{_as_yaml(default)}`"


def _as_yaml(value):
    match value:
        case bool():
            return str(value).lower()
        case float():
            return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")
        case list() | tuple():
            return f"[{', '.join(map(_as_yaml, value))}]"
        case str() | int():
            return str(value)
    pairs = (f"{key}: {_as_yaml(inner)}" for key, inner in vars(value).items() if inner is not None)
    return f"{{{', '.join(pairs)}}}"
