"""Whether a fit's residuals are as small as the sigmas promise.

The objective J follows χ² with as many degrees of freedom as there are rows to spare. A row's
residual in sigmas has the variance S, its *redundancy*, so r / √S is its *normalised residual*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import chdtri, ndtri

from testbed.estimation.bad_data.findings import Meter
from testbed.estimation.least_squares.fit import Fit, Fitter, Linearisation
from testbed.estimation.rows import PSEUDO
from testbed.grid.arrays import Floats, Ints
from testbed.grid.network import Network

CRITICAL = 1e-6
"""A row with less redundancy is critical."""
BATCH, MOST_BATCHES = 6, 8
SOONEST, LATEST = 1.0, 60.0
"""The seconds after which the redundancies are renewed: if the rows have changed, and anyway."""


@dataclass(frozen=True, eq=False)
class Suspect:
    row: int
    normalised: float
    footprint: Floats
    """The residuals that an error in it leaves, with a length of one."""


@lru_cache(maxsize=1024)
def objective_limit(freedom: int, chance: float) -> float:
    return float(chdtri(freedom, chance)) if freedom > 0 else math.inf


class ResidualTests:
    """Each of the two tests raises half of the false alarms that ``significance`` allows.

    The redundancies change slowly and cost much, so kept ones screen the rows, and only those
    that look bad get their exact one.
    """

    def __init__(self, fitter: Fitter, significance: float) -> None:
        self._fitter, self._chance, rows = fitter, significance / 2, fitter.model.rows
        self.threshold = -float(ndtri(self._chance / (2 * max((rows.source != PSEUDO).sum(), 1))))
        self.critical: tuple[Meter, ...] = ()
        self._root = np.ones(len(rows))
        """Of each row's redundancy, when it last counted."""
        self._unknown = rows.source != PSEUDO
        self._renewed: tuple[float, Network] | None = None

    def limit(self, freedom: int) -> float:
        return objective_limit(freedom, self._chance)

    def keep_up(self, fit: Fit, time: float) -> None:
        then, network = self._renewed or (-math.inf, None)
        if not 0 < time - then < SOONEST and (
            abs(time - then) >= LATEST
            or network is not fit.problem.network
            or (self._unknown & fit.problem.view.usable).any()
        ):
            self._renewed = time, fit.problem.network
            self.renew(fit)

    def renew(self, fit: Fit) -> None:
        rows, redundancy = self._fitter.model.rows, self._fitter.linearise(fit).redundancy()
        counts = fit.problem.view.usable.copy()
        self._unknown &= ~counts
        counts[list(fit.problem.readings.rejected)] = False
        self._root[counts] = np.sqrt(np.maximum(redundancy[counts], CRITICAL))
        critical = np.flatnonzero(counts & rows.is_real & (redundancy < CRITICAL))
        self.critical = tuple(map(rows.meter, critical.tolist()))

    def screened(self, fit: Fit) -> Floats:
        """Return the size of each normalised residual, by the kept redundancies."""
        return np.abs(fit.scaled) / self._root

    def if_counted(self, fit: Fit, rows: list[int]) -> Floats:
        """Return the normalised residuals that rejected rows would have, were they taken back."""
        problem = fit.problem
        size = np.abs(fit.residual[rows]) / problem.readings.sigma[rows] * self._root[rows]
        return np.where(problem.view.usable[rows], size, 0.0)

    def passes(self, fit: Fit, freedom: int) -> bool:
        if fit.failure or not fit.objective <= self.limit(freedom):
            return False
        if self.screened(fit).max() <= self.threshold:
            return True
        return not any(each.normalised > self.threshold for each in self.suspects(fit))

    def suspects(self, fit: Fit) -> list[Suspect]:
        """Return the rows with the largest exact normalised residuals, the largest first."""
        linearisation, left, found = self._fitter.linearise(fit), self.screened(fit), []
        for _ in range(MOST_BATCHES):
            batch = largest(left, BATCH)
            left[batch] = 0
            found += [s for row in batch.tolist() if (s := self._exact(fit, linearisation, row))]
            if left.max() <= max([self.threshold, *(suspect.normalised for suspect in found)]):
                break
        return sorted(found, key=lambda suspect: -suspect.normalised)

    def _exact(self, fit: Fit, linearisation: Linearisation, row: int) -> Suspect | None:
        error = np.zeros(len(self._root))
        error[row] = 1
        footprint = linearisation.unexplained(error)
        root = float(np.linalg.norm(footprint))
        self._root[row] = max(root, math.sqrt(CRITICAL))
        if root**2 < CRITICAL:
            return None
        return Suspect(row, abs(float(footprint @ fit.scaled)) / root, footprint / root)


def largest(sizes: Floats, count: int) -> Ints:
    """Return the places of the largest positive sizes, the largest first."""
    places = np.argpartition(-sizes, count)[:count] if count < len(sizes) else np.arange(len(sizes))
    places = places[np.argsort(-sizes[places], kind="stable")]
    return places[sizes[places] > 0]
