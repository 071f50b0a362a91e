"""Noisy readings of 14 buses, to which any PMUs can be added (§6.4)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed.estimation import Measurements, Phasors, Snapshot, TwoStageEstimator, WlsEstimator
from testbed.estimation.measurements import CURRENT, VOLTAGE, Points
from testbed.grid import State
from testbed.grid.arrays import Complexes
from testbed.published.chen.textbook import OF_PMU, MeterSet, flows

INJECTIONS = (2, 3, 7, 8, 10, 11, 12, 14)
"""The buses with an injection meter."""
FLOWS = (
    *((1, 2), (2, 3), (4, 2), (4, 7), (4, 9), (5, 2)),
    *((5, 4), (5, 6), (6, 13), (7, 9), (11, 6), (12, 13)),
)
"""The flow meters, by their near and far bus."""
OF_METER = 0.01
"""A meter's sigma, as a share of its reading."""
LEAST_READING = 0.01
"""A reading below this many pu has the sigma of one of this size, so that no sigma is zero."""
IGNORED = 10.0
"""A sigma in pu so large that it leaves the magnitude or the angle of a phasor out of the fit."""
HELD = 1e-6
"""A sigma in pu so small that it holds the angle of the reference bus."""
CASES = {
    "Magnitudes": (True, False, False),
    "Angles": (False, True, False),
    "Voltages": (True, True, False),
    "Voltages and currents": (True, True, True),
}
"""Whether a PMU gives its voltage's magnitude, its angle, and its currents."""


class NoisyScan:
    """One case, and one draw of noise. PMUs that are not placed are missing values.

    ``absolute`` takes the meters' sigma as per unit, and not as a share of the reading.
    """

    def __init__(
        self,
        state: State,
        case: str,
        seed: Sequence[int],
        two_stage: bool = False,
        absolute: bool = False,
    ) -> None:
        grid, random, self._state = state.network.grid, np.random.default_rng(seed), state
        places = [*((bus, None) for bus in INJECTIONS), *FLOWS]
        named = [("vm", 1, None), *((kind, *place) for kind in "pq" for place in places)]
        meters = Points.named(grid, named)
        exact = MeterSet.of((meters, 1.0)).exact(state)
        sigma = OF_METER * np.where(absolute, 1.0, np.maximum(np.abs(exact), LEAST_READING))
        sigma[0] = OF_PMU * exact[0]
        self._meters = Measurements(meters, random.normal(exact, sigma), sigma)

        nodes, terminals = np.arange(grid.size), np.arange(2 * len(grid.branches))
        voltages = Points.at_nodes(grid, VOLTAGE, nodes)
        self._points = Points.joined([voltages, flows(grid, CURRENT, terminals)])
        true = np.r_[state.voltage, (state.network.currents @ state.voltage)[terminals]]
        spread = OF_PMU * np.maximum(np.abs(true), LEAST_READING)
        errors = spread * random.normal(size=2 * len(true)).view(complex)
        self._values = true + errors * np.exp(1j * np.angle(true))
        magnitude, angle, currents = CASES[case]
        self._sigma = spread * (1 + 1j)
        self._sigma[nodes] = np.where(magnitude, spread[nodes], IGNORED)
        self._sigma[nodes] += 1j * np.where(angle, spread[nodes], IGNORED)
        # Bus 1 gives the reference here, and its magnitude among the meters.
        self._values[0], self._sigma[0] = true[0], IGNORED + 1j * HELD
        self._offered = (self._points.bus != 1) & (currents | (self._points.kind == VOLTAGE))
        self._estimator = (
            TwoStageEstimator(grid, zero_injection=False, bad_data=False)
            if two_stage
            else WlsEstimator(
                grid, phasors=True, flat_start=True, zero_injection=False, bad_data=False
            )
        )
        self._time = 0.0

    def estimate(self, pmus: Sequence[int]) -> Complexes:
        present = self._offered & np.isin(self._points.bus, pmus)
        present[0] = True
        phasors = Phasors(self._points, np.where(present, self._values, np.nan), self._sigma)
        # All scans fall within a second, in which an estimator finds its condition number once.
        self._time += 1e-6
        scan = Snapshot(self._state.network, self._meters, phasors, self._time)
        return self._estimator.estimate(scan).voltage

    def errors(self, pmus: Sequence[int]) -> tuple[float, float]:
        """Return the mean percentage error of equation 6.22, and the RMSE of the phasors in pu."""
        found, true = self.estimate(pmus), self._state.voltage
        of_magnitude = np.abs(np.abs(true / found) - 1).sum()
        of_angle = np.abs(np.angle(true[1:]) / np.angle(found[1:]) - 1).sum()
        rmse = np.sqrt(np.mean(np.abs(found - true) ** 2))
        return float(100 * (of_magnitude + of_angle) / (2 * len(true))), float(rmse)

    def greedy(self, count: int) -> list[int]:
        """Add, so many times, the PMU that leaves the least percentage error."""
        chosen: list[int] = []
        for _ in range(count):
            free = [b for b in self._state.network.grid.buses[1:].tolist() if b not in chosen]
            chosen.append(min(free, key=lambda bus: self.errors([*chosen, bus])[0]))
        return chosen
