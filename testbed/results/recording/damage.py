"""Whether a run's folder, which may have been edited or half copied, can still be read."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_type_hints

from testbed.declarations.values import LONGEST
from testbed.errors import InputError
from testbed.files.stored import check_shape, fits
from testbed.results.recording import layout
from testbed.results.recording.shapes import check_tables
from testbed.results.recording.tables import Tables
from testbed.results.report.verdict import TROUBLES
from testbed.results.scoring.exercise import MOST_MARKS, ExerciseScore
from testbed.results.scoring.summary import Summary


def _is_expected(value: Any) -> bool:
    """Any value, or bounds."""
    bounds = value.items() if isinstance(value, dict) else ()
    return all(key in ("min", "max") and fits(bound, float) for key, bound in bounds)


_TIME = Annotated[float, 0, 2 * LONGEST]
_VERDICT = {"path": str, "expected": _is_expected, "met": bool}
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
            "objectives": {...: {...: _is_expected}},
            "par": dict.fromkeys(("outside", "shed_mwh", "acknowledge", "act"), float),
        },
    ),
    "shunts": dict[str, float],
    "q_limits": bool,
    "ratings": {...: Annotated[float, 0, 1e12]},
    "expect": {...: _is_expected},
    "notices": [str],
}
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


def check_folder(folder: Path) -> None:
    manifest = layout.read_json(folder, layout.MANIFEST)
    check_shape(manifest, _MANIFEST, folder / layout.MANIFEST, layout.RESTORE)
    present = Tables(folder).names()
    needed = ["buses", *("channels", "wiring") * bool(manifest["groups"])]
    if (folder / layout.SUMMARY).exists():
        summary = layout.read_json(folder, layout.SUMMARY)
        named = {
            key: dict.fromkeys(manifest[key], get_args(_SUMMARY[key])[1])
            for key in ("estimators", "monitors")
        }
        for shape in (_SUMMARY, named):
            check_shape(summary, shape, folder / layout.SUMMARY, layout.RESCORE)
        needed += [group for group in manifest["groups"] if f"settings-{group}" in present]
    if missing := [name for name in needed if name not in present]:
        cause = f"its table '{missing[0]}' is missing"
        raise InputError(cause, "Copy the whole folder again.", str(folder))
    check_tables(folder, manifest["groups"])


def check_scores(summary: Any, file: Path, fix: str) -> None:
    """Check a summary as a campaign keeps it, without its timing, and fill in what it may lack."""
    if isinstance(summary, dict):
        summary.update(layout.with_optional_keys(summary, layout.SUMMARY))
    check_shape(summary, {key: _SUMMARY[key] for key in _SUMMARY if key != "timing"}, file, fix)
