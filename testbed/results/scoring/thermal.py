"""Scores how heavily the true grid's branches were loaded, against the run's ratings."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.model import Grid
from testbed.grid.ratings import branch_name, loadings
from testbed.results.recording.states import recorded_states
from testbed.results.recording.tables import Columns, Tables
from testbed.results.scoring.accuracy import rounded

FULL_LOADING = 1 + 1e-6
"""An overload starts a little above 1, so that rounding cannot overload a branch at its rating."""


@dataclass
class OverloadScore:
    """An entry under ``overloads`` in the summary. Its loadings are shares of the rating."""

    branch: str
    highest: float
    final: float
    seconds: float
    """For how long it was above its rating in all."""


class BranchLoadings:
    """The highest and the final loading of each branch that has a rating."""

    def __init__(self, grid: Grid, tables: Tables) -> None:
        self._grid = grid
        self._rated = np.flatnonzero(np.isfinite(grid.branches.rating).any(axis=1))
        self._highest, self._final, self._seconds = np.zeros((3, len(self._rated)))
        self.highest: float | None = None
        last_time = None
        for time, network, voltage in recorded_states(grid, tables, "truth"):
            if not len(self._rated):
                break
            loading = loadings(network, voltage)[:, self._rated]
            held = np.diff(time, prepend=time[0] if last_time is None else last_time)
            # Each state holds until the next, so the first step belongs to the previous piece.
            was_over, is_over = self._final > FULL_LOADING, loading[:-1] > FULL_LOADING
            self._seconds += held[0] * was_over + held[1:] @ is_over
            self._highest = np.maximum(self._highest, loading.max(axis=0))
            self._final, last_time = loading[-1], time[-1]
            self.highest = rounded(self._highest.max())

    def table(self) -> Columns:
        """Return the table ``loadings``."""
        grid, rated = self._grid, self._rated
        return {
            "branch": np.array(grid.names.branch_labels)[rated],
            "rating_mva": grid.branches.rating[rated].min(axis=1) * grid.base_mva,
            "highest": self._highest,
            "final": self._final,
        }

    def overloads(self) -> list[OverloadScore]:
        """Return the branches that were ever above their rating, the worst first."""
        found: dict[str, OverloadScore] = {}
        worst_first = np.argsort(-self._highest, kind="stable")
        for place in worst_first[self._highest[worst_first] > FULL_LOADING].tolist():
            name = branch_name(self._grid, self._rated[place])
            figures = (rounded(each[place]) for each in (self._highest, self._final, self._seconds))
            found.setdefault(name, OverloadScore(name, *figures))
        return list(found.values())
