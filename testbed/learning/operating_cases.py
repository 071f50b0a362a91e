"""Makes training cases over everyday load levels and dispatches (Onwuachumba §5.1, §6.1)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from devices.emulated import RtuModel
from testbed.errors import InputError
from testbed.estimation.measurements import VM, P, Points, Q
from testbed.grid import Collapse, Dispatch, Grid, Network, PowerFlow, Trip
from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.margins.margin import with_outages
from testbed.grid.margins.outages import single_outages
from testbed.grid.ratings import typical_ratings
from testbed.grid.solver_choice import base_state
from testbed.learning.cases import UNSEEN, USES, scattered
from testbed.learning.instruments import by_rtus
from testbed.parallel import Progress, spread

BATCH = 10
"""The cases of one batch share their network, their instrument transformers and their use."""
MOST_VALUES = 50_000_000
"""The limit on cases times variables. A table of this many numbers takes 400 MB."""
EXACT = RtuModel("ideal", "ideal", 0.0, 0.0)
"""An RTU without errors."""


@dataclass(frozen=True, eq=False)
class OperatingCases:
    """Power flows as RTUs would measure them. Each array has a row for each case.

    ``exact`` and ``noisy`` have a column for each of the ``points``, and ``voltage`` has one for
    each node. ``use`` is `FIT`, `PRUNE`, `TEST` or `UNSEEN`.
    """

    points: Points
    exact: Floats
    noisy: Floats
    voltage: Complexes
    use: Ints

    @property
    def angle(self) -> Floats:
        """The voltages' angles in radians, without a jump where one passes ±180°."""
        first = self.voltage[0]
        return np.asarray(np.angle(first) + np.angle(self.voltage * first.conj()))


class OperatingCaseFactory:
    """Makes the cases. In each dispatch but the first, one plant is off and others make up."""

    def __init__(
        self, grid: Grid, rtus: RtuModel, *, span: float, scatter: float, dispatches: int, seed: int
    ) -> None:
        self._network, self._rtus = Network(grid), rtus
        self._span, self._scatter, self._seed = span, scatter, seed
        self._base, units = base_state(grid), grid.generators
        self._rated, self._points = typical_ratings(self._base), _measurable(self._network)
        producing = units.bus[units.running & units.machine & (units.p > 0)]
        plants = np.setdiff1d(producing, units.bus[units.slack])
        shuffled = np.random.default_rng(seed).permutation(plants)
        self._off = [None, *shuffled[: dispatches - 1].tolist()]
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
        """Return the arrays of `OperatingCases` for one batch, or None if no case is solved."""
        random, use = np.random.default_rng([self._seed, number]), USES[number % len(USES)]
        network, grid = self._network, self._network.grid
        units, off = grid.generators, self._off[random.integers(len(self._off))]
        network = network if off is None else Trip(generator=off).applied_to(network)
        if use == UNSEEN and self._outages:
            network = with_outages(network, [random.choice(self._outages)])
        running, flow, states = network.running & units.follows_load, PowerFlow(grid), []
        flow.start_from(self._base.voltage)
        for level in np.sort(random.uniform(1 - self._span, 1 + self._span, BATCH)):
            pattern = scattered(grid, self._scatter, random)
            power = pattern.generation * running
            scheduled = pattern.generation[units.running & units.follows_load].sum()
            pickup = scheduled / power.sum() if power.sum() else 1
            generation = np.where(units.follows_load, level * pickup * power, units.p)
            with suppress(Collapse):
                state = flow.solve(network, Dispatch(level * pattern.load, generation))
                if np.array_equal(state.voltage != 0, self._base.voltage != 0):
                    states.append(state)  # No bus has lost its supply.
        if not states:
            return None
        seed = int(random.integers(2**62))
        exact = by_rtus(states, self._points, self._rated, EXACT, seed)
        noisy = by_rtus(states, self._points, self._rated, self._rtus, seed)
        voltage = np.array([state.voltage for state in states])
        return exact, noisy, voltage, np.full(len(states), use)


def _measurable(network: Network) -> Points:
    """Return P and Q into each branch at its first bus, every injection, and every magnitude."""
    grid, branches = network.grid, network.grid.branches
    outer = np.unique(grid.node_of_bus)
    rows = 2 * np.flatnonzero(network.conducting)
    # A branch that starts at an inner node, such as a star point, is measured at its other end.
    starts_inside = ~np.isin(branches.nodes.ravel()[rows], outer)
    rows += starts_inside
    node, bus = branches.nodes.ravel()[rows], branches.buses.ravel()[rows]
    flows = [Points(np.full(len(rows), kind), node, rows, bus) for kind in (P, Q)]
    injecting = outer[~grid.zero_injection[outer]]
    injections = [Points.at_nodes(grid, kind, injecting) for kind in (P, Q)]
    return Points.joined([*flows, *injections, Points.at_nodes(grid, VM, outer)])
