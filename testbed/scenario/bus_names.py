"""Replaces the names of buses in a scenario by their numbers, once the grid has been read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from testbed.declarations.section import Section
from testbed.declarations.values import BusName
from testbed.scenario.messages import SectionT
from testbed.scenario.origin import ProblemList


def with_bus_numbers(
    section: SectionT, number_of: Callable[[str], int], problems: ProblemList
) -> SectionT:
    """Return a section in which every bus goes by its number, or refuse the names that fail."""

    def numbered(value: Any, path: tuple[str | int, ...]) -> Any:
        if isinstance(value, BusName):
            with problems.at(*path):
                return number_of(value)
        if isinstance(value, list):
            return [numbered(item, (*path, index)) for index, item in enumerate(value)]
        if isinstance(value, dict):
            return {numbered(k, (*path, k)): numbered(v, (*path, k)) for k, v in value.items()}
        if isinstance(value, Section):
            given = {key: getattr(value, key) for key in value.model_fields_set}
            found = {key: numbered(item, (*path, key)) for key, item in given.items()}
            changed = {key: item for key, item in found.items() if item != given[key]}
            return value.model_copy(update=changed) if changed else value
        return value

    before = problems.count
    result: SectionT = numbered(section, ())
    if problems.count > before:
        problems.refuse_if_any()
    return result
