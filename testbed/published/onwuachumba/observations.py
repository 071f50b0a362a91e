"""The thesis's observations: exact power flows, in MW and Mvar, with loads and plants apart."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.estimation.findings import meters_of
from testbed.estimation.measurements import VM, P, Points, Q
from testbed.grid import Dispatch, Grid, Network, PowerFlow, State, Trip
from testbed.grid.arrays import Floats, Ints
from testbed.learning.cases import FIT
from testbed.learning.components import Selection, locations_of, select
from testbed.learning.operating_cases import OperatingCases

LOAD_BUSES = (4, 5, 9, 10, 11, 12, 13, 14)
SMALL_COUNT = 112
"""How many observations the thesis has of each dispatch of 14 buses."""
SMALL_SPAN, LARGE_SPAN = 0.6, 0.4
"""How far the loads of 14 and of 118 buses range either way, as a share of the base case."""
ALONE, APART, TOGETHER = READINGS = ("one at a time", "independently", "together")
"""How the loads of 14 buses may have been varied."""
DISPATCHES = {
    "1": None,
    "1a": (12, 10),
    "1b": (61, 65),
    "1c": (49, 89),
    "1d": (25, 80),
    "1e": (103, 100),
}
"""The plant that is off, and the one that makes up for it (Table 6.1)."""

Solved = tuple[Dispatch, State]


@dataclass(frozen=True, eq=False)
class Observations:
    grid: Grid
    names: list[str]
    """The names of the columns: ``P4-5``, ``QG2`` for a plant, ``PL4`` for a load, ``V4``."""
    cases: OperatingCases

    @property
    def states(self) -> Floats:
        """All magnitudes, then all angles in radians."""
        return np.hstack([np.abs(self.cases.voltage), self.cases.angle])

    def shares(self) -> Floats:
        """Return each principal component's share of the variance, in per cent."""
        table = np.hstack([self.cases.exact, self.cases.angle])
        variances = np.linalg.svd(table - table.mean(axis=0), compute_uv=False) ** 2
        return np.asarray(100 * variances / variances.sum())

    def critical(
        self, by: str = "threshold", keep: float = 1.0, most: int | None = None
    ) -> Selection:
        return select(self.cases, self.cases.exact, by, None, keep, most)

    def locations(self, columns: Ints) -> list[int]:
        return locations_of(self.grid, meters_of(self.grid, self.cases.points[columns]))


def observed(grid: Grid, solved: Sequence[Solved]) -> Observations:
    """Tabulate the flows, the plants' outputs, the loads and the voltages of some power flows."""
    branches, rows = grid.branches, 2 * np.arange(len(grid.branches))
    plants, loads = np.unique(grid.generators.node), np.flatnonzero(grid.at_nodes(grid.load))
    voltage = np.array([state.voltage for _, state in solved])
    drawn = np.array([grid.at_nodes(dispatch.load) for dispatch, _ in solved])
    currents = np.array([state.network.currents @ state.voltage for _, state in solved])
    made = np.array([state.injection for _, state in solved]) + drawn
    flows = voltage[:, branches.nodes[:, 0]] * currents[:, rows].conj()
    powers = grid.base_mva * np.hstack([flows, made[:, plants], drawn[:, loads]])
    values = np.hstack([powers.real, powers.imag, np.abs(voltage)])

    places = [*grid.names.branch_labels]
    places += [f"G{bus}" for bus in grid.node_numbers[plants]]
    places += [f"L{bus}" for bus in grid.node_numbers[loads]]
    names = [kind + place for kind in "PQ" for place in places]
    names += [f"V{bus}" for bus in grid.node_numbers]
    points = []
    for kind in (P, Q):
        points += [
            Points(np.full(len(rows), kind), branches.nodes[:, 0], rows, branches.buses[:, 0]),
            Points.at_nodes(grid, kind, np.r_[plants, loads]),
        ]
    points.append(Points.at_nodes(grid, VM, np.arange(grid.size)))
    use = np.full(len(solved), FIT)
    cases = OperatingCases(Points.joined(points), values, values, voltage, use)
    return Observations(grid, names, cases)


def small(grid: Grid, megawatts: float, reading: str, seed: int) -> Observations:
    """Vary the eight load buses of 14, with so much from the plant at bus 2 (§5.1)."""
    count, buses = SMALL_COUNT, len(LOAD_BUSES)
    if reading == ALONE:
        changes = np.kron(np.eye(buses), np.linspace(-1, 1, count // buses)[:, None])
    elif reading == APART:
        changes = np.random.default_rng(seed).uniform(-1, 1, (count, buses))
    else:
        changes = np.linspace(-1, 1, count)[:, None] * np.ones(buses)
    units, network, flow, solved = grid.generators, Network(grid), PowerFlow(grid), []
    generation = np.where(units.bus == 2, megawatts / grid.base_mva, units.p)
    for change in changes:
        load = grid.load.copy()
        load[grid.names.buses(LOAD_BUSES)] *= 1 + SMALL_SPAN * change
        dispatch = Dispatch(load, generation)
        solved.append((dispatch, flow.solve(network, dispatch)))
    return observed(grid, solved)


def dispatched(grid: Grid, name: str, levels: Sequence[float]) -> list[Solved]:
    """Solve 118 buses with all loads and plants at some levels, within reactive limits."""
    network, units, flow = Network(grid), grid.generators, PowerFlow(grid)
    power = units.p.copy()
    if change := DISPATCHES[name]:
        off, pickup = change
        network = Trip(generator=off).applied_to(network)
        power[units.bus == pickup] += power[units.bus == off].sum()
    dispatches = [Dispatch(level * grid.load, level * power) for level in levels]
    return [(dispatch, flow.solve(network, dispatch)) for dispatch in dispatches]


def large(grid: Grid, levels: int) -> Observations:
    """Return so many load levels of each dispatch in turn (§6.1)."""
    steps = np.linspace(1 - LARGE_SPAN, 1 + LARGE_SPAN, levels).tolist()
    return observed(grid, [each for name in DISPATCHES for each in dispatched(grid, name, steps)])
