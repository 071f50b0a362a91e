"""Finds how two runs' scenarios, the files that those name, and their scores differ."""

from __future__ import annotations

import filecmp
import json
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import Any

import numpy as np

from testbed.grid.network import Settings
from testbed.results.recording import layout
from testbed.results.recording.recorded_grid import read_recorded_grid
from testbed.results.run import Run
from testbed.results.stored_runs import recorded_scenario

_NOT_SCORES = ("format", "name", "grid", "seed", "notices", "expectations", "timing", "replay")


def scenario_differences(a: Run, b: Run) -> list[dict[str, Any]]:
    """Return each key whose values differ. Where a scenario lacks the key, its value is None."""
    found = _differences("", recorded_scenario(a), recorded_scenario(b))
    return [{"key": key[1:], "a": one, "b": other} for key, one, other in found]


def _differences(key: str, a: Any, b: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(a, dict) and isinstance(b, dict):
        for name in a | b:
            yield from _differences(f"{key}.{name}", a.get(name), b.get(name))
    elif isinstance(a, list) and isinstance(b, list) and all(isinstance(x, dict) for x in a + b):
        # The items are aligned first, so that one more event does not make all later ones differ.
        texts = ([json.dumps(item, sort_keys=True) for item in items] for items in (a, b))
        matcher = SequenceMatcher(None, next(texts), next(texts), autojunk=False)
        for _, a_start, a_end, b_start, b_end in matcher.get_opcodes():
            for i, j in zip_longest(range(a_start, a_end), range(b_start, b_end)):
                items = None if i is None else a[i], None if j is None else b[j]
                yield from _differences(f"{key}.{j if i is None else i}", *items)
    elif a != b:
        yield key, a, b


def differing_files(a: Run, b: Run) -> list[str]:
    """Return the grid, profiles, maps and models that both runs have, with other contents."""
    names = [path.name for pattern in layout.COPIES for path in sorted(a.folder.glob(pattern))]
    _, differing, _ = filecmp.cmpfiles(a.folder, b.folder, [layout.GRID, *names], shallow=False)
    return [name for name in differing if name != layout.GRID or not _same_grid(a, b)]


def _same_grid(a: Run, b: Run) -> bool:
    """Compare the grids' numbers, as a grid that was read and saved again may have other bytes."""

    def numbers(run: Run) -> list[Any]:
        grid = read_recorded_grid(run.folder)
        units, branches = grid.generators, grid.branches
        return [
            *(grid.buses, grid.base_kv, grid.load, grid.fixed_injection, grid.shunts.fixed),
            *(branches.buses, branches.admittance, Settings.base(grid).vector),
            *(units.bus, units.p, units.q, units.q_min, units.q_max, units.capacity),
            [grid.base_mva, grid.frequency],
        ]

    return all(
        np.shape(one) == np.shape(other) and np.allclose(one, other, 1e-9, 1e-12, equal_nan=True)
        for one, other in zip(numbers(a), numbers(b), strict=True)
    )


def score_differences(a: Run, b: Run) -> list[dict[str, Any]]:
    """Return every score that either run has, with B's less A's where both are numbers."""
    one, other = (
        dict(_flat({key: v for key, v in run.summary.items() if key not in _NOT_SCORES}))
        for run in (a, b)
    )
    sections = list(a.summary | b.summary)
    scores = []
    for key in sorted(one | other, key=lambda key: sections.index(key.partition(".")[0])):
        pair = one.get(key), other.get(key)
        if pair != (None, None):
            is_number = all(type(value) in (int, float) for value in pair)
            difference = other[key] - one[key] if is_number else None
            scores.append({"key": key, "a": pair[0], "b": pair[1], "difference": difference})
    return scores


def _flat(scores: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in scores.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
