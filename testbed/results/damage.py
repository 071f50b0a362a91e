"""Whether a run's folder, which may have been edited or half copied, can still be read."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import is_dataclass
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from testbed.errors import InputError, Problem
from testbed.results import layout
from testbed.results.exercise import MOST_MARKS, ExerciseScore
from testbed.results.shapes import RESTORE, check_tables
from testbed.results.summary import Summary
from testbed.results.tables import Tables
from testbed.results.verdict import TROUBLES
from testbed.scenario.values import LONGEST

_LARGEST = sys.float_info.max
_TIME = Annotated[float, 0, 2 * LONGEST]
_EXPECTED = object()
"""Any value, or bounds."""
_VERDICT = {"path": str, "expected": _EXPECTED, "met": bool}
_MANIFEST = {
    **dict.fromkeys(("release", "name", "description", "grid"), str),
    "seed": int,
    "frequency": Annotated[float, 1, 1000],
    "start": _TIME,
    "duration": _TIME,
    "epoch": int | None,
    "replay": ({"source": str, "truth": bool},),
    "faults": [
        {"text": str, "start": float, "end": float, "kind": str, "names": [str], "feed": (str,)}
    ],
    "groups": dict[str, list[str]],
    "estimators": {...: {"method": str, "feeds": [Literal["pmu", "rtu"]], "grace": float}},
    "models": [{"name": str, "file": str}],
    "monitors": {
        ...: dict.fromkeys(("method", "source", "against", "quantity"), str)
        | {"threshold": (float,), "grace": float}
    },
    "served": dict[str, list[str]],
    "exercise": (
        {
            "level": int,
            **dict.fromkeys(("briefing", "lesson"), str),
            **dict.fromkeys(("low", "high"), float),
            "objectives": {...: {...: _EXPECTED}},
            "par": dict.fromkeys(("outside", "shed_mwh", "acknowledge", "act"), float),
        },
    ),
    "shunts": dict[str, float],
    "q_limits": bool,
    "expect": {...: _EXPECTED},
    "notices": [str],
}
"""Besides type hints: ``[x]`` is a list of x, ``(x,)`` x or null, and ``...`` any key."""
_SUMMARY = get_type_hints(Summary) | {
    "outcome": Literal["completed", "collapsed", "interrupted"],
    "end_time": _TIME,
    "recorded_until": _TIME,
    "exercise": (
        get_type_hints(ExerciseScore)
        | {
            "marks": dict.fromkeys(MOST_MARKS, float),
            "objectives": [{"text": str, "met": bool, "checks": [_VERDICT]}],
        },
    ),
    "hardware": {...: dict.fromkeys(("received", "sent", "connections", *TROUBLES), int)},
    "expectations": [_VERDICT],
    "passed": bool,
}
_RESCORE = "Undo the edit, or delete this file to have the run scored from its tables."


def check_folder(folder: Path) -> None:
    manifest = layout.read_json(folder, layout.MANIFEST)
    _check(manifest, _MANIFEST, folder / layout.MANIFEST, RESTORE)
    present = Tables(folder).names()
    needed = ["buses", *("channels", "wiring") * bool(manifest["groups"])]
    if (folder / layout.SUMMARY).exists():
        summary = layout.read_json(folder, layout.SUMMARY)
        named = {
            key: dict.fromkeys(manifest[key], get_args(_SUMMARY[key])[1])
            for key in ("estimators", "monitors")
        }
        for shape in (_SUMMARY, named):
            _check(summary, shape, folder / layout.SUMMARY, _RESCORE)
        needed += [group for group in manifest["groups"] if f"settings-{group}" in present]
    if missing := [name for name in needed if name not in present]:
        cause = f"its table '{missing[0]}' is missing"
        raise InputError(cause, "Copy the whole folder again.", str(folder))
    check_tables(folder, manifest["groups"])


def _check(content: Any, shape: Any, file: Path, fix: str) -> None:
    for key in _misfits(content, shape, ""):
        cause = "this is missing, or not what a run writes"
        raise InputError([Problem(cause, fix, str(file), field=key[1:])])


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
    elif not _fits(value, shape):
        yield key


def _spelt_out(shape: Any) -> Any:
    origin, parts = get_origin(shape), get_args(shape)
    if origin is UnionType:
        return parts[:1]
    if origin in (list, dict):
        return [parts[0]] if origin is list else {...: parts[1]}
    return get_type_hints(shape) if is_dataclass(shape) else shape


def _fits(value: Any, shape: Any) -> bool:
    if shape is _EXPECTED:
        bounds = value.items() if isinstance(value, dict) else ()
        return all(key in ("min", "max") and _fits(bound, float) for key, bound in bounds)
    if get_origin(shape) is Literal:
        return value in get_args(shape)
    if shape in (int, float) or get_origin(shape) is Annotated:
        low, high = get_args(shape)[1:] or (-_LARGEST, _LARGEST)
        return type(value) in (int, float) and low <= value <= high
    return shape is Any or type(value) is shape
