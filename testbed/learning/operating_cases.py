"""Everyday operating points over load levels and dispatches (Onwuachumba §5.1, §6.1)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from devices.emulated import RtuModel
from testbed.errors import InputError
from testbed.estimation.measurements import VM, P, Points, Q
from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.changes import Trip
from testbed.grid.margins.margin import with_outages
from testbed.grid.margins.outages import single_outages
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network
from testbed.grid.ratings import sized_currents
from testbed.grid.solvers.choice import base_state
from testbed.grid.solvers.power_flow import Collapse, PowerFlow
from testbed.learning.cases import UNSEEN, USES, scattered
from testbed.learning.instruments import by_rtus
from testbed.parallel import Progress, spread

BATCH, MOST_VALUES = 10, 50_000_000
EXACT = RtuModel("ideal", "ideal", 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class OperatingCases:
    """``exact`` and ``noisy`` have a column for each point, and ``voltage`` for each node."""

    points: Points
    exact: Floats
    noisy: Floats
    voltage: Complexes
    use: Ints

    @property
    def angle(self) -> Floats:
        """Radians, with no jump at ±180°, near which transformers can shift a bus."""
        first = self.voltage[0]
        return np.asarray(np.angle(first) + np.angle(self.voltage * first.conj()))


class OperatingCaseMaker:
    """In each dispatch but the first, one plant is off and the others make up for it."""

    def __init__(
        self, grid: Grid, rtus: RtuModel, *, span: float, scatter: float, dispatches: int, seed: int
    ) -> None:
        self._network, self._rtus = Network(grid), rtus
        self._span, self._scatter, self._seed = span, scatter, seed
        self._base, units = base_state(grid), grid.generators
        self._rated, self._points = sized_currents(self._base), _measurable(self._network)
        plants = np.setdiff1d(
            units.bus[units.running & units.machine & (units.p > 0)], units.bus[units.slack]
        )
        self._off = [
            None,
            *np.random.default_rng(seed).permutation(plants)[: dispatches - 1].tolist(),
        ]
        self._outages = single_outages(self._network, generators=False)

    def make(self, count: int, progress: Progress | None) -> OperatingCases:
        if count * len(self._points) > MOST_VALUES:
            cause = f"{count} cases of {len(self._points)} variables are too many to train on"
            raise InputError(cause, f"Give at most {MOST_VALUES // len(self._points)} 'cases'.")
        parts = [part for part in spread(self._batch, range(count // BATCH), progress) if part]
        if len(parts) < count // BATCH / 2:
            raise InputError("most of the training cases have no solution", "Lower the 'span'.")
        return OperatingCases(self._points, *map(np.concatenate, zip(*parts, strict=True)))

    def _batch(self, number: int) -> tuple[Floats, Floats, Complexes, Ints] | None:
        random, grid, use = (
            np.random.default_rng([self._seed, number]),
            self._network.grid,
            USES[number % len(USES)],
        )
        units, network, off = (
            grid.generators,
            self._network,
            self._off[random.integers(len(self._off))],
        )
        network = network if off is None else Trip(generator=off).applied_to(network)
        if use == UNSEEN and self._outages:
            network = with_outages(network, [random.choice(self._outages)])
        running, flow, states = network.running & units.follows_load, PowerFlow(grid), []
        flow.start_from(self._base.voltage)
        for level in np.sort(random.uniform(1 - self._span, 1 + self._span, BATCH)):
            pattern = scattered(grid, self._scatter, random)
            power = pattern.generation * running
            pickup = (
                pattern.generation[units.running & units.follows_load].sum() / power.sum()
                if power.sum()
                else 1
            )
            generation = np.where(units.follows_load, level * pickup * power, units.p)
            with suppress(Collapse):
                state = flow.solve(network, Dispatch(level * pattern.load, generation))
                states += [state] * np.array_equal(state.voltage != 0, self._base.voltage != 0)
        if not states:
            return None
        seed = int(random.integers(2**62))
        exact, noisy = (
            by_rtus(states, self._points, self._rated, model, seed) for model in (EXACT, self._rtus)
        )
        return (
            exact,
            noisy,
            np.array([state.voltage for state in states]),
            np.full(len(states), use),
        )


def _measurable(network: Network) -> Points:
    """Return P and Q into each branch at its first bus, every injection, and every magnitude."""
    grid, branches = network.grid, network.grid.branches
    outer = np.unique(grid.node_of_bus)
    rows = 2 * np.flatnonzero(network.conducting)
    rows += ~np.isin(branches.nodes.ravel()[rows], outer)
    node, bus = branches.nodes.ravel()[rows], branches.buses.ravel()[rows]
    flows = [Points(np.full(len(rows), kind), node, rows, bus) for kind in (P, Q)]
    injections = [
        Points.at_nodes(grid, kind, outer[~grid.zero_injection[outer]]) for kind in (P, Q)
    ]
    return Points.joined([*flows, *injections, Points.at_nodes(grid, VM, outer)])
