"""How the plants share a change of the load, and which of them end beyond their capacity."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from testbed.errors import listing
from testbed.grid.arrays import Floats
from testbed.grid.capacities import TOLERATED_EXCESS, Capacities, outputs
from testbed.grid.network import Dispatch, State

Pickup = Callable[[float], Floats]
"""Given the total load as a factor on the base case's, returns the pu that each generator adds."""
ROUNDING = 1e-6
"""A plant that is over its capacity by less than this share is at it, but for rounding."""


def pickup_by(way: str, base: State) -> Pickup:
    """Return the rule for a scenario's ``pickup``: proportional, capacity or slack."""
    units = base.network.grid.generators
    following = units.p * units.follows_load * (way != "slack")
    if way != "capacity":
        return lambda level: (level - 1) * following
    rising = _ByCapacity(base)
    return lambda level: rising(level) if level > 1 else (level - 1) * following


class _ByCapacity:
    """Each plant takes more load in proportion to its capacity, until it is full.

    The slack takes its share in the same way, and then whatever no other plant has room for.
    """

    def __init__(self, base: State) -> None:
        grid, capacities = base.network.grid, Capacities.of(base)
        units = grid.generators
        takes_part = base.network.running & units.follows_load & ((units.p > 0) | units.slack)
        self._size, self._slack = capacities.size * takes_part, units.slack
        self._room = np.maximum(capacities.limit - capacities.output, 0)
        self._base_load = float(grid.load.real.sum())
        sized = self._size > 0
        full_at = self._room[sized] / self._size[sized]
        # Every plant adds the same share of its size until it is full, so the total is piecewise
        # linear in that share. These are its corners, and a last point far beyond them.
        self._shares = np.unique(np.r_[0, full_at[np.isfinite(full_at)], 1e6])
        self._totals = [self._added(share).sum() for share in self._shares]

    def __call__(self, level: float) -> Floats:
        share = np.interp((level - 1) * self._base_load, self._totals, self._shares)
        return np.asarray(self._added(float(share)) * ~self._slack)

    def _added(self, share: float) -> Floats:
        return np.asarray(np.minimum(share * self._size, self._room))


def capacity_notices(
    base: State, last: State, dispatch: Dispatch, follow_freely: bool
) -> Iterator[str]:
    """Name the plants that end a run beyond a known capacity, and further than they began."""
    grid, units, capacities = base.network.grid, base.network.grid.generators, Capacities.of(base)
    output = outputs(last, dispatch) * last.network.running * (last.voltage[units.node] != 0)
    # The slack also makes up the losses, which no dispatch can foresee.
    allowed = capacities.limit * np.where(units.slack, TOLERATED_EXCESS, 1 + ROUNDING)
    beyond = np.flatnonzero(units.machine & (output > allowed))
    plants = [
        f"{units.bus[unit]} ({_figure(output[unit] * grid.base_mva)} of "
        f"{_figure(units.capacity[unit] * grid.base_mva)} MW)"
        for unit in beyond[np.argsort((allowed - output)[beyond], kind="stable")]
    ]
    if plants:
        advice = " 'pickup: capacity' keeps them within it as they follow the load."
        yield (
            f"These generators end beyond their capacity: {listing(plants)}."
            + advice * bool(follow_freely and units.follows_load[beyond].any())
        )


def _figure(megawatts: float) -> str:
    return f"{megawatts:,.0f}" if megawatts >= 1000 else f"{megawatts:.4g}"
