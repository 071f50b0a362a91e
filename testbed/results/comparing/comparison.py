"""`compare`, which sets two runs side by side."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from testbed.errors import listing
from testbed.files.replacing import write_whole
from testbed.files.targets import check_file
from testbed.results.comparing import text
from testbed.results.comparing.inputs import (
    differing_files,
    scenario_differences,
    score_differences,
)
from testbed.results.comparing.outputs import estimator_outputs, monitor_outputs
from testbed.results.comparing.overlays import Overlays
from testbed.results.recording import layout
from testbed.results.recording.tables import Tables
from testbed.results.report import verdict
from testbed.results.report.rendering import render
from testbed.results.run import Run
from testbed.results.stored_runs import RunSource, opened


def compare(
    a: RunSource,
    b: RunSource,
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Find how two runs differ in their scenarios, their scores and their methods' outputs.

    Args:
        a: A `Run`, or its folder.
        b: The run to set beside it, or its folder.
        out: An ``.html`` file for a page that also overlays their charts; None for no page.
        overwrite: Whether ``out`` may replace a file.

    Returns:
        What ``testbed compare --json`` prints. ``a`` and ``b`` describe the runs, ``scenario``
        lists the keys that differ, and ``files`` the grids, profiles, maps and models that do.
        ``scores`` has each score of both, with B's less A's. ``estimators`` and ``monitors`` say
        by name whether the outputs are ``identical``, and where they differ. ``notices`` are
        warnings, and ``page`` is ``out``.

    Raises:
        InputError: A folder is not a run's or is damaged, or ``out`` cannot be written.
    """
    if out is not None:
        check_file(Path(out), overwrite, ".html", ".htm")
    runs = {"A": opened(a), "B": opened(b)}
    manifests = {side: layout.read_json(run.folder, layout.MANIFEST) for side, run in runs.items()}
    one, other = runs.values()

    def outputs(kind: str, of: Callable[[Run, Run, str], dict[str, Any]]) -> dict[str, Any]:
        in_a, in_b = (
            {name: each["method"] for name, each in manifest[kind].items()}
            for manifest in manifests.values()
        )
        return {
            name: {"a": in_a.get(name), "b": in_b.get(name)}
            | (of(one, other, name) if name in in_a and name in in_b else {"identical": None})
            for name in in_a | in_b
        }

    files = differing_files(one, other)
    found: dict[str, Any] = {
        "a": _described(one),
        "b": _described(other),
        "scenario": scenario_differences(one, other),
        "files": files,
        "scores": score_differences(one, other),
        "estimators": outputs("estimators", estimator_outputs),
        "monitors": outputs("monitors", monitor_outputs),
        "notices": list(_notices(runs, manifests, files)),
        "page": None if out is None else str(out),
    }
    if out is not None:
        content = {"found": found, "text": text, "overlays": Overlays(runs, manifests)}
        write_whole(Path(out), render(__package__, "comparison.html", **content))
    return found


def default_page(a: Path, b: Path) -> Path:
    """Return where the command writes its page if it is given no file: in B's folder."""
    return b / f"compared-with-{a.resolve().name}.html"


def _described(run: Run) -> dict[str, Any]:
    facts = {key: run.summary[key] for key in ("name", "grid", "seed", "outcome", "end_time")}
    return {"folder": str(run.folder), **facts, "headline": verdict.headline(run.summary)}


def _notices(
    runs: dict[str, Run], manifests: dict[str, dict[str, Any]], files: list[str]
) -> Iterator[str]:
    if layout.GRID in files:
        yield "The grids differ. Buses are paired by number, and those of one grid alone left out."
    if copies := [name for name in files if name != layout.GRID]:
        yield f"The runs' copies of {listing(copies)} differ."
    spans = [
        f"{manifests[side]['start']:g} to {verdict.seconds(run.summary['end_time'])}"
        for side, run in runs.items()
    ]
    if spans[0] != spans[1]:
        yield f"A covers {spans[0]} and B {spans[1]}, so their scores are of different times."
    for side, run in runs.items():
        if replay := run.summary["replay"]:
            yield f"{side} is a replay of {replay['source']}."
        yield from (f"{side}: {notice}" for notice in Tables(run.folder).notices().values())
        if "truth" not in run.tables:
            yield f"{side} has no truth, and none of the scores that need it."
    releases = [manifest["release"] for manifest in manifests.values()]
    if releases[0] != releases[1]:
        yield f"A was run by release {releases[0]} and B by {releases[1]}."
