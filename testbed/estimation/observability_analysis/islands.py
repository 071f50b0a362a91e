"""What a set of measurements can see, and what it would take to see the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from testbed.estimation.bad_data.findings import Meter, meters_of
from testbed.estimation.intake import Intake
from testbed.estimation.interface import Snapshot
from testbed.estimation.measurement_model import Model
from testbed.estimation.observability_analysis.numerical import (
    Decoupled,
    Viewer,
    dependent_rows,
    strengths,
    visibility,
)
from testbed.estimation.observability_analysis.pseudo_measurements import restoring_points
from testbed.estimation.rows import Readings
from testbed.grid.arrays import Bools
from testbed.grid.network import Network


@dataclass(frozen=True)
class Observability:
    unobserved: list[int]
    """The live buses that an estimate leaves unknown."""
    islands: list[list[int]]
    """The groups of live buses whose angles are known among themselves, the largest first."""
    pseudo: list[Meter]
    """The fewest further measurements that leave no bus unobserved."""
    deficiency: int
    """By how much the rank of the whole Jacobian, with the grid's own admittances, falls short."""

    @property
    def observable(self) -> bool:
        return not self.unobserved


def observability(snapshot: Snapshot, *, zero_injection: bool = True) -> Observability:
    """Judge a snapshot by where its measurements are, and by its Jacobian's numerical rank."""
    network, grid = snapshot.network, snapshot.network.grid
    intake = Intake(grid, zero_injection=zero_injection)
    readings = intake.readings(snapshot.measurements, snapshot.phasors)
    rows, view = readings.rows, Viewer(readings.rows, visibility).view(network, readings)
    present = np.isfinite(readings.value + readings.sigma) & ~view.dead[rows.points.node]
    model = Decoupled(network, rows)
    labels = model.islands(present & model.for_angles)
    islands: dict[tuple[int, int], list[int]] = {}
    for bus, node in zip(grid.buses.tolist(), grid.node_of_bus.tolist(), strict=True):
        if not view.dead[node]:
            islands.setdefault((labels[node], network.islands[node]), []).append(bus)
    needed = restoring_points(network, rows, present, view.dead)
    return Observability(
        grid.buses_at(~view.seen & ~view.dead),
        sorted(map(sorted, islands.values()), key=lambda buses: (-len(buses), buses)),
        meters_of(grid, needed),
        _deficiency(network, readings, present, view.dead),
    )


def _deficiency(network: Network, readings: Readings, present: Bools, dead: Bools) -> int:
    """Count the unknowns whose columns depend on others, at a state that is not flat."""
    rows, size, island = readings.rows, network.grid.size, network.islands
    free = (~dead).repeat(2)
    first_nodes = np.unique(island, return_index=True)[1]
    untimed = ~np.isin(island[first_nodes], island[rows.points.node[present & rows.is_timed]])
    free[2 * first_nodes[untimed] + 1] = False
    if not present.any():
        return int(free.sum())
    model, voltage = Model(rows, network), np.exp(0.01 * strengths(2 * size).view(complex))
    entries = model.equations(network, readings.directions()).entries(voltage)
    jacobian = model.jacobian(entries, free)[model.slot[present]][:, free]
    lengths = np.sqrt((jacobian * jacobian).sum(axis=1))
    unit_rows = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ jacobian
    return int(dependent_rows(sparse.csr_array(unit_rows.T)).sum())
