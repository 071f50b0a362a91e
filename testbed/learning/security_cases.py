"""Makes training cases along PV curves, each with its margin and class (Nuqui §4.3–4.4)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from devices.emulated import PmuModel
from testbed.errors import InputError
from testbed.grid import Collapse, Dispatch, Grid, Network, PowerFlow, State
from testbed.grid.arrays import Bools, Complexes, Floats, Ints
from testbed.grid.margins.continuation import find_nose
from testbed.grid.margins.margin import find_margin, with_outages
from testbed.grid.margins.outages import single_outages
from testbed.grid.ratings import typical_ratings
from testbed.grid.solver_choice import base_state
from testbed.learning.cases import FIT, UNSEEN, USES, scattered
from testbed.learning.instruments import by_pmus
from testbed.parallel import Progress, spread
from testbed.security.monitors.margins import Floors

OUTAGES_AT_ONCE = {1: (0.25, 0.75, 0.0), 2: (0.2, 0.5, 0.3)}
"""For each ``order``, the chances that a curve has no outage, one, or two."""
LEVELS_PER_CURVE = 16
"""How many load levels are drawn on each PV curve."""
HELD_BACK = 0.15
"""The share of the outages that is kept out of training, to test the model on unseen ones."""
INSECURE_SPAN = 0.35
"""By default, this share of the range of load levels is insecure on the intact grid."""


@dataclass(frozen=True, eq=False)
class SecurityCases:
    """Power flows as PMUs would measure them. Each array but ``nodes`` has a row for each case.

    ``voltage`` and ``outflow`` have a column for each of the ``nodes``.
    """

    nodes: Ints
    voltage: Complexes
    outflow: Complexes
    margin: Floats
    """The margin to collapse, as a share of the base load."""
    insecure: Bools
    use: Ints


class SecurityCaseFactory:
    """Makes the cases. The keywords are keys of ``train``."""

    def __init__(
        self,
        grid: Grid,
        nodes: Ints,
        pmus: PmuModel,
        *,
        outages: Sequence[str] | None,
        order: int,
        levels: Sequence[float] | None,
        scatter: float,
        low: float,
        plants: Mapping[int, float],
        margin: float,
        seed: int,
    ) -> None:
        self._network, self._nodes, self._pmus = Network(grid), np.unique(nodes), pmus
        self._floors, self._least = Floors(grid, low, plants), margin
        self._order, self._scatter, self._seed = order, scatter, seed
        base = base_state(grid)
        self._rated, self._was_live = typical_ratings(base), base.vm > 0
        self._islands = _live_islands(base)
        names = single_outages(self._network, generators=True) if outages is None else list(outages)
        for name in outages or ():
            with_outages(self._network, [name])  # This refuses a name that the grid lacks.
        names = np.random.default_rng(seed).permutation(names if order else []).tolist()
        held_back = math.ceil(HELD_BACK * len(names)) if len(names) > 3 else 0
        self._unseen, self._seen = names[:held_back], names[held_back:]
        self.levels = tuple(levels or self._default_levels())
        self._start = self._solved(self.levels[0]).voltage

    def make(self, count: int, progress: Progress | None) -> SecurityCases:
        """Make about ``count`` cases. There are fewer where levels lie beyond a curve's nose."""
        curves = range(max(count // LEVELS_PER_CURVE, 2 * len(USES)))
        parts = [part for part in spread(self._curve, curves, progress) if part]
        if not parts:
            raise InputError("none of the training cases has a solution", "Lower the 'levels'.")
        return SecurityCases(self._nodes, *map(np.concatenate, zip(*parts, strict=True)))

    def _solved(self, level: float) -> State:
        grid = self._network.grid
        try:
            return PowerFlow(grid).solve(self._network, Dispatch.base(grid, level))
        except Collapse:
            cause = f"{grid.name} has no solution at {level:.3g} × its base load"
            raise InputError(cause) from None

    def _default_levels(self) -> tuple[float, float]:
        """Return the lowest and highest load, so that secure and insecure cases are both common."""
        highest = find_margin(self._network.grid).max_loading
        limit = highest - self._least
        while limit > 0.3 and self._floors.nearest(self._solved(limit))[0] < 0:
            limit -= 0.02 * highest
        return max(highest - (highest - limit) / INSECURE_SPAN, 0.2), highest

    def _outage(self, use: int, random: np.random.Generator) -> list[str]:
        count = random.choice(3, p=OUTAGES_AT_ONCE[self._order]) if self._order else 0
        chosen: list[str] = random.permutation(self._seen)[:count].tolist()
        return [str(random.choice(self._unseen)), *chosen[1:]] if use == UNSEEN else chosen

    def _curve(self, number: int) -> tuple[Complexes, Complexes, Floats, Bools, Ints] | None:
        """Return the arrays of `SecurityCases` for one PV curve, or None if it gives no case."""
        random, grid = np.random.default_rng([self._seed, number]), self._network.grid
        use = USES[number % len(USES)]
        use = FIT if use == UNSEEN and not self._unseen else use
        network = with_outages(self._network, self._outage(use, random))
        pattern, idle = scattered(grid, self._scatter, random), Dispatch.base(grid, 0.0)

        def at(level: float) -> Dispatch:
            generation = idle.generation + level * (pattern.generation - idle.generation)
            return Dispatch(level * pattern.load, generation)

        flow, lowest, states = PowerFlow(grid, tolerance=1e-6), self.levels[0], []
        flow.start_from(self._start)
        try:
            first = flow.solve(network, at(lowest))
            is_whole = _live_islands(first) <= self._islands
            if not is_whole or grid.load.real[self._was_live & (first.vm == 0)].any():
                return None
            assert flow.newton
            injection = at(lowest).injection(network)
            direction = at(lowest + 1).injection(network) - injection
            nose = lowest + find_nose(flow.newton, flow.point, injection, direction, 1e-4).growth
            levels = np.sort(random.uniform(lowest, self.levels[1], LEVELS_PER_CURVE))
            states = [flow.solve(network, at(level)) for level in levels[levels < nose - 1e-3]]
        except Collapse:
            return None
        if not states:
            return None
        margin = (nose - levels[: len(states)]) * pattern.load.real.sum() / grid.load.real.sum()
        insecure = (margin < self._least) | [self._floors.nearest(state)[0] < 0 for state in states]
        seed = int(random.integers(2**62))
        measured = by_pmus(states, self._nodes, self._rated, self._pmus, seed)
        return *measured, margin, insecure, np.full(len(states), use)


def _live_islands(state: State) -> int:
    return len(np.unique(state.network.islands[state.voltage != 0]))
