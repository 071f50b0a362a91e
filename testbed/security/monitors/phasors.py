"""Monitors that need a few PMUs, and no estimator. ``needs`` lists the buses that each reads."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from testbed.errors import InputError
from testbed.estimation.direct import outflow
from testbed.estimation.interface import Estimate
from testbed.estimation.observability_analysis.numerical import DEAD_BELOW
from testbed.grid.arrays import Complexes, Floats
from testbed.grid.model import Grid
from testbed.grid.network import Network
from testbed.grid.solvers.first_guess import spread_angles
from testbed.security.expected_injections import regulated
from testbed.security.interface import Assessment
from testbed.security.monitors.threshold import ceiling

MOST_WINDOWS = 300
FEWEST_SAMPLES, MOST_SAMPLES = 10, 300
"""From which the noise is judged."""
CLEAR_OF_NOISE = 6.0
"""In σ. Each window is compared with hundreds of others."""


class TheveninMonitor:
    """The impedance z of the grid behind one bus, over that of its load: 1 at the collapse.

    With the impedance's angle φ taken as known, and the load P + jQ drawing the current I,

        E² = V² + 2 z (P cos φ + Q sin φ) + z² I²

    holds no phase, so it outlasts a turning reference. Two windows with the same E give z.
    """

    quantity = "Thevenin over load impedance"

    def __init__(
        self,
        grid: Grid,
        *,
        bus: int,
        angle: float = 85.0,
        window: float = 1.0,
        change: float = 0.01,
        above: float = 0.7,
        hysteresis: float | None = None,
    ) -> None:
        self.needs, self._nodes = [bus], grid.nodes([bus])
        if not grid.at_nodes(grid.load)[self._nodes[0]].real > 0:
            raise InputError(f"there is no load at bus {bus} to match")
        if regulated(Network(grid))[self._nodes[0]]:
            cause = f"a generator holds the voltage of bus {bus}, and hides its load from a PMU"
            raise InputError(cause, "Choose a bus with a load alone.")
        self.threshold, self._alarm = above, ceiling(above, hysteresis, 0.1)
        self._turn, self._window, self._change = np.exp(-1j * math.radians(angle)), window, change
        self._windows: deque[Floats] = deque(maxlen=MOST_WINDOWS)
        self._currents: deque[float] = deque(maxlen=MOST_SAMPLES)
        self._samples: list[tuple[float, float, float]] = []
        self._opened, self._impedance, self._admittance = -math.inf, math.nan, math.nan
        self._network: Network | None = None

    def assess(self, estimate: Estimate) -> Assessment | None:
        vm, load = abs(estimate.voltage[self._nodes[0]]), -outflow(estimate, self._nodes)[0]
        if not (vm > DEAD_BELOW and load.real > 0):
            return None
        if not self._is_same_grid(estimate.network):
            self._windows.clear()
            self._samples.clear()
        if self._samples and estimate.time - self._opened >= self._window - 1e-9:
            self._close_window()
        self._opened = self._opened if self._samples else estimate.time
        self._samples.append((vm**2, (load * self._turn).real, abs(load / vm) ** 2))
        self._currents.append(self._samples[-1][2])
        if math.isnan(index := self._impedance * self._admittance):
            return None
        return Assessment(index, self._alarm.passed(index), f"impedance ratio {index:.2f}")

    def _is_same_grid(self, network: Network) -> bool:
        before, self._network = self._network, network
        return before is network or bool(before and np.array_equal(before.closed, network.closed))

    def _close_window(self) -> None:
        count = len(self._samples)
        latest, self._samples = np.append(np.mean(self._samples, axis=0), count), []
        noise = CLEAR_OF_NOISE * self._noise()
        self._admittance = math.sqrt(latest[2] / latest[0])
        for earlier in reversed(self._windows):
            voltage, power, current = (latest - earlier)[:3]
            blur = noise * math.sqrt(1 / count + 1 / earlier[3])
            if abs(current) > max(2 * self._change * latest[2], blur):
                # A voltage that moves with the current has moved because of the grid, not the load.
                if voltage * current < 0:
                    half = power / current
                    self._impedance = math.sqrt(half**2 - voltage / current) - half
                break
        self._windows.append(latest)

    def _noise(self) -> float:
        """Return the σ of one sample of I², in a way that neither a ramp nor a step inflates."""
        if len(self._currents) < FEWEST_SAMPLES:
            return math.inf
        return 1.4826 * float(np.median(np.abs(np.diff(self._currents, 2)))) / math.sqrt(6)


class _Culprits:
    """The places that raised an alarm. Losing sight of them does not clear it."""

    def __init__(self) -> None:
        self.places: list[int] = []

    def are_unseen(self, values: Floats | Complexes) -> bool:
        return bool(np.isnan(values[self.places]).any())


@lru_cache(maxsize=4)
def _unshift(network: Network) -> Complexes:
    """Return the turn that takes each node's angle at no load to 0."""
    zeros, unknown = np.zeros(network.grid.size), np.ones(network.grid.size, bool)
    unknown[np.unique(network.islands, return_index=True)[1]] = False
    unknown &= network.grid.branches.shift.any()
    return np.asarray(np.exp(-1j * spread_angles(network, zeros, unknown, zeros)))


