"""Which nodes a set of measurements makes observable, on the decoupled P–θ and Q–V models.

Observability depends on where the measurements are, and not on their values. So each of the two
models is taken as linear, with one value u at each node: its angle, or its magnitude.

    flow from i to j     uᵢ − uⱼ
    voltage at i         uᵢ − u₀              0 is *ground*, an extra node after the last
    injection at i       Σⱼ yᵢⱼ (uᵢ − uⱼ)     over the neighbours j

The difference between two nodes is known if it is zero in every solution of these equations with
all measurements zero. One random solution tells that, almost surely. The admittances y are random
too, so that nothing cancels by chance. Nodes whose differences are known form an observable island.

A node is observable if its magnitude is tied to ground, and its angle to the largest such group of
nodes in its electrical island. A row that involves any other node cannot be used. Dropping it may
hide further nodes, so the analysis is repeated until nothing changes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import qdldl
from scipy import sparse

from testbed.estimation.measurements import DEAD_BELOW, IA, IM, VA, VM, P, Q
from testbed.estimation.rows import RowReadings, Rows, first_of_each
from testbed.grid import Network
from testbed.grid.arrays import Bools, Floats, Ints, Sparse, components


@dataclass(frozen=True, eq=False)
class ObservablePart:
    """What some rows make observable, and which of them can be used.

    Attributes:
        observable: Marks the nodes whose voltages the rows determine.
        dead: Marks the nodes of the dead islands.
        usable: Marks the rows that are present and involve observable nodes only.
        references: One observable node of each island in which no angle is measured.
        timed: Marks the observable nodes of the other islands, whose angles are against UTC.
        inferred: The observable nodes that PMUs reach neither by a voltage nor by a current from a
            node that has one. Only `PhasorObservability` lists them.
    """

    observable: Bools
    dead: Bools
    usable: Bools
    references: Ints
    timed: Bools
    inferred: Ints | None = None

    @cached_property
    def free(self) -> Bools:
        """Mark the unknowns, two for each node, that are solved for."""
        free = self.observable.repeat(2)
        free[2 * self.references + 1] = False
        return free

    @cached_property
    def degrees_of_freedom(self) -> int:
        return int(np.count_nonzero(self.usable) - np.count_nonzero(self.free))

    @cached_property
    def placeholder(self) -> Floats:
        """What stands for the voltage of a node that is not observable."""
        return np.where(self.dead, 0.0, np.nan)


class ObservabilityCache:
    """Finds the observable part for some readings, and remembers the last few.

    The same gaps in the readings give the same object, for which a fitter keeps its factors.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._cached = rows, lru_cache(maxsize=16)(self._from_marks)

    def of(self, network: Network, readings: RowReadings) -> ObservablePart:
        reads_dead = self._rows.voltage_magnitudes(readings.value) < DEAD_BELOW
        return self._cached(network, readings.present().tobytes(), reads_dead.tobytes())

    def _from_marks(
        self, network: Network, present_marks: bytes, dead_marks: bytes
    ) -> ObservablePart:
        rows, present = self._rows, np.frombuffer(present_marks, bool)
        heard, reads_dead = present[rows.voltages], np.frombuffer(dead_marks, bool)
        nodes = rows.points.node[rows.voltages]
        return self._find(network, present, dead_nodes(network, nodes[heard], reads_dead[heard]))

    def _find(self, network: Network, present: Bools, dead: Bools) -> ObservablePart:
        return observable_part(network, self._rows, present, dead)


def dead_nodes(network: Network, measured: Ints, reads_dead: Bools) -> Bools:
    """Mark the islands that are measured to be dead, or are unmeasured and have no source."""
    island, units = network.islands, network.grid.generators
    alive = np.zeros(len(island), bool)
    alive[island[units.node[network.running & (units.setpoint > 0)]]] = True
    alive[island[measured[reads_dead]]] = False
    alive[island[measured[~reads_dead]]] = True
    return ~alive[island]


