"""Which nodes a set of measurements can see, on the decoupled P–θ and Q–V models.

A voltage's magnitude or angle is a difference to *ground*, an extra node after the last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Generic, TypeVar

import numpy as np
import qdldl
from scipy import sparse

from testbed.estimation.measurements import IA, IM, VA, VM, P, Q
from testbed.estimation.rows import Readings, Rows
from testbed.grid.arrays import Bools, Floats, Ints, Sparse, components
from testbed.grid.network import Network

DEAD_BELOW = 0.3
"""An island whose every measured voltage is below so many pu is dead."""


@dataclass(frozen=True, eq=False)
class Visibility:
    seen: Bools
    dead: Bools
    usable: Bools
    """The rows that involve seen nodes only."""
    references: Ints
    """One seen node of each island in which no angle is measured."""
    timed: Bools
    """The seen nodes of the other islands, whose angles are on the PMUs' time."""

    @cached_property
    def free(self) -> Bools:
        """Mark the unknowns, two for each node, that are solved for."""
        free = self.seen.repeat(2)
        free[2 * self.references + 1] = False
        return free

    @cached_property
    def freedom(self) -> int:
        return int(np.count_nonzero(self.usable) - np.count_nonzero(self.free))

    @cached_property
    def elsewhere(self) -> Floats:
        """What stands for the voltage of a node that is not seen."""
        return np.where(self.dead, 0.0, np.nan)


View = TypeVar("View", bound=Visibility)


class Viewer(Generic[View]):
    """Remembers what the last few sets of present rows could see."""

    def __init__(self, rows: Rows, find: Callable[[Network, Rows, Bools, Bools], View]) -> None:
        self._rows, self._finder = rows, find
        self._view = lru_cache(maxsize=16)(self._look)

    def view(self, network: Network, readings: Readings) -> View:
        magnitudes = self._rows.voltage_magnitudes(readings.value)
        present = np.isfinite(readings.value + readings.sigma)
        return self._view(network, present.tobytes(), (magnitudes < DEAD_BELOW).tobytes())

    def _look(self, network: Network, present_marks: bytes, dark_marks: bytes) -> View:
        rows, present = self._rows, np.frombuffer(present_marks, bool)
        heard, dark = present[rows.voltages], np.frombuffer(dark_marks, bool)
        nodes = rows.points.node[rows.voltages]
        return self._finder(network, rows, present, dead_nodes(network, nodes[heard], dark[heard]))


def dead_nodes(network: Network, measured: Ints, is_dark: Bools) -> Bools:
    """Mark the islands that are measured to be dead, or are unmeasured and have no source."""
    island, units = network.islands, network.grid.generators
    alive = np.zeros(len(island), bool)
    alive[island[units.node[network.running & (units.setpoint > 0)]]] = True
    alive[island[measured[is_dark]]] = False
    alive[island[measured[~is_dark]]] = True
    return ~alive[island]


