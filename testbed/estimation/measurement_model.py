"""The measurement function h(x) and its derivatives, with x = ln|V| + jθ.

Each *site* has a phasor y = B V, where B is a row of the identity or of `Network.currents`. It
gives two real values, kept as one complex number f, of which the rows pick theirs:

    power    f = U conj(y)       df = U conj(dy) + f dx[U]     U is the voltage at the meter
    polar    f = |y| + j∠y       df = |y| Re(dy/y) + j Im(dy/y)
    pair     f = conj(e) y       df = conj(e) dy               e is the measured direction

with dy = B (V dx). A pair's errors are independent along and across e, so its weights are
diagonal, and it has a slope at a flat start, where a current's magnitude and angle have none.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from testbed.estimation.least_squares.gain import Gain
from testbed.estimation.measurements import IA, NO_ROW, VA, P, Q
from testbed.estimation.rows import Rows
from testbed.grid.arrays import Bools, Complexes, Floats, Sparse, sum_at
from testbed.grid.network import Network

_TINY = 1e-12


class Model:
    """The pattern of some rows, which no switching changes."""

    def __init__(self, rows: Rows, network: Network) -> None:
        points, size = rows.points, network.grid.size
        source = np.where(points.row == NO_ROW, points.node, size + points.row)
        form = np.where(rows.is_pair, 2, ~np.isin(points.kind, (P, Q)))
        identity = np.where(rows.is_pair, (np.arange(len(rows)) - rows.first_pair) // 2, source)
        _, first, site = np.unique(form * 2**40 + identity, return_index=True, return_inverse=True)
        self.rows, self.sites = rows, len(first)
        self.slot = 2 * site + np.isin(points.kind, (Q, VA, IA))
        self._source = source[first]
        edges = np.searchsorted(form[first], [0, 1, 2, 3]).tolist()
        self.powers, self.polars, self.pairs = map(slice, edges, edges[1:])
        self.meter_node = points.node[first[self.powers]]

        self._matrices = lru_cache(maxsize=4)(self._build_matrices)
        matrix = self._matrices(network)[0]
        self.site_of_entry = np.repeat(np.arange(self.sites), np.diff(matrix.indptr))
        in_powers = slice(matrix.indptr[edges[1]])
        of_power = self.site_of_entry[in_powers]
        own = np.flatnonzero(matrix.indices[in_powers] == self.meter_node[of_power])
        self.own_entry = own[np.unique(of_power[own], return_index=True)[1]]
        self._layout = matrix.indices, matrix.indptr
        self._gain = Gain(matrix.indptr, matrix.indices, size)

    def new_gain(self) -> Gain:
        return self._gain.twin()

    def equations(self, network: Network, direction: Complexes) -> Equations:
        return Equations(self, *self._matrices(network), direction)

    def by_slot(self, for_each_row: Floats) -> Floats:
        return np.bincount(self.slot, for_each_row, 2 * self.sites).astype(float, copy=False)

    def jacobian(self, entries: Floats, free: Bools) -> Sparse:
        """Return H with a row for each slot, and zeros for the unknowns that are not free."""
        matrix = sparse.bsr_array((entries, *self._layout), (2 * self.sites, len(free))).tocsr()
        matrix.data *= free[matrix.indices]
        return matrix

    def _build_matrices(self, network: Network) -> tuple[Sparse, Sparse]:
        identity = sparse.eye_array(network.grid.size, format="csr")
        matrix = sparse.vstack([identity, network.currents], format="csr")[self._source]
        return matrix, matrix.conj().T.tocsr()


@dataclass(frozen=True, eq=False)
class Equations:
    """A model on one network, with its pairs in some directions."""

    model: Model
    matrix: Sparse
    adjoint: Sparse
    direction: Complexes

    def residual(self, voltage: Complexes, value: Floats) -> Floats:
        return self._compare(voltage, value)[0]

    def descent(self, voltage: Complexes, value: Floats, weight: Floats) -> tuple[Floats, float]:
        """Return Hᵀ W r, by sparse products and without forming H, and the objective rᵀ W r."""
        model, (residual, y, f) = self.model, self._compare(voltage, value)
        weighted = weight * residual
        pull = model.by_slot(weighted).view(complex)
        on_power, on_polar, size = pull[model.powers], pull[model.polars], f[model.polars].real
        gradient = sum_at(model.meter_node, on_power * f[model.powers].conj(), len(voltage))
        on_power[:] = on_power.conj() * voltage[model.meter_node]
        if len(model.rows.angles):
            on_polar.imag /= size + _TINY
        on_polar *= y[model.polars] / (size + _TINY)
        pull[model.pairs] *= self.direction
        gradient += voltage.conj() * (self.adjoint @ pull)
        return gradient.view(float), float(weighted @ residual)

    def entries(self, voltage: Complexes) -> Floats:
        """Return H's blocks, each of a site's two slots by a node's two unknowns.

        At a voltage of ones, those of pairs are by Re V and Im V.
        """
        model, matrix, y = self.model, self.matrix, self.matrix @ voltage
        at_meter, size = voltage[model.meter_node], np.abs(y[model.polars]) + _TINY
        frame = np.concatenate([at_meter, y[model.polars] / size, self.direction]).conj()
        by_magnitude = frame[model.site_of_entry] * matrix.data * voltage[matrix.indices]
        slopes = np.stack([by_magnitude, 1j * by_magnitude])
        powers, polars = (
            slice(matrix.indptr[sites.start], matrix.indptr[sites.stop])
            for sites in (model.powers, model.polars)
        )
        slopes.imag[:, powers] *= -1
        slopes.imag[:, polars] /= size[model.site_of_entry[polars] - model.polars.start]
        power = at_meter * y[model.powers].conj()
        slopes[0, model.own_entry] += power
        slopes[1, model.own_entry] += 1j * power
        entries = np.empty((slopes.shape[1], 2, 2))
        for unknown, slope in enumerate(slopes):
            entries[:, 0, unknown], entries[:, 1, unknown] = slope.real, slope.imag
        return entries

    def _compare(self, voltage: Complexes, value: Floats) -> tuple[Floats, Complexes, Complexes]:
        model, y = self.model, self.matrix @ voltage
        angles, polar = model.rows.angles, y[model.polars]
        f = np.concatenate(
            [
                voltage[model.meter_node] * y[model.powers].conj(),
                np.abs(polar) + 1j * np.angle(polar) if len(angles) else np.abs(polar),
                self.direction.conj() * y[model.pairs],
            ]
        )
        residual = value - f.view(float)[model.slot]
        if len(angles):
            residual[angles] = (residual[angles] + math.pi) % math.tau - math.pi
        return residual, y, f
