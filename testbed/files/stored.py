"""JSON that the testbed wrote, and that may since have been edited, saved again or cut short."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterator
from dataclasses import is_dataclass
from functools import cache
from inspect import isfunction
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from testbed.errors import InputError, Problem
from testbed.files.text import read_text

_LARGEST = sys.float_info.max
_hints: Any = cache(get_type_hints)


def read_stored(path: Path, what: str, known: int, most_bytes: int, fix: str) -> dict[str, Any]:
    """Read the file of a run, a model or the like, and refuse any format but the ``known``."""
    text, file = read_text(path, most_bytes), str(path)
    if not text.strip():
        raise InputError(f"this is not a {what}'s file: it is empty", fix, file)
    if (place := text.find("\ufffd")) >= 0:
        cause, line = "it has letters in an unknown code page", text.count("\n", 0, place) + 1
        raise InputError(cause, "Save the file as UTF-8.", file, line)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        is_cut = text.lstrip().startswith("{") and text.count("{") > text.count("}")
        why = "it is cut short" if is_cut else f"it is not JSON ({error.msg.lower()})"
        raise InputError(f"this is not a {what}'s file: {why}", fix, file, error.lineno) from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or not fits(content.get("format"), float):
        raise InputError(f"this is not a {what}'s file: it has no number as 'format'", fix, file)
    if (found := content["format"]) != known:
        cause = f"this {what} has format {found}, and this release reads format {known}"
        raise InputError(cause, "Upgrade grid-testbed.", file)
    return content


def check_shape(content: Any, shape: Any, file: Path, fix: str) -> None:
    """Refuse content by its first key that does not fit.

    Besides type hints, ``[x]`` is a list of x, ``(x,)`` x or null, ``...`` any key, and a function
    says whether a value fits.
    """
    for key in _misfits(content, shape, ""):
        cause = "this is missing, or not what the testbed writes"
        raise InputError([Problem(cause, fix, str(file), field=key[1:])])


def fits(value: Any, shape: Any) -> bool:
    if isfunction(shape):
        return bool(shape(value))
    if get_origin(shape) is Literal:
        return value in get_args(shape)
    if shape in (int, float) or get_origin(shape) is Annotated:
        low, high = get_args(shape)[1:] or (-_LARGEST, _LARGEST)
        return type(value) in (int, float) and low <= value <= high
    return shape is Any or type(value) is shape


def _misfits(value: Any, shape: Any, key: str) -> Iterator[str]:
    shape = _spelt_out(shape)
    if isinstance(shape, tuple):
        yield from () if value is None else _misfits(value, shape[0], key)
    elif isinstance(shape, list) and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _misfits(item, shape[0], f"{key}.{index}")
    elif isinstance(shape, dict) and isinstance(value, dict):
        for name, inner in (dict.fromkeys(value, shape[...]) if ... in shape else shape).items():
            place = f"{key}.{name}"
            yield from _misfits(value[name], inner, place) if name in value else [place]
    elif not fits(value, shape):
        yield key


def _spelt_out(shape: Any) -> Any:
    origin, parts = get_origin(shape), get_args(shape)
    if origin is UnionType:
        return parts[:1]
    if origin in (list, dict):
        return [parts[0]] if origin is list else {...: parts[1]}
    return _hints(shape) if is_dataclass(shape) else shape
