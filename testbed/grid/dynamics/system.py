"""The slow dynamics as a whole: their parts, joined by one power flow.

The simulation is quasi-steady. `SlowDynamics.advance` moves each part's state over a time step,
from the power flow that it last observed. `SlowDynamics.solve` then finds the power flow that
belongs to the new states.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.errors import name_buses
from testbed.grid.arrays import Floats
from testbed.grid.dynamics.frequency import IslandFrequency
from testbed.grid.dynamics.limiters import OverexcitationLimiters
from testbed.grid.dynamics.loads import RecoveringLoads
from testbed.grid.dynamics.protection import OverloadRelays, UndervoltageRelays
from testbed.grid.dynamics.taps import TapChangers
from testbed.grid.dynamics.timing import AutomaticAction
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.solvers.conditions import Conditions
from testbed.grid.solvers.power_flow import Collapse, PowerFlow

SLACK_MISMATCH_PU = 2e-3
"""With the frequency simulated, the machines share an island's imbalance. The power flow is solved
again while it leaves more than this to an island's slack, as when the losses have changed."""
MOST_ROUNDS = 4
"""The most power flows for one instant. A mismatch that is left is carried to the next one."""


@dataclass(eq=False)
class SlowDynamics:
    """The parts that are switched on. Their states move only in `advance`."""

    flow: PowerFlow
    state: State
    collapse_below: float
    loads: RecoveringLoads | None = None
    taps: TapChangers | None = None
    limiters: OverexcitationLimiters | None = None
    overload: OverloadRelays | None = None
    undervoltage: UndervoltageRelays | None = None
    frequency: IslandFrequency | None = None

    def solve(self, network: Network, demand: Dispatch, observe: bool) -> tuple[State, Dispatch]:
        """Return the state, and what the loads draw and the machines are asked for in it.

        The parts take note of the state only if ``observe`` is true. A solve for an instrument's
        sample between two steps therefore has no effect on the dynamics.
        """
        frequency, state = self.frequency, self.state
        load = frequency.damped(demand.load) if frequency else demand.load
        response = self.loads.response(load) if self.loads else None
        headroom = self.limiters.headroom(network) if self.limiters else None
        conditions = Conditions(response, headroom, rides_through=bool(frequency))
        dispatch = Dispatch(load, demand.generation)

        def extra_load(state: State) -> Floats:
            """Return the active power that each node's loads draw beyond their demand."""
            vm = np.abs(state.voltage)
            return response.drawn(vm).real * (vm > 0) if response else np.zeros(len(vm))

        asked = dispatch
        for _ in range(MOST_ROUNDS):
            if frequency:
                before = extra_load(state)
                asked = Dispatch(load, frequency.generation(network, dispatch, before))
            state = self.flow.solve(network, asked, conditions)
            actual = Dispatch(
                self.loads.drawn(load, state) if self.loads else load, asked.generation
            )
            generated = (state.injection - actual.injection(network)) * (state.voltage != 0)
            if not (frequency and observe):
                break
            if frequency.correct(generated.real, extra_load(state) - before) < SLACK_MISMATCH_PU:
                break
        if observe:
            self._observe(state, actual, generated.imag)
        return state, actual

    def advance(self, seconds: float, network: Network) -> list[AutomaticAction]:
        """Move every part on by some seconds, and return what the equipment does at their end."""
        if self.loads:
            self.loads.advance(seconds)
        acts = list(self.taps.advance(seconds, network)) if self.taps else []
        parts = self.limiters, self.overload, self.undervoltage, self.frequency
        return acts + [act for part in parts if part for act in part.advance(seconds)]

    def _observe(self, state: State, actual: Dispatch, reactive: Floats) -> None:
        self.state = state
        for part in (self.loads, self.taps, self.overload, self.frequency):
            if part:
                part.observe(state)
        if self.limiters:
            self.limiters.observe(reactive)
        if self.undervoltage:
            self.undervoltage.observe(state, actual.load)
        if (too_low := (state.vm > 0) & (state.vm < self.collapse_below)).any():
            grid = state.network.grid
            island = state.network.islands[grid.node_of_bus]
            main_island = np.bincount(island, actual.load.real * (state.vm > 0)).argmax()
            if len(buses := grid.buses[too_low & (island == main_island)]):
                where = name_buses(buses)
                raise Collapse(f"the voltage fell below {self.collapse_below:g} pu at {where}", 1.0)
