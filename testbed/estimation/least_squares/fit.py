"""A solution of the least-squares problem, and what can be asked of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.gain import Gain
from testbed.estimation.measurement_model import Equations, Model
from testbed.estimation.observability_analysis.numerical import Visibility
from testbed.estimation.rows import Readings
from testbed.grid.arrays import Complexes, Floats, Sparse
from testbed.grid.network import Network

WORST_BUSES = 3


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    readings: Readings
    view: Visibility
    equations: Equations
    value: Floats
    """With the pairs in the directions of the equations."""
    weight: Floats
    vague: tuple[int, ...] = ()
    """The nodes that are seen in principle, but too poorly to be told."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Where it failed, it is the last iterate. Unseen nodes hold some finite value."""

    problem: Problem
    voltage: Complexes
    residual: Floats
    iterations: int = 1
    failure: str = ""

    @cached_property
    def scaled(self) -> Floats:
        """The residuals in sigmas, and zero for the rows that do not count."""
        scaled: Floats = self.residual * np.sqrt(self.problem.weight)
        scaled[list(self.problem.readings.rejected)] = 0
        return scaled

    @cached_property
    def objective(self) -> float:
        return float(self.scaled @ self.scaled)

    @cached_property
    def freedom(self) -> int:
        view = self.problem.view
        return view.freedom - sum(bool(view.usable[row]) for row in self.problem.readings.rejected)

    def known_voltage(self) -> Complexes:
        view = self.problem.view
        voltage = np.where(view.seen, self.voltage, view.elsewhere)
        voltage[list(self.problem.vague)] = np.nan
        return voltage

    def worst_buses(self) -> list[int]:
        buses = self.problem.readings.rows.points.bus[np.argsort(-np.abs(self.scaled))[:50]]
        return sorted(list(dict.fromkeys(buses.tolist()))[:WORST_BUSES])


class Linearisation:
    """A fit's H and factors of G. It holds until its fitter is used again."""

    def __init__(self, model: Model, entries: Floats, weight: Floats, gain: Gain) -> None:
        self.gain, self._model, self._entries, self._weight = gain, model, entries, weight

    @cached_property
    def _jacobian(self) -> tuple[Sparse, Sparse, Floats]:
        jacobian = self._model.jacobian(self._entries, self.gain.free)
        return jacobian, jacobian.T, np.sqrt(self._weight)

    def unexplained(self, error: Floats) -> Floats:
        """Return the residuals that some errors leave, both in sigmas: (I − H G⁻¹ Hᵀ) e."""
        jacobian, transposed, root = self._jacobian
        shift = self.gain.solve(transposed @ self._model.by_slot(root * error))
        left: Floats = error - root * (jacobian @ shift)[self._model.slot]
        return left

    def redundancy(self) -> Floats:
        """Return the share of each row's own error that shows in its residual."""
        return np.clip(1 - self._weight * self.gain.variances()[1][self._model.slot], 0, 1)

    def condition(self, spectrum: Spectrum, scale: Floats | float = 1.0) -> tuple[float, float]:
        """Return the extremes of the gain matrix for the unknowns times a scale."""
        return spectrum.extremes(
            lambda vector: self.gain.multiply(vector / scale) / scale,
            lambda vector: self.gain.solve(vector * scale) * scale,
            len(self.gain.free),
        )


class Fitter(Protocol):
    """Solves problems on one set of rows."""

    model: Model

    def fit(self, network: Network, readings: Readings, start: Complexes | None) -> Fit:
        """Start, if it needs to, from some voltages, of which any may be NaN or 0."""

    def linearise(self, fit: Fit) -> Linearisation: ...

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        """Return the condition number and smallest singular value of the matrix it solves with."""
