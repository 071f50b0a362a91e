"""What both kinds of training cases share: their uses, and the scatter of their powers."""

from __future__ import annotations

import numpy as np

from testbed.grid import Dispatch, Grid

FIT, PRUNE, TEST, UNSEEN = range(4)
"""The uses of a case: to fit a model, to prune it or choose among its variants, or to test it.

UNSEEN cases are tests too, with an outage that no case of another use has.
"""
USES = (FIT, PRUNE, FIT, TEST, FIT, UNSEEN, FIT, PRUNE, FIT, TEST)
"""Batches of cases take these uses in turn: half fit, a fifth prune, and the rest test."""


def scattered(grid: Grid, sigma: float, random: np.random.Generator) -> Dispatch:
    """Return the base case with each load and each plant's output scaled by its own random factor.

    The factors have the mean 1 and the deviation ``sigma``. The outputs are then scaled together,
    so that their sum changes by as much as that of the loads.
    """
    units = grid.generators
    load = grid.load * np.maximum(random.normal(1, sigma, len(grid.load)), 0)
    power = units.p * units.follows_load
    drawn = power * np.maximum(random.normal(1, sigma, len(units)), 0)
    if drawn.sum():
        drawn *= power.sum() / drawn.sum() * load.real.sum() / grid.load.real.sum()
    return Dispatch(load, units.p - power + drawn)