class Decoupled:
    """Rows as differences between two nodes, and as injections."""

    def __init__(self, network: Network, rows: Rows) -> None:
        points, flows, self._rows = rows.points, rows.flows, rows
        self.ground = network.grid.size
        self.ends = network.grid.branches.nodes[network.conducting]
        self.far = np.where(points.row < 0, self.ground, points.node)
        flows = flows[network.conducting[points.row[flows] // 2]]
        self.far[flows] = network.grid.branches.nodes.ravel()[points.row[flows] ^ 1]
        self.for_angles = np.isin(points.kind, (P, VA)) | (rows.is_pair & (points.kind == IA))
        self.for_magnitudes = np.isin(points.kind, (Q, VM)) | (rows.is_pair & (points.kind == IM))

    def parts(self, chosen: Bools) -> tuple[Ints, Ints]:
        """Return the ends of the differences among some rows, and the nodes of the injections."""
        node, is_injection = self._rows.points.node, self._rows.is_injection
        return np.column_stack([node, self.far])[chosen & ~is_injection], node[
            chosen & is_injection
        ]

    def islands(self, chosen: Bools) -> Ints:
        """Label the nodes, and ground, whose differences are known (Monticelli and Wu, 1985).

        Measured differences join nodes at once. Injections then determine a further branch if it
        has no difference in a random vector of their null space.
        """
        (direct, injections), size = self.parts(chosen), self.ground + 1
        group = components(direct, size)
        ties = self.ends[group[self.ends[:, 0]] != group[self.ends[:, 1]]]
        metered = np.zeros(size, bool)
        metered[injections] = True
        while metered[ties].any():
            equations = injection_matrix(ties, group, metered)
            probe = null_vectors(equations, 1, seed=0)[group[ties], 0]
            unknown = np.abs(probe[:, 0] - probe[:, 1]) > 1e-6
            if not metered[ties[unknown]].any():
                return components(np.concatenate([direct, ties[~unknown]]), size)
            metered[ties[unknown]] = False
        return group


def visibility(network: Network, rows: Rows, present: Bools, dead: Bools) -> Visibility:
    """Find the largest observable part of each island: no other's angles can be tied to it."""
    model, node = Decoupled(network, rows), rows.points.node
    usable = present & ~dead[node]
    lone = rows.polar_currents[rows.points.kind[rows.polar_currents] == IA]
    usable[lone[(model.far[lone] == node[lone]) & ~rows.is_injection[lone]]] = False
    while True:
        by_magnitude = model.islands(usable & model.for_magnitudes)
        by_angle = model.islands(usable & model.for_angles) if rows.first_pair else by_magnitude
        has_magnitude = by_magnitude[:-1] == by_magnitude[-1]
        part = by_angle[:-1].astype(np.int64) * len(by_angle) + network.islands
        island_slacks = _leaders(network, part, has_magnitude)
        seen = np.isin(part, part[island_slacks]) & has_magnitude
        timed = seen & (by_angle[:-1] == by_angle[-1])

        borders_unseen = np.zeros(len(seen), bool)
        borders_unseen[model.ends[~seen[model.ends].all(axis=1)]] = True
        kept = usable & seen[node] & np.append(seen, True)[model.far]
        kept &= ~(rows.is_injection & borders_unseen[node]) & (timed[node] | ~rows.is_timed)
        if not rows.first_pair or np.array_equal(kept, usable):
            return Visibility(seen, dead, kept, island_slacks[~timed[island_slacks]], timed)
        usable = kept


def precedence(network: Network) -> Floats:
    """Rank the nodes as references of the angle: a slack, and then the largest machine."""
    units = network.grid.generators
    rank = np.full(network.grid.size, -np.inf)
    merit = np.where(units.slack, np.inf, np.minimum(units.capacity, 1e300))
    leading = network.running & (units.setpoint > 0)
    np.maximum.at(rank, units.node[leading], merit[leading])
    return rank


def _leaders(network: Network, part: Ints, eligible: Bools) -> Ints:
    """Choose a node in the largest part of each island."""
    part = np.unique(part, return_inverse=True)[1]
    best_first = np.lexsort((-precedence(network), -np.bincount(part, eligible)[part]))
    best_first = best_first[eligible[best_first]]
    return best_first[np.unique(network.islands[best_first], return_index=True)[1]]


def strengths(count: int) -> Floats:
    """Return unequal admittances, which avoid cancellations that the real grid does not have."""
    return np.random.default_rng(0).uniform(1, 2, count)


def injection_matrix(ties: Ints, group: Ints, metered: Bools) -> Sparse:
    """Return each metered node's injection, in terms of one value for each group of nodes."""
    strength = np.tile(strengths(len(ties)), 2)
    near, far = ties.T.ravel(), ties[:, ::-1].T.ravel()
    entries = np.r_[strength, -strength] * np.tile(metered[near], 2)
    places = np.tile(near, 2), np.r_[group[near], group[far]]
    return sparse.csr_array((entries, places), (len(group), int(group.max()) + 1))


def null_vectors(matrix: Sparse, count: int, seed: int) -> Floats:
    """Return random vectors of a matrix's null space, as columns, by inverse iteration."""
    shift, size = 1e-9, matrix.shape[1]
    solver = qdldl.Solver(sparse.csc_matrix(matrix.T @ matrix + shift * sparse.eye_array(size)))
    vectors = np.random.default_rng(seed + 1).uniform(-1, 1, (count, size))
    for vector in vectors:
        for _ in range(6):
            vector[:] = shift * solver.solve(vector)
    return vectors.T


def dependent_rows(matrix: Sparse) -> Bools:
    """Mark as few rows as leave the others independent.

    Their pivots in A Aᵀ + ε I are made of ε alone, and so they change with it.
    """
    lengths = np.sqrt((matrix * matrix).sum(axis=1))
    unit = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ matrix
    square, identity = unit @ unit.T, sparse.eye_array(matrix.shape[0])
    (_, coarse, order), (_, fine, _) = (
        qdldl.Solver(sparse.csc_matrix(square + shift * identity)).factors()
        for shift in (1e-12, 1e-14)
    )
    dependent = np.zeros(len(order), bool)
    dependent[order] = coarse > 10 * fine
    return dependent
