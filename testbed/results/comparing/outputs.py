"""Finds whether the methods of two runs gave the same outputs, time stamp by time stamp."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.grid.arrays import Bools, Floats
from testbed.results.recording.schemas import TABLES
from testbed.results.recording.tables import Columns, rows_of
from testbed.results.report.series import RunSeries
from testbed.results.scoring.alarms import assessments_of
from testbed.results.stored_runs import aligned

_NOT_COMPARED = ("time", "ready", "told", "network", "monitor", "on_truth")
"""When an estimate was ready is the links' doing, and each run numbers its networks anew."""
_MOST_TELLING = ("vm", "va", "failure", "alarm")
"""These columns of an estimator are named first where they differ."""


def outputs_of(kind: str, a: RunSeries, b: RunSeries) -> dict[str, Any]:
    """Compare the ``estimators`` or the ``monitors`` of two runs by name."""
    compare = {"estimators": _estimator_outputs, "monitors": _monitor_outputs}[kind]
    in_a, in_b = ({n: each["method"] for n, each in run.manifest[kind].items()} for run in (a, b))
    return {
        name: {"a": in_a.get(name), "b": in_b.get(name)}
        | (compare(a, b, name) if name in in_a and name in in_b else {"identical": None})
        for name in in_a | in_b
    }


def _estimator_outputs(a: RunSeries, b: RunSeries, name: str) -> dict[str, Any]:
    """Compare an estimator's outputs in two runs, at the buses that both grids have."""
    tables, table = (a.tables, b.tables), f"estimates-{name}"
    keys = [*dict.fromkeys([*_MOST_TELLING, *TABLES["estimates-NAME"].by_name])]
    numbers = [each.whole("buses", ["bus"])["bus"] for each in tables]
    buses, *places = np.intersect1d(*numbers, return_indices=True)  # type: ignore[call-overload]
    parts = [each.parts(table, keys) for each in tables]
    pairs = (
        [
            part | {key: part[key][:, chosen] for key in ("vm", "va")}
            for part, chosen in zip(pair, places, strict=True)
        ]
        for pair in (aligned(*parts) if len(buses) else ())
    )
    times = [each.whole(table, ["time"])["time"] for each in tables]
    return _agreement(pairs, times, ("vm", "va"), buses)


def _monitor_outputs(a: RunSeries, b: RunSeries, name: str) -> dict[str, Any]:
    """Compare a monitor's assessments in two runs, without those of its twin."""
    both = [assessments_of(run.assessments, name) for run in (a, b)]
    # A monitor may be shown several estimates at one instant; these pair up in their order.
    stamps = [pd.DataFrame({"time": rows["time"]}).reset_index() for rows in both]
    one, other = (each.assign(nth=each.groupby("time").cumcount()) for each in stamps)
    common = one.merge(other, on=["time", "nth"])
    pair = [rows_of(rows, common[f"index_{x}"]) for rows, x in zip(both, "xy", strict=True)]
    times = [rows["time"] for rows in both]
    return _agreement([pair] if len(common) else [], times, ("value",))


def _agreement(
    pairs: Iterable[list[Columns]],
    times: list[Floats],
    sized: tuple[str, ...],
    buses: NDArray[Any] | None = None,
) -> dict[str, Any]:
    """Sum up how pairs of aligned rows differ, and in which columns.

    ``times`` are all time stamps of each run. For each column in ``sized``, the largest difference
    is given with its time, and with its bus if the column has a place for each of ``buses``.
    """
    common, differing, first = 0, 0, None
    differs: dict[str, bool] = {}
    largest: dict[str, dict[str, Any]] = {}
    for a, b in pairs:
        unequal = {key: _unequal(a[key], b[key]) for key in a if key not in _NOT_COMPARED}
        differs = {key: differs.get(key) or bool(unequal[key].any()) for key in unequal}
        unequal_times = a["time"][np.any(list(unequal.values()), axis=0)]
        common, differing = common + len(a["time"]), differing + len(unequal_times)
        if first is None and len(unequal_times):
            first = float(unequal_times[0])
        for key in sized:
            gap = _gap(a[key], b[key], is_angle=key == "va")
            at = np.unravel_index(gap.argmax(), gap.shape)
            if gap[at] > (largest[key]["size"] if key in largest else 0):
                largest[key] = {"size": float(gap[at]), "time": float(a["time"][at[0]])}
                largest[key] |= {} if buses is None else {"bus": int(buses[at[-1]])}
    return {
        "identical": not differing if common else None,
        "common": common,
        "unmatched": _within_both(*times) - 2 * common,
        "differing": differing,
        "first_difference": first,
        "columns": [key for key in differs if differs[key]],
        "largest": largest,
    }


def _within_both(a: Floats, b: Floats) -> int:
    """Count the time stamps of either in the stretch that both cover."""
    if not (len(a) and len(b)):
        return 0
    both = np.r_[a, b]
    return int(((both >= max(a.min(), b.min())) & (both <= min(a.max(), b.max()))).sum())


def _unequal(a: NDArray[Any], b: NDArray[Any]) -> Bools:
    """Tell which rows differ in any bit. All NaNs mean the same, whatever their bits."""
    unequal = a != b
    if a.dtype.kind == b.dtype.kind == "f":
        unequal = (unequal | (np.signbit(a) != np.signbit(b))) & ~(np.isnan(a) & np.isnan(b))
    return np.asarray(unequal.reshape(len(a), -1).any(axis=1))


@np.errstate(all="ignore")
def _gap(a: Floats, b: Floats, is_angle: bool) -> Floats:
    """Return the size of each difference, or 0 unless both are numbers."""
    gap = np.abs(a - b)
    gap = np.minimum(gap, np.abs(360 - gap)) if is_angle else gap
    return np.where(np.isfinite(gap), gap, 0.0)
