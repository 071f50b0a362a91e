"""The monitor of thermal limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed.estimation.interface import Estimate
from testbed.grid.arrays import Floats
from testbed.grid.model import Grid
from testbed.grid.ratings import branch_currents, branch_name, loadings
from testbed.security.interface import Assessment
from testbed.security.monitors.last_seen import LastSeen
from testbed.security.monitors.threshold import ceiling
from testbed.security.reconciling import reconciled

LARGEST_SIGMA = 0.1
"""A loading that is known less well than to this share of the rating counts as unseen."""
MOST_NAMED = 3


class OverloadMonitor:
    """Alarms when a branch carries more than ``above`` times its rated current.

    Its value is the highest loading, as a share of the rating. It cannot tell that an alarm is over
    while a branch that was overloaded stays unseen.
    """

    quantity = "Highest loading (share of the rating)"

    def __init__(
        self,
        grid: Grid,
        *,
        above: float = 1.0,
        hysteresis: float | None = None,
        branches: Sequence[str] | None = None,
    ) -> None:
        self.threshold, self._alarm = above, ceiling(above, hysteresis, 0.05)
        named = [branch for name in branches or () for branch in grid.names.branches(name)]
        watched = np.unique(named) if named else np.arange(len(grid.branches))
        is_rated = np.isfinite(grid.branches.rating[watched]).any(axis=1)
        self.branches, self.unrated = watched[is_rated], watched[~is_rated]
        self._grid, self._seen = grid, LastSeen(len(self.branches))

    def assess(self, estimate: Estimate) -> Assessment | None:
        found = (_as_measured if estimate.phasors else _as_estimated)(estimate)[self.branches]
        if np.isnan(found).all():
            return None
        loading = np.nan_to_num(self._seen.bridged(found, estimate.time))
        highest, highest_known = float(loading.max()), float(np.nanmax(self._seen.values))
        if self._alarm.would_pass(highest_known) and not self._alarm.would_pass(highest):
            return None
        worst = np.argsort(-loading, kind="stable")
        worst = worst[: max(1, np.count_nonzero(loading > self.threshold))]
        parts = [
            f"{branch_name(self._grid, self.branches[place])} at {100 * loading[place]:.0f} %"
            for place in worst[:MOST_NAMED]
        ]
        more = f", and {len(worst) - len(parts)} more overloaded" * (len(worst) > len(parts))
        detail = f"branch {', '.join(parts)} of its rating{more}"
        return Assessment(highest, self._alarm.passed(highest), detail)


def _as_measured(frame: Estimate) -> Floats:
    """Return the loadings of the branches whose current a PMU measures."""
    assert frame.phasors
    rating, points = frame.network.grid.branches.rating, frame.phasors.points
    in_branch = (points.row >= 0) & (points.row < rating.size)
    current = np.full(rating.size, np.nan)
    np.fmax.at(current, points.row[in_branch], np.abs(frame.phasors.value[in_branch]))
    return np.asarray(np.fmax.reduce(current.reshape(-1, 2) / rating, axis=1))


def _as_estimated(estimate: Estimate) -> Floats:
    found = reconciled(estimate)
    network, errors = found.state.network, found.voltage_errors.T
    loading = loadings(network, found.state.voltage)
    if len(errors):
        spread = np.sqrt((np.abs(branch_currents(network, errors, slice(None))) ** 2).mean(axis=0))
        loading[(spread / network.grid.branches.rating).max(axis=1) > LARGEST_SIGMA] = np.nan
    return np.where(network.closed.any(axis=1), loading, 0.0)
