"""Monitors that judge a whole estimated state, without following it to the collapse."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.errors import InputError
from testbed.estimation.interface import Estimate
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.reference import led_islands
from testbed.grid.model import Grid
from testbed.grid.network import State
from testbed.grid.solvers.choice import base_state
from testbed.grid.solvers.jacobian import Jacobian
from testbed.security.interface import Assessment
from testbed.security.monitors.threshold import ceiling, floor
from testbed.security.operating_point import OperatingPoint
from testbed.security.stress import Excitation, stand_in_caveat, stand_ins


class _Limits:
    """Follows which generators are at their limits, from one whole state to the next."""

    def __init__(self) -> None:
        self._last: Excitation | None = None

    def of(self, state: State) -> Excitation | None:
        if np.isnan(state.voltage).any() or not (point := OperatingPoint.of(state)):
            return None
        self._last = Excitation.of(point, self._last)
        return self._last


class SingularValueMonitor:
    """The smallest singular value of the power-flow Jacobian, as a share of the base case's."""

    quantity = "Smallest singular value (share of the base)"

    def __init__(self, grid: Grid, *, below: float = 0.6, hysteresis: float | None = None) -> None:
        self.threshold, self._alarm = below, floor(below, hysteresis, 0.05)
        self._spectrum, self._limits = Spectrum(), _Limits()
        self._base = self._smallest(base_state(grid))

    def assess(self, estimate: Estimate) -> Assessment | None:
        if (smallest := self._smallest(estimate)) is None or not self._base:
            return None
        share = smallest / self._base
        return Assessment(share, self._alarm.passed(share), f"singular value {smallest:.3g}")

    def _smallest(self, state: State) -> float | None:
        if not (excitation := self._limits.of(state)):
            return None
        live, free_angle = state.voltage != 0, state.voltage != 0
        free_angle[[island.nodes[0] for island in led_islands(state.network)]] = False
        jacobian = Jacobian(
            state.network.grid.pattern, live & free_angle & ~excitation.holds_voltage, free_angle
        )
        if not len(jacobian.unknowns):
            return None
        if not jacobian.factorise(state.network.admittance, state.voltage):
            return 0.0
        of_inverse = self._spectrum.dominant(
            "inverse", lambda v: jacobian.solve(jacobian.solve(v, True)), len(jacobian.unknowns)
        )
        return float(of_inverse**-0.5) if of_inverse > 0 else None


class LIndexMonitor:
    """Kessel and Glavitsch's L = |1 − V₀ / V|, where V₀ is a bus's voltage with no load anywhere.

    A generator at its limit counts as a load.
    """

    quantity = "Largest L-index"

    def __init__(self, grid: Grid, *, above: float = 0.5, hysteresis: float | None = None) -> None:
        self.threshold, self._alarm = above, ceiling(above, hysteresis, 0.03)
        self._limits = _Limits()

    def assess(self, estimate: Estimate) -> Assessment | None:
        if not (excitation := self._limits.of(estimate)):
            return None
        grid, voltage, sources = (
            estimate.network.grid,
            estimate.voltage,
            excitation.holds_voltage.copy(),
        )
        sources[[island.nodes[0] for island in led_islands(estimate.network)]] = True
        loads = np.flatnonzero((voltage != 0) & ~sources)
        is_loaded = grid.at_nodes(grid.load)[loads].real > 0
        if not is_loaded.any():
            return None
        rows = estimate.network.admittance[loads]
        try:
            unloaded = -splu(sparse.csc_array(rows[:, loads])).solve(rows @ (voltage * sources))
        except RuntimeError:
            return None
        index = np.abs(1 - unloaded / voltage[loads]) * is_loaded
        worst = float(index.max())
        detail = f"L is {worst:.3f} at bus {grid.node_numbers[loads[index.argmax()]]}"
        return Assessment(worst, self._alarm.passed(worst), detail)


class ReserveMonitor:
    """What some generators could still give in reactive power, as a share of the base case's."""

    quantity = "Reactive reserve (share of the base)"

    def __init__(
        self,
        grid: Grid,
        *,
        generators: Sequence[int] | None = None,
        below: float = 0.25,
        hysteresis: float | None = None,
    ) -> None:
        self.threshold, self._alarm = below, floor(below, hysteresis, 0.05)
        for bus in generators or ():
            grid.names.generators(bus)
        self._nodes = (
            np.arange(grid.size) if generators is None else np.unique(grid.nodes(generators))
        )
        self._base, self.remark = self._reserve(base_state(grid)), ""
        if not self._base:
            raise InputError(
                "these generators have no reactive limits, or no reserve to start with"
            )

    def assess(self, estimate: Estimate) -> Assessment | None:
        if (reserve := self._reserve(estimate)) is None or not self._base:
            return None
        caveat = stand_in_caveat(estimate.network.grid.node_numbers[stand_ins(estimate)].tolist())
        self.remark = caveat and f"The reserve may be too large: {caveat}"
        share, mvar = reserve / self._base, reserve * estimate.network.grid.base_mva
        return Assessment(share, self._alarm.passed(share), f"{mvar:,.0f} Mvar in reserve")

    def _reserve(self, state: State) -> float | None:
        if not (point := OperatingPoint.of(state)):
            return None
        excitation = Excitation.of(point)
        counted = self._nodes[(np.isfinite(excitation.limit) & (state.voltage != 0))[self._nodes]]
        reserve = np.maximum(excitation.limit - excitation.output, 0)[counted].sum()
        return None if np.isnan(reserve) else float(reserve)
