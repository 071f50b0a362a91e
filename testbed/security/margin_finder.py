"""Finds an operating point's margin to collapse, and the reactive power that it has left."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from testbed.errors import name_buses
from testbed.estimation.reference import islands_with_slack
from testbed.grid import Collapse, Grid, PowerFlow, State
from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.margins.continuation import Nose, find_nose
from testbed.security.expected_injections import regulated
from testbed.security.operating_point import OperatingPoint

TOLERANCE = 1e-4
"""A margin is found to within this share of the load."""
WIDEST_MARGIN = 100.0
"""Any wider margin, such as that of a grid with no load, is given as this."""
NO_SOLUTION = -1.0
"""This is given as the margin where the power flow has no solution at any load."""
RELIEFS = (0.0, 0.05, 0.15, 0.3, 0.6)
"""The load is lowered by each of these shares in turn, until the power flow has a solution."""
RELIEFS_BETWEEN = (0.1, 0.2, 0.25, 0.4, 0.5)
"""These are tried last, as large shunts may leave only a narrow range of loads with a solution."""
AT_LIMIT_WITHIN = 0.02
"""A generator counts as at its limit once its reactive output is within this share of it."""
AT_LIMIT_SAG_PU = 0.015
"""A generator also counts as at its limit once its voltage is this far under its set-point."""
REGULATING_BEYOND = 0.08
"""To count as regulating again, its reactive output must be this share below the limit."""
REGULATING_SAG_PU = 0.0075
"""To count as regulating again, its voltage must also be within this of the set-point."""


def substitute_slacks(state: State) -> Ints:
    """Return the nodes that balance a live island in place of a slack."""
    islands = islands_with_slack(state.network)
    nodes = [island.nodes[0] for island in islands if island.slack_phase is None]
    return np.array([node for node in nodes if state.voltage[node] != 0], int)


def substitute_slack_caveat(buses: Iterable[int]) -> str:
    """Warn that a substitute slack has no limits in the power flow, or return "" for no buses."""
    if not (known := sorted(set(buses))):
        return ""
    return f"the generation at {name_buses(known)} stands in for the slack, with no limits"


class MarginFinder:
    """Finds margins by continuation, as a share of the present load.

    All injections grow alike, except those of wind and PV plants, DC links and storage.
    """

    def __init__(self, grid: Grid, q_limits: bool) -> None:
        self._flow = PowerFlow(grid, q_limits=q_limits, tolerance=1e-6)
        self._units = grid.generators
        self._nose: Nose | None = None
        self.state: State | None = None
        """The power flow of the last point, if it has one."""

    def margin(self, point: OperatingPoint) -> float:
        """Return the margin: negative beyond the nose, and `NO_SOLUTION` if no load can be met."""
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
        sensitivities = self.sensitivities().conj()
        if not (along := (sensitivities @ (point.injection - point.steady)).real):
            return 0.0
        moves = (1 + margin) * (sensitivities @ point.injection_errors).real / along
        return float(np.sqrt(np.mean(moves**2)))

    def caveat(self) -> str:
        """Say why the last margin may be too wide, if it may."""
        units, island_slacks = self._units, self._flow.island_slacks
        substitutes = island_slacks[~units.slack[island_slacks]]
        return substitute_slack_caveat(units.bus[substitutes].tolist())

    def sensitivities(self) -> Complexes:
        """Return how much more P (real) and Q (imaginary) at each node cost the last margin."""
        if self._nose is None or self._flow.newton is None:
            return np.zeros(len(self._flow.point.x), complex)
        return self._flow.newton.weakness(self._nose.point, self._nose.tangent)


@dataclass(frozen=True, eq=False)
class ReactiveOutput:
    """The reactive output of each node's regulating units and their upper limit, in pu."""

    output: Floats
    limit: Floats
    """It is NaN at a node with no regulating unit, with an unlimited one, or with a slack."""
    holds_voltage: Bools
    """Whether each node has a regulating unit that is not at its limit."""

    @classmethod
    def of(cls, point: OperatingPoint, before: ReactiveOutput | None = None) -> ReactiveOutput:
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
        was_at_limit = np.isfinite(before.limit) & ~before.holds_voltage if before else False
        near = np.where(was_at_limit, REGULATING_BEYOND, AT_LIMIT_WITHIN)
        sag = np.where(was_at_limit, REGULATING_SAG_PU, AT_LIMIT_SAG_PU)
        is_sagging = np.abs(state.voltage) < setpoint - sag
        is_at_limit = (output >= limit - near * np.abs(limit)) | is_sagging
        return cls(output, limit, regulated(network) & ~(is_at_limit & np.isfinite(limit)))
