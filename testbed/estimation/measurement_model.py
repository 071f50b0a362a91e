"""The measurement model z = h(x) + e, and its Jacobian H, for every kind of measurement.

Each node has two unknowns, which are kept as one complex number x = ln V = ln|V| + jθ.

Rows that measure the same phasor in the same form share a *site*, as the P and Q of one terminal
do. A site's phasor is y = B V, where B is a row of the identity for a voltage, or a row of
`Network.currents` for a current. The site gives two real values, its two *slots*, which are kept as
one complex number f. There are three forms, and with dy = B (V dx) their differentials are:

    power    f = U conj(y)       df = U conj(dy) + f dx[U]     U is the voltage at the meter
    polar    f = |y| + j∠y       df = |y| Re(dy/y) + j Im(dy/y)
    pair     f = conj(e) y       df = conj(e) dy               e is the measured direction

So H has a 2 × 2 block, of two slots by two unknowns, wherever B has an entry. Each row of z picks
one slot. A PMU's phasor is taken as a pair for two reasons. Its errors are independent along and
across e, so its weights are diagonal. And it has a slope at a flat start, where a current's
magnitude and angle have none.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from testbed.estimation.gain_matrix.gain import Gain
from testbed.estimation.measurements import IA, NO_ROW, VA, P, Q
from testbed.estimation.rows import Rows, first_of_each
from testbed.grid import Network
from testbed.grid.arrays import Bools, Complexes, Floats, Sparse, sum_at

_TINY = 1e-12
"""This is added to a phasor's size before dividing by it, as a current may be zero."""
POWER, POLAR, PAIR = range(3)
"""The forms of a site. The sites are sorted in this order."""


class MeasurementModel:
    """The sites of some rows and the pattern of their Jacobian, which no switching changes.

    Attributes:
        sites: The number of sites.
        slot: Each row's slot: twice its site, plus 1 for the imaginary part of f.
        powers: The sites of that form, as a slice. So are ``polars`` and ``pairs``.
        meter_node: The node at which each power is measured.
        site_of_entry: The site of each entry of B, and so of each block of H.
        own_entry: For each power, the entry of B at its meter's node.
    """

    def __init__(self, rows: Rows, network: Network) -> None:
        points, size = rows.points, network.grid.size
        row_of_b = np.where(points.row == NO_ROW, points.node, size + points.row)
        form = np.select([rows.is_pair, np.isin(points.kind, (P, Q))], [PAIR, POWER], POLAR)
        # Each pair has a direction of its own, and so it shares its site with no other.
        phasor = np.where(rows.is_pair, rows.pair_of(np.arange(len(rows))), row_of_b)
        by_form_then_phasor = form * 2**40 + phasor
        _, first, site = np.unique(by_form_then_phasor, return_index=True, return_inverse=True)
        self.rows, self.sites, self._row_of_b = rows, len(first), row_of_b[first]
        self.slot = 2 * site + np.isin(points.kind, (Q, VA, IA))
        edges = np.searchsorted(form[first], [POWER, POLAR, PAIR, PAIR + 1]).tolist()
        self.powers, self.polars, self.pairs = map(slice, edges, edges[1:])
        self.meter_node = points.node[first[self.powers]]

        self._matrices = lru_cache(maxsize=4)(self._build_matrices)
        matrix = self._matrices(network)[0]
        self.site_of_entry = np.repeat(np.arange(self.sites), np.diff(matrix.indptr))
        in_powers = slice(matrix.indptr[self.powers.stop])
        meter_of_entry = self.meter_node[self.site_of_entry[in_powers]]
        at_meter = np.flatnonzero(matrix.indices[in_powers] == meter_of_entry)
        self.own_entry = first_of_each(self.site_of_entry, at_meter)
        self._layout = matrix.indices, matrix.indptr
        self._gain = Gain(matrix.indptr, matrix.indices, size)

    def new_gain(self) -> Gain:
        """Return a gain matrix on this pattern, with factors of its own."""
        return self._gain.twin()

    def equations(self, network: Network, direction: Complexes) -> Equations:
        return Equations(self, *self._matrices(network), direction)

    def by_slot(self, for_each_row: Floats) -> Floats:
        """Add up the values of the rows that share each slot."""
        return np.bincount(self.slot, for_each_row, 2 * self.sites).astype(float, copy=False)

    def jacobian(self, entries: Floats, free: Bools) -> Sparse:
        """Return H with a row for each slot, and zeros for the unknowns that are not free."""
        matrix = sparse.bsr_array((entries, *self._layout), (2 * self.sites, len(free))).tocsr()
        matrix.data *= free[matrix.indices]
        return matrix

    def _build_matrices(self, network: Network) -> tuple[Sparse, Sparse]:
        """Return B, with a row for each site, and its conjugate transpose."""
        identity = sparse.eye_array(network.grid.size, format="csr")
        matrix = sparse.vstack([identity, network.currents], format="csr")[self._row_of_b]
        return matrix, matrix.conj().T.tocsr()


@dataclass(frozen=True, eq=False)
class Equations:
    """A measurement model on one network, with its pairs in some directions.

    ``matrix`` is B, ``adjoint`` is its conjugate transpose, and ``direction`` is each pair's e.
    """

    model: MeasurementModel
    matrix: Sparse
    adjoint: Sparse
    direction: Complexes

    def residual(self, voltage: Complexes, value: Floats) -> Floats:
        """Return r = z − h(x) at some voltages, with angles brought within ±π."""
        return self._compare(voltage, value)[0]

    def descent(self, voltage: Complexes, value: Floats, weight: Floats) -> tuple[Floats, float]:
        """Return Hᵀ W r and the objective rᵀ W r, without forming H.

        ``pull`` is W r at each site. It is taken back through the site's form to a pull on y, and
        then through B to a pull on the voltages.
        """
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

        At a voltage of ones, the blocks of the pairs are also the slopes by Re V and Im V.
        """
        model, matrix, y = self.model, self.matrix, self.matrix @ voltage
        at_meter, size = voltage[model.meter_node], np.abs(y[model.polars]) + _TINY
        frame = np.concatenate([at_meter, y[model.polars] / size, self.direction]).conj()
        by_magnitude = frame[model.site_of_entry] * matrix.data * voltage[matrix.indices]
        # A change of angle moves y as a change of ln|V| does, but a quarter of a cycle ahead.
        slopes = np.stack([by_magnitude, 1j * by_magnitude])
        powers, polars = (
            slice(matrix.indptr[sites.start], matrix.indptr[sites.stop])
            for sites in (model.powers, model.polars)
        )
        slopes.imag[:, powers] *= -1
        slopes.imag[:, polars] /= size[model.site_of_entry[polars] - model.polars.start]
        # A power also changes with the voltage at its own meter: the term f dx[U].
        power = at_meter * y[model.powers].conj()
        slopes[0, model.own_entry] += power
        slopes[1, model.own_entry] += 1j * power
        entries = np.empty((slopes.shape[1], 2, 2))
        for unknown, slope in enumerate(slopes):
            entries[:, 0, unknown], entries[:, 1, unknown] = slope.real, slope.imag
        return entries

    def _compare(self, voltage: Complexes, value: Floats) -> tuple[Floats, Complexes, Complexes]:
        """Return each row's residual, and each site's y and f."""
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
