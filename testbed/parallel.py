"""Spreads work over the machine's cores, once it has proved slow enough to be worth it."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[float, float], object]
"""A callback that is given the work done and the whole work, in the same unit."""

WORTH_WORKERS = 8.0
"""Work that has fewer seconds left stays in this process, as workers take as long to start."""
CHUNK_SECONDS = 1.0
"""How long the work is timed before it is spread, and how much a worker gets at a time."""


def spread(
    work: Callable[[Item], Result], items: Sequence[Item], progress: Progress | None = None
) -> list[Result]:
    """Apply ``work`` to each item. The results are in order, whatever the number of cores."""
    import joblib

    results: list[Result] = []
    started = time.perf_counter()
    for item in items:
        results.append(work(item))
        if progress:
            progress(len(results), len(items))
        spent, left = time.perf_counter() - started, len(items) - len(results)
        each = spent / len(results)
        if spent > CHUNK_SECONDS and each * left > WORTH_WORKERS and joblib.cpu_count() > 1:
            size = max(int(CHUNK_SECONDS / each), 1)
            chunks = (items[at : at + size] for at in range(len(results), len(items), size))
            calls = (joblib.delayed(_each)(work, chunk) for chunk in chunks)
            for done in joblib.Parallel(n_jobs=-1, return_as="generator")(calls):
                results += done
                if progress:
                    progress(len(results), len(items))
            break
    return results


def _each(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    return [work(item) for item in items]
