"""`observability`: what a snapshot makes observable, and what the rest would take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from testbed.estimation.findings import Meter, meters_of
from testbed.estimation.intake import Intake
from testbed.estimation.interface import Snapshot
from testbed.estimation.measurement_model import MeasurementModel
from testbed.estimation.observability_analysis.numerical import (
    DecoupledModel,
    ObservabilityCache,
    dependent_rows,
    random_admittances,
    unit_rows,
)
from testbed.estimation.observability_analysis.pseudo_measurements import restoring_points
from testbed.estimation.rows import RowReadings
from testbed.grid import Network
from testbed.grid.arrays import Bools


@dataclass(frozen=True)
class Observability:
    """The result of an observability analysis of a snapshot.

    Attributes:
        unobserved: The live buses that are unobservable, which an estimate leaves unknown.
        islands: The observable islands, the largest first. Each is a group of live buses whose
            angles are known among themselves.
        pseudo: The fewest further measurements that would make every bus observable.
        deficiency: By how much the rank of the whole Jacobian, with the grid's own admittances,
            falls short of the number of unknowns.
    """

    unobserved: list[int]
    islands: list[list[int]]
    pseudo: list[Meter]
    deficiency: int

    @property
    def observable(self) -> bool:
        """Whether every live bus is observable."""
        return not self.unobserved


def observability(snapshot: Snapshot, *, zero_injection: bool = True) -> Observability:
    """Judge a snapshot by where its measurements are, and by its Jacobian's numerical rank.

    Args:
        snapshot: The network model and the measurements. A missing value counts as no measurement.
        zero_injection: Whether each bus with no load and no generator counts as measured.

    Returns:
        The unobservable buses, the observable islands, and what would make the grid observable.
    """
    network, grid = snapshot.network, snapshot.network.grid
    intake = Intake(grid, zero_injection=zero_injection)
    readings = intake.readings(snapshot.measurements, snapshot.phasors)
    rows, part = readings.rows, ObservabilityCache(readings.rows).of(network, readings)
    present = readings.present() & ~part.dead[rows.points.node]
    model = DecoupledModel(network, rows)
    labels = model.islands(present & model.for_angles)
    islands: dict[tuple[int, int], list[int]] = {}
    for bus, node in zip(grid.buses.tolist(), grid.node_of_bus.tolist(), strict=True):
        if not part.dead[node]:
            islands.setdefault((labels[node], network.islands[node]), []).append(bus)
    needed = restoring_points(network, rows, present, part.dead)
    return Observability(
        grid.buses_at(~part.observable & ~part.dead),
        sorted(map(sorted, islands.values()), key=lambda buses: (-len(buses), buses)),
        meters_of(grid, needed),
        _deficiency(network, readings, present, part.dead),
    )


def _deficiency(network: Network, readings: RowReadings, present: Bools, dead: Bools) -> int:
    """Count the unknowns whose columns depend on others, at a state that is not flat."""
    rows, size, island = readings.rows, network.grid.size, network.islands
    free = (~dead).repeat(2)
    first_nodes = np.unique(island, return_index=True)[1]
    untimed = ~np.isin(island[first_nodes], island[rows.points.node[present & rows.is_timed]])
    free[2 * first_nodes[untimed] + 1] = False
    if not present.any():
        return int(free.sum())
    model, voltage = (
        MeasurementModel(rows, network),
        np.exp(0.01 * random_admittances(2 * size).view(complex)),
    )
    entries = model.equations(network, readings.directions()).entries(voltage)
    jacobian = model.jacobian(entries, free)[model.slot[present]][:, free]
    return int(dependent_rows(sparse.csr_array(unit_rows(jacobian).T)).sum())
