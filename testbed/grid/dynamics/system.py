"""The parts of the slow dynamics around one power flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.errors import name_buses
from testbed.grid.arrays import Floats
from testbed.grid.dynamics.frequency import Frequency
from testbed.grid.dynamics.limiters import Limiters
from testbed.grid.dynamics.loads import Loads
from testbed.grid.dynamics.protection import Overload, Undervoltage
from testbed.grid.dynamics.taps import TapChangers
from testbed.grid.dynamics.timing import Act
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.solvers.conditions import Conditions
from testbed.grid.solvers.power_flow import Collapse, PowerFlow

MOST_ROUNDS, UNPLANNED = 4, 2e-3
"""The power flow is solved again while it leaves more than so many pu to a leader."""


@dataclass(eq=False)
class SlowDynamics:
    """Its states move only in `advance`, by what it last observed. Other solves move none."""

    flow: PowerFlow
    state: State
    collapse_below: float
    loads: Loads | None = None
    taps: TapChangers | None = None
    limiters: Limiters | None = None
    overload: Overload | None = None
    undervoltage: Undervoltage | None = None
    frequency: Frequency | None = None

    def solve(self, network: Network, demand: Dispatch, observe: bool) -> tuple[State, Dispatch]:
        """Return the state, and what the loads draw and the machines are asked for in it."""
        frequency, state = self.frequency, self.state
        load = frequency.damped(demand.load) if frequency else demand.load
        response = self.loads.response(load) if self.loads else None
        headroom = self.limiters.headroom(network) if self.limiters else None
        conditions, dispatch = (
            Conditions(response, headroom, rides_through=bool(frequency)),
            Dispatch(load, demand.generation),
        )

        def beyond(state: State) -> Floats:
            vm = np.abs(state.voltage)
            return response.drawn(vm).real * (vm > 0) if response else np.zeros(len(vm))

        asked = dispatch
        for _ in range(MOST_ROUNDS):
            if frequency:
                asked = Dispatch(
                    load, frequency.generation(network, dispatch, before := beyond(state))
                )
            state = self.flow.solve(network, asked, conditions)
            actual = (
                Dispatch(self.loads.drawn(load, state), asked.generation) if self.loads else asked
            )
            generated = (state.injection - actual.injection(network)) * (state.voltage != 0)
            if not (frequency and observe):
                break
            if frequency.correct(generated.real, beyond(state) - before) < UNPLANNED:
                break
        if observe:
            self._observe(state, actual, generated.imag)
        return state, actual

    def advance(self, seconds: float, network: Network) -> list[Act]:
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
        if (sunk := (state.vm > 0) & (state.vm < self.collapse_below)).any():
            grid = state.network.grid
            island = state.network.islands[grid.node_of_bus]
            if (
                sunk := sunk
                & (island == np.bincount(island, actual.load.real * (state.vm > 0)).argmax())
            ).any():
                where = name_buses(grid.buses[sunk])
                raise Collapse(f"the voltage fell below {self.collapse_below:g} pu at {where}", 1.0)
