"""Showing the options that a function takes as ``**options``, but that are declared elsewhere."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from inspect import Parameter
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from pydantic import BaseModel

Function = TypeVar("Function", bound=Callable[..., Any])
Option = tuple[Parameter, str]
"""A keyword argument, and its meaning."""


class _VaryingDefault:
    def __repr__(self) -> str:
        return "<varies>"


def takes_options(options: Iterable[Option]) -> Callable[[Function], Function]:
    """Spell out a function's ``**options`` in its signature and in its docstring."""
    parameters, meanings = zip(*options, strict=True)
    entries = (
        f"{each.name}: {meaning}" for each, meaning in zip(parameters, meanings, strict=True)
    )
    listing = "\n".join(textwrap.fill(entry, 92, subsequent_indent="    ") for entry in entries)

    def complete(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        function.__signature__ = signature.replace(parameters=[*own, *parameters])  # type: ignore[attr-defined]
        arguments, heading, rest = inspect.cleandoc(function.__doc__ or "").partition(
            "\n\nReturns:"
        )
        function.__doc__ = f"{arguments}\n{textwrap.indent(listing, '    ')}{heading}{rest}"
        return function

    return complete


def keys_as_options(
    sections: Mapping[str, type[BaseModel]], but: Iterable[str] = ()
) -> Iterator[Option]:
    """Yield the keys of some alternative sections, each with the names of those that take it.

    Where their defaults differ, or the key has no plain one, its default shows as ``<varies>``.
    """
    for key in dict.fromkeys(key for each in sections.values() for key in each.model_fields):
        fields = {
            name: s.model_fields[key] for name, s in sections.items() if key in s.model_fields
        }
        first, *others = fields.values()
        is_plain = isinstance(first.default, int | float | str | None)
        default = (
            first.default
            if is_plain and all(f.default == first.default for f in others)
            else _VaryingDefault()
        )
        scope = f" It applies only to: {', '.join(fields)}." if len(fields) < len(sections) else ""
        kind = type(default).__name__ if isinstance(default, int | float | str) else "Any"
        if key not in but:
            yield (
                Parameter(key, Parameter.KEYWORD_ONLY, default=default, annotation=kind),
                f"{first.description}{scope}",
            )
