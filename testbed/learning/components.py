"""Critical variables and locations, from principal components (Onwuachumba ch. 4).

Of m variables, the components that hold at least 1/m of the variance are kept. A variable is
critical by *threshold* if one of its coefficients in those reaches ε, and by *r-squared* if it is
among the fewest whose reconstruction keeps a share of the variance.

Equation 46 gives the thesis's own thresholds, 0.18 for 100 variables and 0.06 for 898, if its sum
is read as a mean. Each eigenvector's coefficients have a deviation of about 1/√m, so
ε = (2/3) e / √m.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.decomposition import PCA

from testbed.estimation import Meter
from testbed.grid import Grid
from testbed.grid.arrays import Bools, Floats, Ints
from testbed.grid.solver_choice import base_state
from testbed.learning.cases import FIT, TEST, UNSEEN
from testbed.learning.operating_cases import OperatingCases

NORMAL_BAND = (0.95, 1.05)
"""A voltage outside these limits, in pu, is a violation."""
LEAST_ROOM = 0.01
"""A bus's band is widened until it leaves this many pu around the voltage of the base case."""
BASELINE_DRAWS = 50
"""The baseline is the mean over this many sets of locations drawn at random."""


@dataclass(frozen=True, eq=False)
class Selection:
    columns: Ints
    """The columns of the critical variables among the cases' points, the most critical first."""
    scores: dict[str, Any]


def select(
    cases: OperatingCases,
    values: Floats,
    by: str,
    threshold: float | None,
    keep: float,
    most: int | None,
) -> Selection:
    """Choose at most ``most`` critical variables among the columns of ``values``.

    ``by``, ``threshold`` (ε) and ``keep`` (the share of the variance) are keys of ``train``. Angles
    take part in the analysis but are never chosen, as an RTU does not measure them.
    """
    fit = cases.use == FIT
    table = np.hstack([values[fit], cases.angle[fit]])
    analysis, count = PCA(svd_solver="full").fit(table), table.shape[1]
    kept = analysis.explained_variance_ratio_ >= 1 / count
    shares = analysis.explained_variance_ratio_[kept]
    coefficients = analysis.components_[kept, : values.shape[1]]
    # A variable's worth is its variance in the kept components, as a share of all variables'.
    worth = analysis.explained_variance_[kept] @ coefficients**2 / values[fit].var(0, ddof=1).sum()
    if by == "threshold":
        threshold = threshold or 2 / 3 * math.e / math.sqrt(count)
        merit = np.abs(coefficients).max(axis=0)
        wanted = max(int((merit >= threshold).sum()), 1)
    else:
        merit, threshold = worth, None
        wanted = int(np.searchsorted(np.cumsum(np.sort(worth)[::-1]), keep)) + 1
    columns = np.argsort(-merit, kind="stable")[: min(wanted, most or wanted)]
    scores = {"variables": count, "components": len(shares), "variance": float(shares.sum())}
    r_squared = float(worth[columns].sum())
    return Selection(columns, scores | {"threshold": threshold, "r_squared": r_squared})


def locations_of(grid: Grid, meters: list[Meter]) -> list[int]:
    """Return the buses of some critical variables. A flow counts for both its ends."""
    ends = {bus for meter in meters for bus in (meter.bus, meter.to_bus)}
    return sorted(bus for bus in grid.buses.tolist() if bus in ends)


def violations_caught(grid: Grid, cases: OperatingCases, locations: list[int]) -> dict[str, Any]:
    """Of the cases with a voltage out of band, find the share that has one at a location.

    A bus's band leaves room around its base voltage, or one that is held at 1.06 pu would be out
    in every case. The baseline is as many locations chosen at random.
    """
    vm, random = np.abs(cases.voltage[:, grid.node_of_bus]), np.random.default_rng(0)
    base = base_state(grid).vm
    low = np.minimum(NORMAL_BAND[0], base - LEAST_ROOM)
    high = np.maximum(NORMAL_BAND[1], base + LEAST_ROOM)
    outside = (vm > 0) & ((vm < low) | (vm > high))
    others = [random.permutation(len(grid.buses))[: len(locations)] for _ in range(BASELINE_DRAWS)]

    def scored(chosen: Bools) -> dict[str, Any]:
        violations = outside[chosen & outside.any(axis=1)]
        caught, *by_chance = (
            float(violations[:, places].any(axis=1).mean()) if len(violations) else None
            for places in (grid.names.buses(locations), *others)
        )
        baseline = None if caught is None else float(np.mean(by_chance))  # type: ignore[arg-type]
        return {
            "cases": int(chosen.sum()),
            "violations": len(violations),
            "caught": caught,
            "baseline": baseline,
        }

    return {"test": scored(cases.use == TEST), "unseen_outages": scored(cases.use == UNSEEN)}
