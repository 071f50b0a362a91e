"""The seam for the grid's physics, its two implementations, and their registry."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from testbed.errors import InputError
from testbed.grid import Dispatch, Network, State
from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.grid.changes import BlockTaps, Change, unhandled
from testbed.grid.dynamics.system import SlowDynamics
from testbed.grid.dynamics.timing import AutomaticAction
from testbed.grid.solver_choice import Solver, solver_for
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario


@dataclass(frozen=True, eq=False)
class FrequencyState:
    """Each node's frequency in Hz, and its rate of change in Hz/s."""

    frequency: Floats
    rocof: Floats
    phase_rotation: Complexes | None
    """How far each node's phasors have rotated against UTC; None at the nominal frequency."""


class GridSimulator(Protocol):
    """The physics of the true grid: it advances in time, applies changes and gives the state.

    It knows nothing of the clock, the instruments or the recorder. `TrueGrid` drives it.
    """

    initial_state: State
    step: float | None
    """The longest time between two calls of `advance`, in seconds; None if it has no dynamics."""
    has_governors: bool
    """Whether its own governors follow the load, so that the plants' schedule must not."""

    @property
    def island_slacks(self) -> Ints:
        """The generator that is the slack of each live island."""

    def advance(self, seconds: float, network: Network) -> Sequence[AutomaticAction]:
        """Move the dynamic states on by some seconds, and return what the equipment did."""

    def apply(self, change: Change) -> str:
        """Apply a change that is neither switching nor demand, such as blocking the tap changers.

        Return a sentence for the log if it had no effect. Raise if it is of an unknown kind.
        """

    def solve(self, network: Network, demand: Dispatch, is_step: bool) -> tuple[State, Dispatch]:
        """Return the state, and what the loads draw and the machines are asked for in it.

        ``is_step`` is true after `advance` or a change. Otherwise an instrument is only sampling,
        which must not move a dynamic state. Raise `Collapse` if there is no solution.
        """

    def frequency_state(self, seconds: float) -> FrequencyState | None:
        """Return the frequencies some seconds after the last `advance`; None if all are nominal."""


class PowerFlowSimulator:
    """One power flow after another, with no dynamics."""

    step: float | None = None
    has_governors = False

    def __init__(self, solver: Solver, base: State) -> None:
        self._solver = solver
        self.initial_state = solver.solve(base.network, Dispatch.base(base.network.grid))

    @property
    def island_slacks(self) -> Ints:
        return self._solver.island_slacks

    def advance(self, seconds: float, network: Network) -> Sequence[AutomaticAction]:
        return ()

    def apply(self, change: Change) -> str:
        if not isinstance(change, BlockTaps):
            raise unhandled(change)
        return f"No effect on any automatic tap changer: {change}"

    def solve(self, network: Network, demand: Dispatch, is_step: bool) -> tuple[State, Dispatch]:
        return self._solver.solve(network, demand), demand

    def frequency_state(self, seconds: float) -> FrequencyState | None:
        return None


class SlowDynamicsSimulator(PowerFlowSimulator):
    """Power flows, with tap changers, loads, limiters, relays and frequency moving between them."""

    def __init__(self, dynamics: SlowDynamics, base: State) -> None:
        super().__init__(dynamics.flow, base)
        self._dynamics, self._nominal_hz = dynamics, base.network.grid.frequency
        self.step, self.has_governors = dynamics.section.step, bool(dynamics.frequency)

    @classmethod
    def if_asked_for(
        cls, scenario: Scenario, base: State, problems: ProblemList, notices: list[str]
    ) -> SlowDynamicsSimulator | None:
        grid, dynamics = base.network.grid, None
        if not (section := scenario.dynamics):
            return None
        with problems.at("dynamics"):
            if grid.source.needs_runpp:
                fix = "Take that equipment out; 'loads' here makes loads depend on their voltage."
                raise InputError(f"{grid.name} runs through pandapower, which has no dynamics", fix)
        with problems.at("dynamics", "taps"):  # No other part can fail to fit the grid.
            dynamics = SlowDynamics(base, section, scenario.q_limits, scenario.pickup == "slack")
            notices.extend(dynamics.notices())
        return cls(dynamics, base) if dynamics else None

    def advance(self, seconds: float, network: Network) -> Sequence[AutomaticAction]:
        return self._dynamics.advance(seconds, network)

    def apply(self, change: Change) -> str:
        taps = self._dynamics.taps
        is_done = isinstance(change, BlockTaps) and taps and taps.block(change)
        return "" if is_done else super().apply(change)

    def solve(self, network: Network, demand: Dispatch, is_step: bool) -> tuple[State, Dispatch]:
        return self._dynamics.solve(network, demand, is_step)

    def frequency_state(self, seconds: float) -> FrequencyState | None:
        if not (frequency := self._dynamics.frequency):
            return None
        deviation, phase = frequency.after(seconds)
        hertz, rocof = self._nominal_hz * (1 + deviation), self._nominal_hz * frequency.rate
        return FrequencyState(hertz, rocof, np.exp(1j * phase))


SIMULATORS: list[Callable[[Scenario, State, ProblemList, list[str]], GridSimulator | None]] = [
    SlowDynamicsSimulator.if_asked_for,
]
"""Each is given the scenario, its base case, and the lists of problems and notices to add to. It
returns None unless the scenario asks for it. The first that does not is the run's simulator."""


def simulator_for(
    scenario: Scenario, base: State, problems: ProblemList, notices: list[str]
) -> GridSimulator:
    for offer in SIMULATORS:
        if simulator := offer(scenario, base, problems, notices):
            return simulator
    return PowerFlowSimulator(solver_for(base.network.grid, scenario.q_limits), base)
