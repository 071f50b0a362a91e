"""The linear estimator, on phasors alone (Nuqui 5.1–5.3; Doshi 4.7–4.9).

Phasors are linear in the voltages, z = H V, so V = (Hᵀ W H)⁻¹ Hᵀ W z with no iteration.

A phasor's two rows are along and across its direction, so H depends on those directions, and they
all rotate when the frequency is off nominal. Each frame is therefore rotated back to the one that H
was built for, and the solution is rotated forward again. H and the factors then last until the
network or the sigmas change, or the phasors drift against each other. A frame costs one solution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.declarations.options import declares_options
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, FitProblem, Fitter, Linearisation
from testbed.estimation.measurement_model import Equations, MeasurementModel
from testbed.estimation.observability_analysis.numerical import ObservablePart
from testbed.estimation.observability_analysis.phasors import PhasorObservability
from testbed.estimation.observability_analysis.weakly_observable import weak_nodes
from testbed.estimation.rows import RowReadings, Rows, downweight
from testbed.grid import Network
from testbed.grid.arrays import Complexes, Floats, sum_at

DRIFT = 0.03
"""The weights are renewed when a phasor has rotated by this many radians against the others."""
LEEWAY = 8
"""This many sigmas of such a drift are put down to noise."""
SETTLED = 0.05
"""A longer step than this, in pu, is refined: the normal equations lose digits in proportion."""
MOST_REFINEMENTS = 6
"""A frame gets at most this many solutions."""


@declares_options
class LinearEstimator(BaseEstimator):
    """Weighted least squares on each PMU frame, in one linear step.

    Attributes:
        feed: ``"pmu"``.
        last: The last good estimate, or None before the first.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    feed = "pmu"
    _condition_voltage_change = np.inf  # Its gain matrix does not depend on the voltages.

    def _new_fitter(self, rows: Rows, network: Network) -> Fitter:
        return LinearFitter(rows, network)


@dataclass(frozen=True, eq=False)
class _Basis:
    """H for one network and one array of sigmas, with the phasors' directions then."""

    network: Network
    sigma: Floats
    equations: Equations
    entries: Floats
    weight: Floats
    """The weights with every row present."""
    leeway: Floats
    """How far noise may take each phasor across its direction."""


@dataclass(frozen=True, eq=False)
class _Factors:
    """The factors for the rows that count."""

    basis: _Basis
    part: ObservablePart
    rejected: frozenset[int]
    weight: Floats
    linearisation: Linearisation
    weak: tuple[int, ...]
    """The weakly observable nodes."""