class AngleMonitor:
    """Alarms when the angle across some pair of buses is too wide. By default, any two PMUs'.

    What transformers shift at no load is left out.
    """

    quantity = "Widest angle (°)"

    def __init__(
        self,
        grid: Grid,
        *,
        buses: Sequence[int] | None = None,
        pairs: Sequence[Sequence[int]] | None = None,
        above: float = 30.0,
        hysteresis: float | None = None,
    ) -> None:
        self.threshold, self._alarm = above, ceiling(above, hysteresis, 1.0)
        self.needs = [bus for pair in pairs for bus in pair] if pairs else list(buses or grid.buses)
        if len(set(self.needs)) < 2 or any(len(p) != 2 or p[0] == p[1] for p in pairs or ()):
            raise InputError("an angle is between two buses")
        self._nodes, self._is_paired = grid.nodes(self.needs), bool(pairs)
        self._culprits = _Culprits()

    def assess(self, estimate: Estimate) -> Assessment | None:
        voltage = (estimate.voltage * _unshift(estimate.network))[self._nodes]
        island = estimate.network.islands[self._nodes]
        is_live = np.abs(voltage) > DEAD_BELOW
        if self._is_paired:
            first, second = np.arange(len(voltage)).reshape(-1, 2).T
        else:
            live = np.flatnonzero(is_live & (island == np.bincount(island, is_live).argmax()))
            if len(live) < 2:
                return None
            angle = np.angle(voltage[live] * voltage[live].sum().conjugate())
            first, second = live[[[angle.argmax()], [angle.argmin()]]]
        counts = is_live[first] & is_live[second] & (island[first] == island[second])
        if not counts.any():
            return None
        across = np.where(
            counts, np.abs(np.angle(voltage[first] * voltage[second].conj(), True)), 0
        )
        worst, widest = across.argmax(), float(across.max())
        ends = self.needs[first[worst]], self.needs[second[worst]]
        detail = "{:.1f}° between buses {} and {}".format(widest, *ends)
        if not self._alarm.would_pass(widest) and self._culprits.are_unseen(voltage):
            return None
        alarm = self._alarm.passed(widest)
        self._culprits.places = [first[worst], second[worst]] * alarm
        return Assessment(widest, alarm, detail)


class FrequencyMonitor:
    """Alarms when an island's frequency is too far from nominal. Its value is the furthest."""

    quantity = "Frequency (Hz)"

    def __init__(self, grid: Grid, *, beyond: float = 0.2, hysteresis: float | None = None) -> None:
        self._nominal, self.threshold = grid.frequency, grid.frequency - beyond
        self._alarm = ceiling(beyond, hysteresis, 0.05)
        self._culprits = _Culprits()

    def assess(self, estimate: Estimate) -> Assessment | None:
        if estimate.frequency is None:
            return None
        hertz = estimate.frequency
        live = np.flatnonzero((hertz > 0) & (estimate.voltage != 0))
        if not len(live):
            return None
        worst = live[np.abs(hertz[live] - self._nominal).argmax()]
        furthest, off = float(hertz[worst]), abs(hertz[worst] - self._nominal)
        unseen = self._culprits.are_unseen(np.where(estimate.voltage == 0, 0, hertz))
        if unseen and not self._alarm.would_pass(off):
            return None
        alarm = self._alarm.passed(off)
        self._culprits.places = [worst] * alarm
        return Assessment(furthest, alarm, f"{furthest:.3f} Hz")
