"""From an operating point to its margin, and to what its generators have left."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from testbed.errors import name_buses
from testbed.estimation.reference import led_islands
from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.margins.continuation import Nose, find_nose
from testbed.grid.model import Grid
from testbed.grid.network import State
from testbed.grid.solvers.power_flow import Collapse, PowerFlow
from testbed.security.expected_injections import regulated
from testbed.security.operating_point import OperatingPoint

TOLERANCE = 1e-4
WIDEST_MARGIN = 100.0
"""Stands for any wider margin, as that of a grid with no load."""
NO_SOLUTION = -1.0
"""Stands for the margin where no load at all has a solution."""
RELIEFS = (0.0, 0.05, 0.15, 0.3, 0.6)
"""Where a point has no solution, its nose is sought from so much less load."""
RELIEFS_BETWEEN = (0.1, 0.2, 0.25, 0.4, 0.5)
"""Tried last: large shunts may leave only a narrow range of loads with a solution."""
NEAR_LIMIT, SAG = (0.08, 0.02), (0.0075, 0.015)
"""The share of its limit, and the pu under its set-point, that keep and put a generator there."""


def substitute_slacks(state: State) -> Ints:
    """Return the nodes that balance a live island in place of a slack."""
    island_slacks = [
        each.nodes[0] for each in led_islands(state.network) if each.slack_phase is None
    ]
    return np.array([node for node in island_slacks if state.voltage[node] != 0], int)


def substitute_slack_caveat(buses: Iterable[int]) -> str:
    """The power flow holds a stand-in to no limit, as it does the slack."""
    if not (known := sorted(set(buses))):
        return ""
    return f"the generation at {name_buses(known)} stands in for the slack, with no limits"


class Gauge:
    """Finds margins by continuation, as a share of the present load.

    All injections grow alike, but those of wind and PV plants, DC links and storage.
    """

    def __init__(self, grid: Grid, q_limits: bool) -> None:
        self._flow = PowerFlow(grid, q_limits=q_limits, tolerance=1e-6)
        self._units = grid.generators
        self._nose: Nose | None = None
        self.state: State | None = None
        """The power flow of the last point, if it has one."""

    def margin(self, point: OperatingPoint) -> float:
        """It is negative where there is no solution, and `NO_SOLUTION` if no load has one."""
        flow, network, self._nose = self._flow, point.network, None
        direction, self.state = point.injection - point.steady, None
        for relief in (*RELIEFS, *RELIEFS_BETWEEN):
            injection = point.injection - relief * direction
            flow.start_from(point.voltage)
            try:
                load = (point.level - relief) * network.grid.load
                state = flow.solve_injection(network, injection, load)
            except Collapse:
                continue
            assert flow.newton
            self.state = None if relief else state
            self._nose = find_nose(flow.newton, flow.point, injection, direction, TOLERANCE)
            # A nose beyond all the loads that have just failed lies on a runaway overvoltage.
            if relief in RELIEFS or self._nose.growth < relief:
                return min(self._nose.growth - relief, WIDEST_MARGIN)
        self._nose = None
        return NO_SOLUTION

    def uncertainty(self, point: OperatingPoint, margin: float) -> float:
        """Return the σ that a point's errors give the margin that was last found for it."""
        if not point.injection_errors.size or margin >= WIDEST_MARGIN:
            return 0.0
        weakness = self.weakness().conj()
        if not (along := (weakness @ (point.injection - point.steady)).real):
            return 0.0
        moves = (1 + margin) * (weakness @ point.injection_errors).real / along
        return float(np.sqrt(np.mean(moves**2)))

    def caveat(self) -> str:
        """Say why the last margin may be too wide, if it may."""
        units, island_slacks = self._units, self._flow.island_slacks
        return substitute_slack_caveat(
            units.bus[island_slacks[~units.slack[island_slacks]]].tolist()
        )

    def weakness(self) -> Complexes:
        """Return how much more P (real) and Q (imaginary) at each node cost the last margin."""
        if self._nose is None or self._flow.newton is None:
            return np.zeros(len(self._flow.point.x), complex)
        return self._flow.newton.weakness(self._nose.point, self._nose.tangent)


@dataclass(frozen=True, eq=False)
class Excitation:
    """The reactive output of each node's regulating units, and their upper limit."""

    output: Floats
    limit: Floats
    """NaN where there are none, or they have none, or one is a slack."""
    holds_voltage: Bools

    @classmethod
    def of(cls, point: OperatingPoint, before: Excitation | None = None) -> Excitation:
        """A generator that was at its limit ``before`` stays there until it is clearly back."""
        state, network = point.state, point.network
        units, size = network.grid.generators, network.grid.size
        holding = network.running & (units.setpoint > 0)
        limit = np.bincount(units.node[holding], units.q_max[holding], size).astype(float)
        limit[units.node[holding & units.slack]] = np.inf
        limit[np.isinf(limit) | ~regulated(network)] = np.nan
        setpoint = np.zeros(size)
        setpoint[units.node[holding]] = network.settings.setpoint[holding]
        output = (state.injection - point.injection).imag
        # An estimate's errors blur both signs of a limit, so either will do.
        was_spent = np.isfinite(before.limit) & ~before.holds_voltage if before else False
        near, sag = np.where(was_spent, *NEAR_LIMIT), np.where(was_spent, *SAG)
        is_spent = (output >= limit - near * np.abs(limit)) | (
            np.abs(state.voltage) < setpoint - sag
        )
        return cls(output, limit, regulated(network) & ~(is_spent & np.isfinite(limit)))
