"""A run, as users get it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from testbed.errors import InputError, suggest
from testbed.results.recording import layout
from testbed.results.recording.tables import Columns, Tables


class Run:
    """A run's folder: its summary, and its recording as pandas tables."""

    def __init__(
        self, folder: Path, summary: dict[str, Any], unwritten: dict[str, Columns] | None = None
    ) -> None:
        self.folder, self.summary = folder, summary
        self._tables, self._unwritten = Tables(folder), unwritten or {}

    def __repr__(self) -> str:
        return f"<Run '{self.summary['name']}': {self.summary['outcome']}, in {self.folder}>"

    def __fspath__(self) -> str:
        """Let a run go wherever its folder does."""
        return str(self.folder)

    def _repr_html_(self) -> str:
        """Show the verdict and the scores in Jupyter."""
        from testbed.results.report.notebook import as_html

        return as_html(self)

    @property
    def passed(self) -> bool:
        """Whether every expectation of the scenario was met."""
        return bool(self.summary["passed"])

    @property
    def log(self) -> pd.DataFrame:
        """Events, faults, alarms, commands and actions, in the order of time."""
        log = pd.DataFrame(self._tables.whole("log"))
        return log.sort_values("time", kind="stable", ignore_index=True)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return sorted({*self._tables.names(), *self._unwritten})

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"this run has no table '{name}'", suggest(name, self.tables))
        if notice := self._tables.notices().get(name):
            warnings.warn(notice, stacklevel=2)
        return (
            pd.DataFrame(self._unwritten[name])
            if name in self._unwritten
            else self._tables.frame(name)
        )

    def vm(self, estimator: str | None = None) -> pd.DataFrame:
        """Return voltage magnitudes in pu, by time and bus: the truth, or an estimator's."""
        return self._voltages("vm", estimator)

    def va(self, estimator: str | None = None) -> pd.DataFrame:
        """Return voltage angles in degrees, by time and bus: the truth, or an estimator's."""
        return self._voltages("va", estimator)

    def flows(self, estimator: str | None = None) -> pd.DataFrame:
        """Return the MW into each branch's from end, by time and branch."""
        from testbed.results.branch_series import active_flows, branch_series

        return branch_series(self.folder, self._table_of(estimator), active_flows)

    def loadings(self, estimator: str | None = None) -> pd.DataFrame:
        """Return currents as shares of the ratings, by time and branch; NaN with no rating."""
        from testbed.results.branch_series import branch_series, rated_loadings

        return branch_series(self.folder, self._table_of(estimator), rated_loadings)

    def plot(
        self,
        *charts: str,
        buses: Sequence[int | str] | int | str | None = None,
        branches: Sequence[str] | str | None = None,
        estimator: str | None = None,
    ) -> Any:
        """Return a Plotly figure of the run over time, which a notebook shows.

        ``charts`` are any of ``voltages``, ``flows``, ``loadings`` and ``monitors``, and all by
        default. They show the weakest buses and the busiest branches, unless ``buses`` or
        ``branches`` name others, and the truth, unless an ``estimator`` is named.
        """
        from testbed.results.report.notebook import plot

        buses = [buses] if isinstance(buses, int | str | np.integer) else buses
        branches = [branches] if isinstance(branches, str) else branches
        return plot(self, charts, buses, branches, self._table_of(estimator))

    def write_report(self) -> Path:
        """Write report.html again, and return its path."""
        from testbed.results.report import write_report

        return write_report(self)

    def _table_of(self, estimator: str | None) -> str:
        if estimator is not None and estimator not in (known := self.summary["estimators"]):
            raise InputError(f"this run has no estimator '{estimator}'", suggest(estimator, known))
        return f"estimates-{estimator}" if estimator else "truth"

    def _voltages(self, column: str, estimator: str | None) -> pd.DataFrame:
        buses = self._tables.whole("buses", ["bus", "inner"])
        rows = self._tables.whole(self._table_of(estimator), ["time", column])
        values = np.reshape(rows[column], (len(rows["time"]), len(buses["bus"])))
        index, columns = pd.Index(rows["time"], name="time"), pd.Index(buses["bus"], name="bus")
        return pd.DataFrame(values, index, columns).loc[:, ~buses["inner"]]


def open_run(folder: str | os.PathLike[str]) -> Run:
    """Open a run's folder. One that was killed, or is still going, is scored as far as it got."""
    from testbed.results.recording.damage import check_folder

    check_folder(path := Path(folder))
    manifest = layout.read_json(path, layout.MANIFEST)
    unknown = list(Tables(path).notices().values())
    if (path / layout.SUMMARY).exists():
        summary = layout.read_json(path, layout.SUMMARY)
        return Run(path, summary | {"notices": summary["notices"] + unknown})
    manifest["notices"] += unknown
    # Imported here, as opening a finished run should not wait for pandapower.
    from testbed.grid.loading import load_grid
    from testbed.results.recording.recorded_grid import as_rated
    from testbed.results.scoring.scores import RunScorer

    grid = replace(load_grid(path / layout.GRID), name=manifest["grid"])
    scores = RunScorer(as_rated(grid, manifest), Tables(path), manifest, ending=None)
    return Run(path, scores.finished(None), scores.derived)
