"""A weighted least-squares problem, its solution, and what can be asked of that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from testbed.estimation.gain_matrix.gain import Gain
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.measurement_model import Equations, MeasurementModel
from testbed.estimation.observability_analysis.numerical import ObservablePart
from testbed.estimation.rows import RowReadings
from testbed.grid import Network
from testbed.grid.arrays import Complexes, Floats, Sparse

WORST_BUSES = 3
"""A failure names this many buses."""


@dataclass(frozen=True, eq=False)
class FitProblem:
    """Minimise Σ weight · (value − h(x))² over the unknowns of the observable part."""

    network: Network
    readings: RowReadings
    part: ObservablePart
    equations: Equations
    value: Floats
    """This is z, with each pair along and across its direction in the equations."""
    weight: Floats
    weak: tuple[int, ...] = ()
    """The weakly observable nodes, whose voltages follow too poorly to be given."""

    def residual(self, voltage: Complexes) -> Floats:
        return self.equations.residual(voltage, self.value)

    def descent(self, voltage: Complexes) -> tuple[Floats, float]:
        return self.equations.descent(voltage, self.value, self.weight)


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of a `FitProblem`, or the last iterate if ``failure`` gives a reason.

    An unobservable node holds some finite voltage that means nothing.
    """

    problem: FitProblem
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
    def degrees_of_freedom(self) -> int:
        part, rejected = self.problem.part, self.problem.readings.rejected
        return part.degrees_of_freedom - sum(bool(part.usable[row]) for row in rejected)

    def known_voltage(self) -> Complexes:
        """Return the voltages, with 0 at dead nodes and NaN at the others that are not known."""
        part = self.problem.part
        voltage = np.where(part.observable, self.voltage, part.placeholder)
        voltage[list(self.problem.weak)] = np.nan
        return voltage

    def worst_buses(self) -> list[int]:
        """Return the buses with the largest residuals."""
        worst_rows = np.argsort(-np.abs(self.scaled))[:50]
        buses = self.problem.readings.rows.points.bus[worst_rows]
        return sorted(list(dict.fromkeys(buses.tolist()))[:WORST_BUSES])


class Linearisation:
    """The Jacobian H and the factors of G at a fit. It holds until its fitter is used again."""

    def __init__(
        self, model: MeasurementModel, entries: Floats, weight: Floats, gain: Gain
    ) -> None:
        self.gain, self._model, self._entries, self._weight = gain, model, entries, weight

    @cached_property
    def _jacobian(self) -> tuple[Sparse, Sparse, Floats]:
        jacobian = self._model.jacobian(self._entries, self.gain.free)
        return jacobian, jacobian.T, np.sqrt(self._weight)

    def unexplained(self, error: Floats) -> Floats:
        """Return the residuals that some errors leave, both in sigmas.

        They are S e, where S = I − W^½ H G⁻¹ Hᵀ W^½ is the residual sensitivity matrix.
        """
        jacobian, transposed, root = self._jacobian
        shift = self.gain.solve(transposed @ self._model.by_slot(root * error))
        return np.asarray(error - root * (jacobian @ shift)[self._model.slot])

    def redundancy(self) -> Floats:
        """Return the diagonal of S: the share of each row's error that shows in its residual."""
        _, of_slots = self.gain.variances()
        return np.clip(1 - self._weight * of_slots[self._model.slot], 0, 1)

    def condition(self, spectrum: Spectrum, scale: Floats | float = 1.0) -> tuple[float, float]:
        """Return G's condition number and smallest singular value, for the unknowns × a scale."""
        return spectrum.extremes(
            lambda vector: self.gain.multiply(vector / scale) / scale,
            lambda vector: self.gain.solve(vector * scale) * scale,
            len(self.gain.free),
        )


class Fitter(Protocol):
    """Solves least-squares problems on one set of rows."""

    model: MeasurementModel

    def fit(self, network: Network, readings: RowReadings, start: Complexes | None) -> Fit:
        """Fit some readings. An iteration begins at the voltages ``start``; any may be NaN or 0."""

    def linearise(self, fit: Fit) -> Linearisation: ...

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        """Return the condition number and smallest singular value of the matrix it solves with."""
