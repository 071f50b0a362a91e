"""Finds whether the methods of two runs gave the same outputs, time stamp by time stamp."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from testbed.grid.arrays import Bools, Floats
from testbed.results.recording.schemas import TABLES
from testbed.results.recording.tables import Columns, Tables, rows_of
from testbed.results.run import Run
from testbed.results.scoring.alarms import assessments_of
from testbed.results.stored_runs import aligned


def _compared(table: str, first: tuple[str, ...], left_out: tuple[str, ...]) -> tuple[str, ...]:
    """Return the columns to compare: the most telling ones first, then all other declared ones."""
    return (*first, *(key for key in TABLES[table].by_name if key not in (*first, *left_out)))


OF_ESTIMATORS = _compared(
    "estimates-NAME", ("vm", "va", "failure", "alarm"), ("time", "ready", "told", "network")
)
"""When an estimate was ready is the links' doing, and each run numbers its networks anew."""
OF_MONITORS = _compared("monitors", (), ("time", "monitor", "on_truth"))


def estimator_outputs(a: Run, b: Run, name: str) -> dict[str, Any]:
    """Compare an estimator's outputs in two runs, at the buses that both grids have."""
    tables, table = [Tables(run.folder) for run in (a, b)], f"estimates-{name}"
    numbers = [each.whole("buses", ["bus"])["bus"] for each in tables]
    buses, *places = np.intersect1d(*numbers, return_indices=True)  # type: ignore[call-overload]
    parts = [each.parts(table, ["time", *OF_ESTIMATORS]) for each in tables]
    pairs = (
        [
            part | {key: part[key][:, chosen] for key in ("vm", "va")}
            for part, chosen in zip(pair, places, strict=True)
        ]
        for pair in (aligned(*parts) if len(buses) else ())
    )
    times = [each.whole(table, ["time"])["time"] for each in tables]
    return _agreement(pairs, times, OF_ESTIMATORS, ("vm", "va"), buses)


def monitor_outputs(a: Run, b: Run, name: str) -> dict[str, Any]:
    """Compare a monitor's assessments in two runs, without those of its twin."""
    both = [assessments_of(Tables(run.folder).whole("monitors"), name) for run in (a, b)]
    # A monitor may be shown several estimates at one instant; these pair up in their order.
    keys = [pd.DataFrame({"time": rows["time"]}).reset_index() for rows in both]
    one, other = (key.assign(nth=key.groupby("time").cumcount()) for key in keys)
    common = one.merge(other, on=["time", "nth"])
    pair = [rows_of(rows, common[f"index_{x}"]) for rows, x in zip(both, "xy", strict=True)]
    times = [rows["time"] for rows in both]
    return _agreement([pair] if len(common) else [], times, OF_MONITORS, ("value",))


def _agreement(
    pairs: Iterable[list[Columns]],
    times: list[Floats],
    keys: tuple[str, ...],
    sized: tuple[str, ...],
    buses: NDArray[Any] | None = None,
) -> dict[str, Any]:
    """Sum up how pairs of aligned rows differ in the columns ``keys``.

    ``times`` are all time stamps of each run. For each column in ``sized``, the largest difference
    is given with its time, and with its bus if the column has a place for each of ``buses``.
    """
    common, differing, first = 0, 0, None
    columns: set[str] = set()
    largest: dict[str, dict[str, Any]] = {}
    for a, b in pairs:
        unequal = {key: _unequal(a[key], b[key]) for key in keys}
        columns |= {key for key in keys if unequal[key].any()}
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
        "columns": [key for key in keys if key in columns],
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