class DecoupledModel:
    """The rows as differences between two nodes, and as injections.

    Attributes:
        ground: The number of the extra node.
        ends: The two nodes of each conducting branch.
        far: The node that each row is measured against: ground for a voltage, and the far end for a
            flow. An injection, or a flow in an open branch, has its own node.
        for_angles: Marks the rows of the P–θ model.
        for_magnitudes: Marks the rows of the Q–V model.
    """

    def __init__(self, network: Network, rows: Rows) -> None:
        points, flows, self._rows = rows.points, rows.flows, rows
        self.ground = network.grid.size
        self.ends = network.grid.branches.nodes[network.conducting]
        self.far = np.where(points.row < 0, self.ground, points.node)
        flows = flows[network.conducting[points.row[flows] // 2]]
        branch, side = np.divmod(points.row[flows], 2)
        self.far[flows] = network.grid.branches.nodes[branch, 1 - side]
        self.for_angles = np.isin(points.kind, (P, VA)) | (rows.is_pair & (points.kind == IA))
        self.for_magnitudes = np.isin(points.kind, (Q, VM)) | (rows.is_pair & (points.kind == IM))

    def parts(self, chosen: Bools) -> tuple[Ints, Ints]:
        """Return the ends of the differences among some rows, and the nodes of the injections."""
        node, is_injection = self._rows.points.node, self._rows.is_injection
        ends = np.column_stack([node, self.far])
        return ends[chosen & ~is_injection], node[chosen & is_injection]

    def islands(self, chosen: Bools) -> Ints:
        """Label the nodes, and ground, by their observable islands (Monticelli and Wu, 1985).

        Measured differences join nodes into groups at once. The injections then determine a *tie*,
        a branch between two groups, if it has no difference in a random vector of their null space.
        An injection beside a tie that stays unknown is dropped, and the rest are tried again.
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


def observable_part(network: Network, rows: Rows, present: Bools, dead: Bools) -> ObservablePart:
    """Find the largest observable part of each island. No other's angles can be tied to it."""
    model, node = DecoupledModel(network, rows), rows.points.node
    usable = present & ~dead[node]
    # The current in an open branch has no angle.
    angles = rows.polar_currents[rows.points.kind[rows.polar_currents] == IA]
    in_open_branch = (model.far[angles] == node[angles]) & ~rows.is_injection[angles]
    usable[angles[in_open_branch]] = False
    while True:
        by_magnitude = model.islands(usable & model.for_magnitudes)
        by_angle = model.islands(usable & model.for_angles) if rows.first_pair else by_magnitude
        # The last label is ground's. A group is an observable island within one electrical island.
        has_magnitude = by_magnitude[:-1] == by_magnitude[-1]
        group = by_angle[:-1].astype(np.int64) * len(by_angle) + network.islands
        references = _references(network, group, has_magnitude)
        observable = np.isin(group, group[references]) & has_magnitude
        timed = observable & (by_angle[:-1] == by_angle[-1])

        on_border = np.zeros(len(observable), bool)
        on_border[model.ends[~observable[model.ends].all(axis=1)]] = True
        kept = usable & observable[node] & np.append(observable, True)[model.far]
        kept &= ~(rows.is_injection & on_border[node]) & (timed[node] | ~rows.is_timed)
        if not rows.first_pair or np.array_equal(kept, usable):
            return ObservablePart(observable, dead, kept, references[~timed[references]], timed)
        usable = kept


def precedence(network: Network) -> Floats:
    """Rank the nodes as references of the angle: a slack, and then the largest machine."""
    units = network.grid.generators
    rank = np.full(network.grid.size, -np.inf)
    merit = np.where(units.slack, np.inf, np.minimum(units.capacity, 1e300))
    regulating = network.running & (units.setpoint > 0)
    np.maximum.at(rank, units.node[regulating], merit[regulating])
    return rank


def _references(network: Network, group: Ints, eligible: Bools) -> Ints:
    """Choose each island's reference: the node of the highest precedence in its largest group."""
    group = np.unique(group, return_inverse=True)[1]
    size_of_group = np.bincount(group, eligible)[group]
    best_first = np.lexsort((-precedence(network), -size_of_group))
    return first_of_each(network.islands, best_first[eligible[best_first]])


def random_admittances(count: int) -> Floats:
    """Return unequal admittances, which avoid cancellations that the real grid does not have."""
    return np.random.default_rng(0).uniform(1, 2, count)


def injection_matrix(ties: Ints, group: Ints, metered: Bools) -> Sparse:
    """Return each metered node's injection, in terms of one value for each group of nodes."""
    admittance = np.tile(random_admittances(len(ties)), 2)
    near, far = np.r_[ties[:, 0], ties[:, 1]], np.r_[ties[:, 1], ties[:, 0]]
    entries = np.r_[admittance, -admittance] * np.tile(metered[near], 2)
    places = np.tile(near, 2), np.r_[group[near], group[far]]
    return sparse.csr_array((entries, places), (len(group), int(group.max()) + 1))


def null_vectors(matrix: Sparse, count: int, seed: int) -> Floats:
    """Return random vectors of a matrix's null space, as columns, by inverse iteration.

    Multiplying by ε (Aᵀ A + ε I)⁻¹ keeps a vector's part in the null space and shrinks the rest.
    """
    shift, size = 1e-9, matrix.shape[1]
    solver = qdldl.Solver(sparse.csc_matrix(matrix.T @ matrix + shift * sparse.eye_array(size)))
    vectors = np.random.default_rng(seed + 1).uniform(-1, 1, (count, size))
    for vector in vectors:
        for _ in range(6):
            vector[:] = shift * solver.solve(vector)
    return vectors.T


def unit_rows(matrix: Sparse) -> Sparse:
    """Scale each row of a matrix to a length of one, unless it is zero."""
    lengths = np.sqrt((matrix * matrix).sum(axis=1))
    return sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ matrix


def dependent_rows(matrix: Sparse) -> Bools:
    """Mark as few rows as leave the others independent.

    Their pivots in A Aᵀ + ε I are made of ε alone, and so they change with it.
    """
    unit = unit_rows(matrix)
    square, identity = unit @ unit.T, sparse.eye_array(matrix.shape[0])
    (_, coarse, order), (_, fine, _) = (
        qdldl.Solver(sparse.csc_matrix(square + shift * identity)).factors()
        for shift in (1e-12, 1e-14)
    )
    dependent = np.zeros(len(order), bool)
    dependent[order] = coarse > 10 * fine
    return dependent
