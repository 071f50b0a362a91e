"""Over-excitation limiters: a generator may pass its reactive limit, but not for long."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.errors import name_buses
from testbed.grid.arrays import Floats
from testbed.grid.dynamics.sections import LimitersSection
from testbed.grid.dynamics.timing import AutomaticAction, InverseTime
from testbed.grid.network import Dispatch, Network, State

AT_LIMIT = 1e-6
"""An output whose excess is smaller than this is at its limit, but for rounding."""
LEAST_SCALE = 0.25
"""An excess is measured against the upper limit, or against this share of the reactive range if
that is larger. An upper limit near zero would otherwise make any excess huge."""


class OverexcitationLimiters:
    """One limiter for each node, whose generators act as one. It lets go once it has cooled."""

    def __init__(self, base: State, section: LimitersSection) -> None:
        self._grid = grid = base.network.grid
        self._ceiling, self._timer = section.ceiling, InverseTime(grid.size, section.delay)
        self._limiting = np.zeros(grid.size, bool)
        self._update_limits(base.network)
        self.observe((base.injection - Dispatch.base(grid).injection(base.network)).imag)
        self._limiting = self._has_limit & (self._excess > -AT_LIMIT)
        self._timer.heat += self._limiting
        self._update_limits(base.network)

    def headroom(self, network: Network) -> Floats:
        """Return how far each node may pass its upper reactive limit now, in pu.

        The array stays the same object until it changes, so that the power flow can tell.
        """
        if network is not self._network:
            self._update_limits(network)
        return self._headroom

    def observe(self, output: Floats) -> None:
        """Take note of each node's reactive generation, in pu."""
        self._excess = np.where(self._has_limit, (output - self._limit) / self._scale, -1.0)

    def advance(self, seconds: float) -> Iterator[AutomaticAction]:
        due = self._timer.run(np.where(np.abs(self._excess) < AT_LIMIT, 0, self._excess), seconds)
        before, self._limiting = self._limiting, due | (self._limiting & (self._timer.heat > 0))
        for now, verb in ((True, "takes over"), (False, "lets go")):
            if (changed := (self._limiting == now) & (before != now)).any():
                self._update_limits(self._network)
                where = name_buses(self._grid.buses_at(changed))
                yield AutomaticAction("limiter", f"The over-excitation limiter {verb} at {where}")

    def _update_limits(self, network: Network) -> None:
        """Find each node's limit and headroom from the generators that are running."""
        units, size = self._grid.generators, self._grid.size
        holding = network.running & (units.setpoint > 0)
        low = np.bincount(units.node[holding], units.q_min[holding], size)
        high = np.bincount(units.node[holding], units.q_max[holding], size)
        self._has_limit = np.isfinite(high) & (high > low)
        self._has_limit[units.node[holding & units.slack]] = False
        self._limit = np.where(self._has_limit, high, 1.0)
        span = self._limit - np.where(np.isfinite(low), low, 0)
        self._scale = np.maximum(np.maximum(self._limit, LEAST_SCALE * span), AT_LIMIT)
        may_exceed = self._has_limit & ~self._limiting
        self._headroom: Floats = (self._ceiling - 1) * self._scale * may_exceed
        self._network = network