class LinearFitter:
    """The fitter for phasors. It keeps factors for a complete frame and the last incomplete one."""

    def __init__(self, rows: Rows, network: Network) -> None:
        self.model, self._observability = MeasurementModel(rows, network), PhasorObservability(rows)
        self._gains = {complete: self.model.new_gain() for complete in (True, False)}
        self._systems: dict[bool, _Factors] = {}
        self._basis: _Basis | None = None
        self._voltage: Complexes = np.zeros(network.grid.size, complex)
        self._voltages = len(rows.voltages)
        self._node = rows.points.node[::2].copy()

    def fit(self, network: Network, readings: RowReadings, start: Complexes | None = None) -> Fit:
        part, basis = self._observability.of(network, readings), self._basis
        if not part.observable.any():
            raise EstimationFailed("the phasors that arrived show no bus")
        value, rotation = readings.value, None
        if basis and basis.network is network and basis.sigma is readings.sigma:
            value, rotation = self._rotated_back(readings, part, basis)
        if basis is None or rotation is None:
            basis = self._basis = self._new_basis(network, readings, self._directions(readings))
            rotation = np.ones(1, complex)
            value = readings.framed(basis.equations.direction, part.usable)
        system = self._system(basis, part, readings)
        equations, weight, voltage = basis.equations, system.weight, self._voltage
        weak = list(system.weak)
        # Solving for the change from the last estimate also refines away the rounding errors.
        gain = system.linearisation.gain
        for _ in range(MOST_REFINEMENTS):
            pull = (weight * _residual(equations, voltage, value)).view(complex)
            gradient = equations.adjoint @ (equations.direction * pull)
            step = gain.solve(gradient.view(float))
            voltage = voltage + step.view(complex)
            step.view(complex)[weak] = 0
            if not np.abs(step).max() > SETTLED:
                break
        else:
            self._voltage = np.zeros_like(voltage)
            if np.abs(step).max() > 1e-6 * np.abs(voltage).max():
                raise EstimationFailed("rounding errors swamp the solution")
        if not np.isfinite(voltage.sum()):
            raise EstimationFailed("the gain matrix is singular")
        before, self._voltage = self._voltage[weak], voltage.copy()
        self._voltage[weak] = before
        rotated = self.model.equations(network, equations.direction * self._at_pairs(rotation))
        problem = FitProblem(network, readings, part, rotated, value, weight, system.weak)
        return Fit(problem, voltage * rotation, _residual(equations, voltage, value))

    def linearise(self, fit: Fit) -> Linearisation:
        problem = fit.problem
        system = self._systems.get(_is_complete(problem.readings))
        if system is None or system.weight is not problem.weight:
            basis = self._new_basis(problem.network, problem.readings, problem.equations.direction)
            system = self._system(basis, problem.part, problem.readings)
        return system.linearisation

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        return self.linearise(fit).condition(spectrum)

    def _rotated_back(
        self, readings: RowReadings, part: ObservablePart, basis: _Basis
    ) -> tuple[Floats, Complexes | None]:
        """Return the values rotated back to the basis, and the rotation that was taken out.

        Each island's rotation is that of its voltages' sum. It is None if the phasors have drifted
        too far against each other for the basis to serve.
        """
        value = readings.framed(basis.equations.direction, part.usable)
        island = basis.network.islands
        pairs, voltages = value.view(complex), slice(self._voltages)
        total = sum_at(island[self._node[voltages]], pairs[voltages], int(island.max()) + 1)
        rotation = np.exp(1j * np.angle(total))
        rotation = rotation[island] if len(rotation) > 1 else rotation
        pairs *= self._at_pairs(rotation.conj())
        has_drifted = (np.abs(pairs.imag) > DRIFT * abs(pairs.real) + basis.leeway).any()
        return value, None if has_drifted else rotation

    def _at_pairs(self, rotation: Complexes) -> Complexes:
        """Return the rotation at each pair, from one for each node or one for all."""
        return rotation[self._node] if len(rotation) > 1 else rotation

    def _directions(self, readings: RowReadings) -> Complexes:
        """Return the phasors' directions. A missing one keeps its last angle to the others."""
        direction, missing = readings.directions(), np.isnan(readings.value[::2])
        if self._basis and missing.any():
            before, voltages = self._basis.equations.direction, slice(self._voltages)
            total = np.vdot(before[voltages], (direction * ~missing)[voltages])
            direction[missing] = before[missing] * np.exp(1j * np.angle(total))
        return direction

    def _new_basis(self, network: Network, readings: RowReadings, direction: Complexes) -> _Basis:
        equations, sigma = self.model.equations(network, direction), readings.sigma
        entries, weight = equations.entries(np.ones_like(self._voltage)), np.nan_to_num(sigma**-2.0)
        return _Basis(network, sigma, equations, entries, weight, LEEWAY * sigma[1::2])

    def _system(self, basis: _Basis, part: ObservablePart, readings: RowReadings) -> _Factors:
        """Return the factors for a frame, which are the kept ones if they still serve."""
        complete, rejected = _is_complete(readings), readings.rejected
        kept = self._systems.pop(complete, None)
        if not (kept and kept.basis is basis and kept.part is part and kept.rejected == rejected):
            gain, weight = self._gains[complete], basis.weight * part.usable
            downweight(weight, rejected)
            gain.factorise(basis.entries, weight, part.free)
            linearisation = Linearisation(self.model, basis.entries, weight, gain)
            weak = weak_nodes(part, gain)
            kept = _Factors(basis, part, rejected, weight, linearisation, weak)
        self._systems[complete] = kept
        return kept


def _residual(equations: Equations, voltage: Complexes, value: Floats) -> Floats:
    """As `Equations.residual`, but quicker for knowing that every row is of a pair."""
    fitted: Floats = (equations.direction.conj() * (equations.matrix @ voltage)).view(float)
    return value - fitted


def _is_complete(readings: RowReadings) -> bool:
    return bool(np.isfinite(readings.value.sum()))
