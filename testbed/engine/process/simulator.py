"""The true grid. Only instruments, scoring and the recorder may look at it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from testbed.engine.process.demand import Demand
from testbed.engine.process.supply_log import SupplyLog
from testbed.engine.time.clock import SECOND, Cadence, Clock, EventPriority, ticks
from testbed.grid.arrays import Complexes, Floats
from testbed.grid.changes import BlockTaps, Change, Redispatch, Shed, Switching
from testbed.grid.dynamics.system import SlowDynamics
from testbed.grid.network import Dispatch, State
from testbed.grid.solvers.choice import Solver, solver_for
from testbed.grid.solvers.power_flow import Collapse
from testbed.results.recording.recorder import Recorder


class GridCollapsed(Exception):
    """Ends a run. The arguments are the time, the factor on the base load, and the reason."""


@dataclass(frozen=True, eq=False)
class FalseStatus:
    branches: list[int]
    closed: bool


@dataclass(frozen=True, eq=False)
class FrequencyState:
    """For each node: Hz, Hz/s, and how far its phasors have turned against UTC, if they do."""

    frequency: Floats
    rocof: Floats
    turn: Complexes | None


class GridSimulator:
    """Solves the power flow when someone looks and something has changed."""

    def __init__(
        self,
        clock: Clock,
        recorder: Recorder,
        base: State,
        demand: Demand,
        q_limits: bool,
        dynamics: SlowDynamics | None,
    ) -> None:
        self.demand, self.grid = demand, base.network.grid
        self.watchers: list[Callable[[int, State, Floats], None]] = []
        self.false_statuses: list[FalseStatus] = []
        self._clock, self.recorder = clock, recorder
        self.network, self._dispatch = base.network, Dispatch.base(self.grid)
        self._dynamics, self._drawn, self._evolved_at = dynamics, self._dispatch, 0
        self._solver: Solver = dynamics.flow if dynamics else solver_for(self.grid, q_limits)
        self._steady = FrequencyState(
            np.full(self.grid.size, self.grid.frequency), np.zeros(self.grid.size), None
        )
        self._state = self._solver.solve(self.network, self._dispatch)
        self.frequency_state = self._steady
        """As of the last call of `state`."""
        self._shed: Floats = np.zeros(len(self.grid.buses))
        self._solved_at, self._recorded_at, self._changed = 0, -1, False
        self._supply_log = SupplyLog(self._state, self._solver.island_slacks)
        self._indicated: Floats | None = None

    @property
    def seconds(self) -> float:
        return self._clock.seconds

    @property
    def last_solved(self) -> tuple[State, Dispatch]:
        """The last state, and what the loads drew and the machines were asked for in it."""
        return self._state, self._drawn

    def state(self) -> State:
        """Return the state of this instant, and record it."""
        now = self._clock.tick
        if now != self._recorded_at:
            self._advance()
            self._recorded_at, state = now, self._state
            live = state.voltage[self.grid.node_of_bus] != 0
            demand, load = self._dispatch.load.real, self._drawn.load.real * live
            lost = np.maximum(demand + self._shed, 0) @ ~live if not live.all() else 0.0
            self.frequency_state = self._frequency_state_at(now)
            hertz = self.frequency_state.frequency[self.grid.node_of_bus[load.argmax()]]
            self.recorder.truth(now / SECOND, state, load.sum(), self._shed @ live, lost, hertz)
            if self.frequency_state is not self._steady:
                self.recorder.frequencies(now / SECOND, self.frequency_state.frequency)
            for watcher in self.watchers:
                watcher(now, state, self.frequency_state.frequency)
        return self._state

    def _frequency_state_at(self, now: int) -> FrequencyState:
        if not (self._dynamics and (frequency := self._dynamics.frequency)):
            return self._steady
        deviation, phase = frequency.after((now - self._evolved_at) / SECOND)
        nominal = self.grid.frequency
        return FrequencyState(
            nominal * (1 + deviation), nominal * frequency.rate, np.exp(1j * phase)
        )

    def indicated_settings(self) -> Floats:
        """Return the settings as the switchgear shows them: one object until they change."""
        if self._indicated is None:
            settings = self.network.copy_settings()
            for status in self.false_statuses:
                settings.closed[status.branches] = status.closed
            self._indicated = settings.vector
        return self._indicated

    def alter(self, edit: Callable[[], object]) -> None:
        """Make a sudden change. All changes of one instant are solved together."""
        if not self._changed:
            self._advance()
        self._begin_change()
        edit()
        self._indicated = None

    def evolve_at(self, cadence: Cadence, end: int, count: int = 0) -> None:
        """Move the slow dynamics on at regular instants, as well as at each sudden change."""

        def step() -> None:
            self._begin_change()
            self.evolve_at(cadence, end, count + 1)

        if cadence.at(count) < end:
            self._clock.call_at(cadence.at(count), step, EventPriority.CHANGE)

    def solve_at(self, times: Iterable[float]) -> None:
        """Solve where the load turns, as a failed step is bisected along a straight line."""
        upcoming = (tick for tick in map(ticks, times) if tick > self._clock.tick)

        def plan() -> None:
            if (tick := next(upcoming, None)) is not None:
                self._clock.call_at(tick, self.state, EventPriority.SAMPLE)
                self._clock.call_at(tick, plan)

        plan()

    def apply(self, change: Change) -> None:
        self.alter(lambda: self._carry_out(change))

    def _carry_out(self, change: Change) -> None:
        if shortfall := change.shortfall(self.network):
            # Later in this instant, so that it follows the entry of the change itself.
            self._clock.call_at(
                self._clock.tick, lambda: self._log(shortfall), EventPriority.SAMPLE
            )
        if isinstance(change, Switching):
            self.network, self._indicated = change.applied_to(self.network), None
        elif isinstance(change, BlockTaps):
            if not (self._dynamics and self._dynamics.taps and self._dynamics.taps.block(change)):
                text = f"No effect on any automatic tap changer: {change}"
                self._clock.call_at(self._clock.tick, lambda: self._log(text), EventPriority.SAMPLE)
        elif isinstance(change, Shed):
            self.demand.shed(change)
        elif isinstance(change, Redispatch):
            self.demand.redispatch(change, self._clock.seconds)
            self.solve_at([self._clock.seconds + change.over])

    def _begin_change(self) -> None:
        if not self._changed:
            self._clock.call_at(self._clock.tick, self.state, EventPriority.SAMPLE)
        self._changed, self._recorded_at = True, -1
        now = self._clock.tick
        if self._dynamics and now > self._evolved_at:
            seconds, self._evolved_at = (now - self._evolved_at) / SECOND, now
            with self._ending_at_collapse(self._dispatch):
                acts = self._dynamics.advance(seconds, self.network)
            for act in acts:
                self.recorder.log(self.seconds, act.kind, "", act.text)
                for change in act.changes:
                    self._carry_out(change)

    def _advance(self) -> None:
        now, last = self._clock.tick, self._solved_at
        if self._changed or not (now == last or self.demand.is_still(last / SECOND)):
            dispatch, self._shed = self.demand.at(now / SECOND)
            before = self._state
            with self._ending_at_collapse(dispatch):
                if self._dynamics:
                    self._state, self._drawn = self._dynamics.solve(
                        self.network, dispatch, self._changed
                    )
                else:
                    self._state, self._drawn = self._solver.solve(self.network, dispatch), dispatch
            self._dispatch = dispatch
            if before.network is not self.network or not self._state.voltage.all():
                for news in self._supply_log.news(
                    self._state, self._drawn, self._solver.island_slacks
                ):
                    self._log(news)
        self._solved_at, self._changed = now, False

    @contextmanager
    def _ending_at_collapse(self, dispatch: Dispatch) -> Iterator[None]:
        try:
            yield
        except Collapse as collapse:
            before, after = self._dispatch.load.real.sum(), dispatch.load.real.sum()
            load = before + collapse.reached * (after - before)
            now, total = self._clock.tick, self.grid.load.real.sum()
            last = now if self._changed else self._solved_at
            time = (last + collapse.reached * (now - last)) / SECOND
            raise GridCollapsed(
                time, float(load / total) if total else 1.0, str(collapse)
            ) from None

    def _log(self, text: str) -> None:
        self.recorder.log(self._clock.seconds, "grid", "", text)
