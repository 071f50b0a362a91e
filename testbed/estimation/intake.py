"""Turning a snapshot's measurements and phasors into rows and their readings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from testbed.estimation.measurements import VM, VOLTAGE, Measurements, P, Phasors, Points, Q
from testbed.estimation.rows import RowReadings, Rows
from testbed.grid import Grid
from testbed.grid.arrays import Complexes, Floats

VIRTUAL_SIGMA = 0.1
"""The σ of a zero injection, as a share of the median σ of the measured powers and currents."""
LEAST_VIRTUAL_SIGMA = 1e-8
"""The least such σ, in pu. Readings from a power flow meet it only to that flow's tolerance."""
ROUNDING = 1e-13
"""No σ counts as less than this share of the admittance that its current is worked out through.
Double precision cannot check a reading more closely, and would report its own rounding."""
NO_POINTS = Points(*np.zeros((4, 0), int))
_NO_METERS = Measurements(NO_POINTS, np.zeros(0), np.zeros(0))
_NO_PHASORS = Phasors(NO_POINTS, np.zeros(0, complex), np.zeros(0, complex))


class Intake:
    """Gives the same `Rows` for the same points, and the same array of sigmas for the same arrays.

    The solvers behind it keep their work for as long as they get the same objects. With ``pseudo``,
    each node has rows for P, Q and |V|, which stay empty until a pseudo-measurement is needed.
    """

    def __init__(
        self, grid: Grid, *, zero_injection: bool, polar: bool = False, pseudo: bool = False
    ) -> None:
        self._grid, self._polar = grid, polar
        self._zero_nodes = np.flatnonzero(grid.zero_injection & zero_injection)
        nodes = np.arange(grid.size if pseudo else 0)
        self._pseudo = Points.joined([Points.at_nodes(grid, kind, nodes) for kind in (P, Q, VM)])
        self._absent = np.full(len(self._pseudo), np.nan)
        self._zeros = np.zeros(2 * len(self._zero_nodes))
        of_terminals = np.abs(grid.branches.admittance).sum(axis=2).ravel()
        of_nodes = np.bincount(grid.branches.nodes.ravel(), of_terminals, grid.size)
        self._least_sigma = ROUNDING * np.r_[of_terminals, of_nodes, 1.0]
        """The least σ for each row of `Network.currents`, and last for a voltage."""
        self._points: tuple[Points, Points] | None = None
        self._weighed: tuple[Floats, Complexes, Floats] | None = None

    def rows(self, meters: Points | None, phasors: Points | None) -> Rows:
        points = meters or NO_POINTS, phasors or NO_POINTS
        if points != self._points:
            self._points, self._weighed = points, None
            self._order = np.argsort(points[1].kind != VOLTAGE, kind="stable")
            meters, phasors = points[0], points[1][self._order]
            self._rows = Rows.of(
                self._grid, meters, self._pseudo, phasors, self._zero_nodes, self._polar
            )
        return self._rows

    def readings(self, meters: Measurements | None, phasors: Phasors | None) -> RowReadings:
        meters, phasors = meters or _NO_METERS, phasors or _NO_PHASORS
        rows = self.rows(meters.points, phasors.points)
        given = phasors.value[self._order].astype(complex, copy=False)
        if not np.isfinite(given.sum()):
            given[~np.isfinite(given)] = complex(np.nan, np.nan)
        value = np.concatenate([meters.value, self._absent, given.view(float), self._zeros])
        readings = RowReadings(rows, value, self._sigma(meters.sigma, phasors.sigma))
        start = len(meters.value) + len(self._absent)
        return _in_polar_form(readings, start) if start < rows.first_pair else readings

    def _sigma(self, of_meters: Floats, of_phasors: Complexes) -> Floats:
        """Return each row's σ. A phasor with no σ across it takes the one along it for both."""
        kept = self._weighed
        if kept is None or kept[0] is not of_meters or kept[1] is not of_phasors:
            pairs = of_phasors[self._order].astype(complex)
            pairs = np.where(pairs.imag > 0, pairs, pairs.real * (1 + 1j))
            sigma = np.concatenate([of_meters, self._absent, pairs.view(float), self._zeros + 1])
            if len(self._zero_nodes):
                rows = self._rows
                typical = sigma[rows.is_real & (rows.points.row >= 0) & np.isfinite(sigma)]
                median = np.median(typical) if len(typical) else 0.01
                least = LEAST_VIRTUAL_SIGMA * self._grid.power_scale
                sigma[-len(self._zeros) :] = max(VIRTUAL_SIGMA * median, least)
            sigma = np.maximum(sigma, self._least_sigma[self._rows.points.row])
            kept = self._weighed = of_meters, of_phasors, sigma
        return kept[2]


def _in_polar_form(readings: RowReadings, start: int) -> RowReadings:
    """Turn the voltage phasors, from the row ``start`` on, into magnitudes and angles."""
    value, sigma, end = readings.value, readings.sigma.copy(), readings.rows.first_pair
    voltages = value[start:end].view(complex)
    voltages[:] = np.abs(voltages) + 1j * np.angle(voltages)
    sigma[start + 1 : end : 2] /= np.maximum(voltages.real, 1e-3)
    return replace(readings, sigma=sigma)
