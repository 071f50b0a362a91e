"""The fewest pseudo-measurements that make a grid observable, and the values that they get.

What the measurements leave unknown is the null space of the decoupled model (see `numerical`). An
injection helps if it is not zero over that space. A QR factorisation with pivoting picks those that
are independent over random vectors of it, so each raises the rank by one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import qr

from testbed.estimation.measurements import VM, P, Points, Q
from testbed.estimation.observability_analysis.numerical import (
    DecoupledModel,
    ObservabilityCache,
    ObservablePart,
    injection_matrix,
    null_vectors,
    precedence,
)
from testbed.estimation.rows import PSEUDO, RowReadings, Rows, first_of_each
from testbed.grid import Network, State
from testbed.grid.arrays import Bools, Ints, components
from testbed.grid.solver_choice import base_state

PROBES = 64
"""The number of random vectors in one round, and so the most injections that it can pick."""
DOUBT = 0.3
"""The σ of an assumed injection is this share of its apparent power, plus the least σ."""
LEAST_POWER_SIGMA = 0.05
"""The least σ of an assumed injection, in pu."""
VOLTAGE_SIGMA = 0.02
"""The σ of an assumed voltage, in pu."""


def restoring_points(network: Network, rows: Rows, present: Bools, dead: Bools) -> Points:
    """Return injections, and a voltage for each island that has none.

    Each raises the rank of its decoupled model by one, so no smaller set will do.
    """
    grid, model, island = network.grid, DecoupledModel(network, rows), network.islands
    present = present & ~dead[rows.points.node]
    metered = rows.points.node[present & (rows.points.kind == VM)]
    lacking = ~dead & ~np.isin(island, island[metered])
    best_first = np.argsort(-precedence(network), kind="stable")
    voltages = first_of_each(island, best_first[lacking[best_first]])
    parts = [
        Points.at_nodes(grid, kind, _injections(model, present & chosen, dead))
        for kind, chosen in ((P, model.for_angles), (Q, model.for_magnitudes))
    ]
    return Points.joined([*parts, Points.at_nodes(grid, VM, voltages)])


def _injections(model: DecoupledModel, chosen: Bools, dead: Bools) -> Ints:
    """Take, in rounds, the injections that differ most over random vectors of the null space."""
    direct, injections = model.parts(chosen)
    group, ends = components(direct, model.ground + 1), model.ends[~dead[model.ends[:, 0]]]
    ties = ends[group[ends[:, 0]] != group[ends[:, 1]]]
    metered = np.zeros(len(group), bool)
    metered[injections] = True
    given, every = metered.copy(), injection_matrix(ties, group, np.ones(len(group), bool))
    while len(candidates := np.unique(ties[~metered[ties]])):
        probes = null_vectors(injection_matrix(ties, group, metered), PROBES, int(metered.sum()))
        triangle, order = qr((every[candidates] @ probes).T, mode="r", pivoting=True)
        independent = int((np.abs(triangle.diagonal()) > 1e-5).sum())
        metered[candidates[order[:independent]]] = True
        if independent < PROBES:
            break
    return np.flatnonzero(metered & ~given)


class PseudoMeasurements:
    """Fills in the rows that are needed from the last estimate, or else from the base case."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._observability = rows, ObservabilityCache(rows)
        self._first = int(np.searchsorted(rows.source, PSEUDO))
        self._needed = lru_cache(maxsize=4)(self._find)

    def fill(self, network: Network, readings: RowReadings, last: State | None) -> RowReadings:
        part, grid = self._observability.of(network, readings), self._rows.grid
        present = readings.present()
        if (part.observable | part.dead).all() or not (present & self._rows.is_real).any():
            return readings
        points = self._needed(network, part, present.tobytes())
        state = last if last and (np.abs(last.voltage[~part.dead]) > 0).all() else self._base
        power = np.nan_to_num(state.injection[points.node])
        value, sigma = readings.value.copy(), readings.sigma.copy()
        kinds = [points.kind == kind for kind in (P, Q, VM)]
        # The rows for pseudo-measurements are every node's P, then every Q, then every |V|.
        places = self._first + grid.size * np.select(kinds, [0, 1, 2]) + points.node
        value[places] = np.select(kinds, [power.real, power.imag, abs(state.voltage[points.node])])
        sigma[places] = np.where(kinds[2], VOLTAGE_SIGMA, LEAST_POWER_SIGMA + DOUBT * abs(power))
        return replace(readings, value=value, sigma=sigma)

    @cached_property
    def _base(self) -> State:
        return base_state(self._rows.grid)

    def _find(self, network: Network, part: ObservablePart, present: bytes) -> Points:
        return restoring_points(network, self._rows, np.frombuffer(present, bool), part.dead)
