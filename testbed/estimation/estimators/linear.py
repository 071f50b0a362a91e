"""The linear estimator, on phasors alone (Nuqui 5.1–5.3; Doshi 4.7–4.9).

Phasors are linear in the voltages, z = H V, so V = (Hᵀ W H)⁻¹ Hᵀ W z with no iteration.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.declarations.options import declares_options
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, Fitter, Linearisation, Problem
from testbed.estimation.measurement_model import Equations, Model
from testbed.estimation.observability_analysis.numerical import Visibility
from testbed.estimation.observability_analysis.phasors import PhasorViewer, PhasorVisibility
from testbed.estimation.observability_analysis.weakly_observable import vague_nodes
from testbed.estimation.rows import Readings, Rows, fade
from testbed.grid.arrays import Complexes, Floats, sum_at
from testbed.grid.network import Network

DRIFT = 0.03
"""The weights are renewed when a phasor has turned by so many radians against the others."""
LEEWAY = 8
"""So many sigmas of that are put down to noise."""
SETTLED = 0.05
"""A longer step is refined: the normal equations lose digits in proportion to it."""
MOST_REFINEMENTS = 6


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
    _still = np.inf  # Its gain matrix does not depend on the voltages.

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
    """With every row present."""
    leeway: Floats
    """How far noise may take each phasor across its direction."""


@dataclass(frozen=True, eq=False)
class _System:
    """The factors for the rows that count."""

    basis: _Basis
    view: PhasorVisibility
    rejected: frozenset[int]
    weight: Floats
    linearisation: Linearisation
    vague: tuple[int, ...]


class LinearFitter:
    """Keeps the factors for a complete frame, and those for the last incomplete one.

    Each frame is turned back to the one that H is for, so that H outlasts a rotation.
    """

    def __init__(self, rows: Rows, network: Network) -> None:
        self.model, self._viewer = Model(rows, network), PhasorViewer(rows)
        self._gains = {complete: self.model.new_gain() for complete in (True, False)}
        self._systems: dict[bool, _System] = {}
        self._basis: _Basis | None = None
        self._voltage: Complexes = np.zeros(network.grid.size, complex)
        self._voltages = len(rows.voltages)
        self._node = rows.points.node[::2].copy()

    def fit(self, network: Network, readings: Readings, start: Complexes | None = None) -> Fit:
        view, basis = self._viewer.view(network, readings), self._basis
        if not view.seen.any():
            raise EstimationFailed("the phasors that arrived show no bus")
        value, turn = readings.value, None
        if basis and basis.network is network and basis.sigma is readings.sigma:
            value, turn = self._turned_back(readings, view, basis)
        if basis is None or turn is None:
            basis = self._basis = self._new_basis(network, readings, self._directions(readings))
            turn = np.ones(1, complex)
            value = readings.framed(basis.equations.direction, view.usable)
        system = self._system(basis, view, readings)
        equations, weight, voltage = basis.equations, system.weight, self._voltage
        vague = list(system.vague)
        # Solving for the change from the last estimate also refines away the rounding errors.
        gain = system.linearisation.gain
        for _ in range(MOST_REFINEMENTS):
            pull = (weight * _residual(equations, voltage, value)).view(complex)
            gradient = equations.adjoint @ (equations.direction * pull)
            step = gain.solve(gradient.view(float))
            voltage = voltage + step.view(complex)
            step.view(complex)[vague] = 0
            if not np.abs(step).max() > SETTLED:
                break
        else:
            self._voltage = np.zeros_like(voltage)
            if np.abs(step).max() > 1e-6 * np.abs(voltage).max():
                raise EstimationFailed("rounding errors swamp the solution")
        if not np.isfinite(voltage.sum()):
            raise EstimationFailed("the gain matrix is singular")
        before, self._voltage = self._voltage[vague], voltage.copy()
        self._voltage[vague] = before
        turned = self.model.equations(network, equations.direction * self._at_pairs(turn))
        problem = Problem(network, readings, view, turned, value, weight, system.vague)
        return Fit(problem, voltage * turn, _residual(equations, voltage, value))

    def linearise(self, fit: Fit) -> Linearisation:
        problem = fit.problem
        system = self._systems.get(_is_complete(problem.readings))
        if system is None or system.weight is not problem.weight:
            assert isinstance(problem.view, PhasorVisibility)
            basis = self._new_basis(problem.network, problem.readings, problem.equations.direction)
            system = self._system(basis, problem.view, problem.readings)
        return system.linearisation

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        return self.linearise(fit).condition(spectrum)

    def _turned_back(
        self, readings: Readings, view: Visibility, basis: _Basis
    ) -> tuple[Floats, Complexes | None]:
        """Return the values without their islands' turn since, and that; None if they drifted."""
        value, island = (
            readings.framed(basis.equations.direction, view.usable),
            basis.network.islands,
        )
        pairs, voltages = value.view(complex), slice(self._voltages)
        total = sum_at(island[self._node[voltages]], pairs[voltages], int(island.max()) + 1)
        turn = np.exp(1j * np.angle(total))
        turn = turn[island] if len(turn) > 1 else turn
        pairs *= self._at_pairs(turn.conj())
        has_drifted = (np.abs(pairs.imag) > DRIFT * abs(pairs.real) + basis.leeway).any()
        return value, None if has_drifted else turn

    def _at_pairs(self, turn: Complexes) -> Complexes:
        """A turn has a value for each node, or one for all."""
        return turn[self._node] if len(turn) > 1 else turn

    def _directions(self, readings: Readings) -> Complexes:
        """A missing phasor keeps its place among the others, for when it is back."""
        direction, missing = readings.directions(), np.isnan(readings.value[::2])
        if self._basis and missing.any():
            before, voltages = self._basis.equations.direction, slice(self._voltages)
            total = np.vdot(before[voltages], (direction * ~missing)[voltages])
            direction[missing] = before[missing] * np.exp(1j * np.angle(total))
        return direction

    def _new_basis(self, network: Network, readings: Readings, direction: Complexes) -> _Basis:
        equations, sigma = self.model.equations(network, direction), readings.sigma
        entries, weight = equations.entries(np.ones_like(self._voltage)), np.nan_to_num(sigma**-2.0)
        return _Basis(network, sigma, equations, entries, weight, LEEWAY * sigma[1::2])

    def _system(self, basis: _Basis, view: PhasorVisibility, readings: Readings) -> _System:
        complete, rejected = _is_complete(readings), readings.rejected
        kept = self._systems.pop(complete, None)
        if not (kept and kept.basis is basis and kept.view is view and kept.rejected == rejected):
            gain, weight = self._gains[complete], basis.weight * view.usable
            fade(weight, rejected)
            gain.factorise(basis.entries, weight, view.free)
            linearisation = Linearisation(self.model, basis.entries, weight, gain)
            vague = vague_nodes(view, gain)
            kept = _System(basis, view, rejected, weight, linearisation, vague)
        self._systems[complete] = kept
        return kept


def _residual(equations: Equations, voltage: Complexes, value: Floats) -> Floats:
    """As `Equations.residual`, but quicker for knowing that every row is of a pair."""
    residual: Floats = value - (equations.direction.conj() * (equations.matrix @ voltage)).view(
        float
    )
    return residual


def _is_complete(readings: Readings) -> bool:
    return bool(np.isfinite(readings.value.sum()))
