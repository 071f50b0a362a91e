"""What both kinds of training cases share: their uses, and the scatter of their powers."""

from __future__ import annotations

import numpy as np

from testbed.grid.model import Grid
from testbed.grid.network import Dispatch

FIT, PRUNE, TEST, UNSEEN = range(4)
"""What cases are for. The last have an outage that no other has."""
USES = (FIT, PRUNE, FIT, TEST, FIT, UNSEEN, FIT, PRUNE, FIT, TEST)


def scattered(grid: Grid, sigma: float, random: np.random.Generator) -> Dispatch:
    """Return the base case with each load and each machine's output off by its own share."""
    units = grid.generators
    load = grid.load * np.maximum(random.normal(1, sigma, len(grid.load)), 0)
    power = units.p * units.follows_load
    drawn = power * np.maximum(random.normal(1, sigma, len(units)), 0)
    if drawn.sum():
        drawn *= power.sum() / drawn.sum() * load.real.sum() / grid.load.real.sum()
    return Dispatch(load, units.p - power + drawn)
