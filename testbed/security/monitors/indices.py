"""Monitors of voltage stability indices, which need a whole state but no continuation."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.declarations.options import OptionalBuses, declares_options
from testbed.declarations.values import Factor, Share
from testbed.errors import InputError
from testbed.estimation import Estimate
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.reference import islands_with_slack
from testbed.grid import State
from testbed.grid.solver_choice import base_state
from testbed.grid.solvers.jacobian import Jacobian
from testbed.security.interface import Assessment
from testbed.security.margin_finder import (
    ReactiveOutput,
    substitute_slack_caveat,
    substitute_slacks,
)
from testbed.security.monitors.threshold import ceiling, floor
from testbed.security.operating_point import OperatingPoint
from testbed.security.traits import BuiltInMethod


class _WholeStateMonitor(BuiltInMethod):
    """Follows which generators are at their reactive limits, from one whole state to the next."""

    default_period, needs_estimator = 1.0, True
    _last_output: ReactiveOutput | None = None

    def _reactive_output(self, state: State) -> ReactiveOutput | None:
        if np.isnan(state.voltage).any() or not (point := OperatingPoint.of(state)):
            return None
        self._last_output = ReactiveOutput.of(point, self._last_output)
        return self._last_output


@declares_options
class SingularValueMonitor(_WholeStateMonitor):
    """Alarms when the power-flow Jacobian comes close to singular.

    Its value is the Jacobian's smallest singular value, as a share of the base case's. A generator
    at its reactive limit counts as a load.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.

    Raises:
        InputError: With these limits an alarm could never come, or never clear.
    """

    below: Share = 0.6
    """The monitor alarms when the singular value is below this share of the base case's."""
    hysteresis: Share | None = None
    """The alarm clears once the value is this far above its limit. The default is 5 %, or half
    the room that the limit leaves if that is less."""

    quantity = "Smallest singular value (share of the base)"

    def __post_init__(self) -> None:
        self.threshold, self._alarm = self.below, floor(self.below, self.hysteresis, 0.05)
        self._spectrum = Spectrum()
        self._base = self._smallest(base_state(self.grid))

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Find the smallest singular value at an estimate.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if some bus is unseen.
        """
        if (smallest := self._smallest(estimate)) is None or not self._base:
            return None
        share = smallest / self._base
        return Assessment(share, self._alarm.update(share), f"singular value {smallest:.3g}")

    def _smallest(self, state: State) -> float | None:
        if not (reactive := self._reactive_output(state)):
            return None
        free_angle = state.voltage != 0
        free_angle[[island.nodes[0] for island in islands_with_slack(state.network)]] = False
        free_magnitude = free_angle & ~reactive.holds_voltage
        jacobian = Jacobian(state.network.grid.pattern, free_magnitude, free_angle)
        if not len(jacobian.unknowns):
            return None
        if not jacobian.factorise(state.network.admittance, state.voltage):
            return 0.0
        # The largest eigenvalue of (Jᵀ J)⁻¹ is 1 over the square of the smallest singular value.
        of_inverse = self._spectrum.dominant(
            "inverse", lambda v: jacobian.solve(jacobian.solve(v, True)), len(jacobian.unknowns)
        )
        return float(of_inverse**-0.5) if of_inverse > 0 else None


@declares_options
class LIndexMonitor(_WholeStateMonitor):
    """Alarms when Kessel and Glavitsch's L-index is too large at some load.

    Its value is the largest L = |1 − V₀ / V|, where V₀ is a bus's voltage with no load anywhere.
    A generator at its reactive limit counts as a load.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.

    Raises:
        InputError: With these limits an alarm could never come, or never clear.
    """

    above: Factor = 0.5
    """The monitor alarms when the largest index is above this."""
    hysteresis: Share | None = None
    """The alarm clears once the value is this far below its limit. The default is 0.03, or half
    the room that the limit leaves if that is less."""

    quantity = "Largest L-index"

    def __post_init__(self) -> None:
        self.threshold, self._alarm = self.above, ceiling(self.above, self.hysteresis, 0.03)

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Find the largest L-index at an estimate.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if some bus is unseen or no load is supplied.
        """
        if not (reactive := self._reactive_output(estimate)):
            return None
        grid, voltage = estimate.network.grid, estimate.voltage
        sources = reactive.holds_voltage.copy()
        sources[[island.nodes[0] for island in islands_with_slack(estimate.network)]] = True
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
        return Assessment(worst, self._alarm.update(worst), detail)


@declares_options
class ReserveMonitor(BuiltInMethod):
    """Alarms when generators have too little reactive power left.

    Its value is their reactive reserve, as a share of the base case's.

    Attributes:
        quantity: The name of its value, which labels its chart.
        threshold: The limit that its chart shows.
        remark: A caveat on the last assessment, or "". Each new text is logged.

    Raises:
        InputError: The generators are unknown or have no reserve in the base case, or an alarm
            could never come.
    """

    generators: OptionalBuses = None
    """The reserve is that of the generators at these buses, or by default of all."""
    below: Share = 0.25
    """The monitor alarms when the reserve is below this share of the base case's."""
    hysteresis: Share | None = None
    """The alarm clears once the value is this far above its limit. The default is 5 %, or half
    the room that the limit leaves if that is less."""

    quantity = "Reactive reserve (share of the base)"
    default_period, needs_estimator = 1.0, True

    def __post_init__(self) -> None:
        grid, buses = self.grid, self.generators
        self.threshold, self._alarm = self.below, floor(self.below, self.hysteresis, 0.05)
        for bus in buses or ():
            grid.names.generators(bus)  # This refuses a bus that has none.
        self._nodes = np.arange(grid.size) if buses is None else np.unique(grid.nodes(buses))
        self._base, self.remark = self._reserve(base_state(grid)), ""
        if not self._base:
            cause = "these generators have no reactive limits, or no reserve to start with"
            raise InputError(cause)

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Add up the reactive reserve at an estimate.

        Args:
            estimate: The state to judge.

        Returns:
            The assessment, or None if a generator's output or half the load is unseen.
        """
        if (reserve := self._reserve(estimate)) is None or not self._base:
            return None
        grid = estimate.network.grid
        caveat = substitute_slack_caveat(grid.node_numbers[substitute_slacks(estimate)].tolist())
        self.remark = caveat and f"The reserve may be too large: {caveat}"
        share, mvar = reserve / self._base, reserve * grid.base_mva
        return Assessment(share, self._alarm.update(share), f"{mvar:,.0f} Mvar in reserve")

    def _reserve(self, state: State) -> float | None:
        if not (point := OperatingPoint.of(state)):
            return None
        reactive = ReactiveOutput.of(point)
        is_limited = np.isfinite(reactive.limit) & (state.voltage != 0)
        counted = self._nodes[is_limited[self._nodes]]
        reserve = np.maximum(reactive.limit - reactive.output, 0)[counted].sum()
        return None if np.isnan(reserve) else float(reserve)
