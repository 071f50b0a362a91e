"""The frequency of each island, with its machines' governors and automatic generation control.

With f the frequency's deviation in per unit, and S a machine's capacity:

    inertia     2 H ΣS df/dt = mechanical power − electrical power
    governor    ΔP = −(S / R) · f · (1 + F T s) / (1 + T s)
    AGC         dP/dt = −f · (ΣS / R + D · load) / T_agc, shared among the machines

Loads draw 1 + D f times their demand. The machines share the imbalance by their inertia.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from testbed.errors import name_buses
from testbed.grid.arrays import Bools, Complexes, Floats
from testbed.grid.capacities import TYPICAL_DISPATCH, Capacities
from testbed.grid.changes import Trip
from testbed.grid.dynamics.sections import FrequencySection
from testbed.grid.dynamics.timing import AutomaticAction
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.solvers.power_flow import Collapse

FIRST_STAGE_SHARE = 0.3
"""F: the share of a reheat turbine's power that comes from its first stage."""
EXTERNAL_GRID_SIZE_PU = 1e10
"""An external grid is a machine so large that nothing in the model moves its frequency."""
LEAST_AGC_WEIGHT = 0.01
"""AGC shares by base output, but counts at least this share of a machine's capacity."""


class IslandFrequency:
    """The frequency of every island.

    ``deviation`` (pu), ``rate`` (pu/s) and ``phase`` (rad) are kept for each node, so that a new
    island inherits them. With ``slack_only``, AGC moves only the slack while that can move.
    """

    def __init__(self, base: State, section: FrequencySection, slack_only: bool) -> None:
        self._grid = grid = base.network.grid
        self._section, self._slack_only = section, slack_only
        units, capacities = grid.generators, Capacities.of(base)
        self._unit_nodes, self._output = units.node, capacities.output
        self._balance: Floats = self._output - units.p
        """What the slack gives in the base case."""
        is_external = capacities.is_external
        if section.external_grid is not None:
            is_external = units.slack & section.external_grid
        size = np.where(is_external, EXTERNAL_GRID_SIZE_PU * grid.power_scale, capacities.size)
        self._capacity = size * (units.machine & (units.setpoint > 0))
        self._governed = (
            (self._capacity > 0) & ((self._output > 0) | units.slack) & units.follows_load
        )
        self._lowest = np.where(units.slack | is_external | (not section.limited), -np.inf, 0.0)
        self._highest = np.where(capacities.is_known & ~is_external & section.limited, size, np.inf)
        working = self._governed & base.network.running
        self.notices = list(
            _notices(grid, working & is_external, working & ~is_external & ~capacities.is_known)
        )
        # The output of each turbine's slow stages, and the change of power that AGC asks for.
        self._lagged, self._secondary = np.zeros((2, len(units)))
        self.deviation: Floats = np.zeros(grid.size)
        self.phase: Floats = np.zeros(grid.size)
        self.rate: Floats = np.zeros(grid.size)
        self._network, self._load = base.network, grid.load
        self._schedule, self._live = self._output, base.voltage != 0
        self._losses = self._spread(self._by_island(base.injection.real))

    def damped(self, load: Complexes) -> Complexes:
        """Return the buses' loads at the present frequency."""
        deviation = self.deviation[self._grid.node_of_bus]
        return np.asarray(load * (1 + self._section.damping * deviation * (load.real > 0)))

    def generation(self, network: Network, dispatch: Dispatch, beyond: Floats) -> Floats:
        """Return each machine's electrical power: its turbine's, plus its share of the shortage.

        ``beyond`` is the active power that each node's loads draw beyond ``dispatch``.
        """
        if network is not self._network:
            self._regroup(network)
        self._schedule, self._load = dispatch.generation + self._balance, dispatch.load
        mechanical = self._mechanical()
        injection = Dispatch(dispatch.load, mechanical).injection(network).real
        surplus = injection - beyond - self._losses
        self._shortage = -self._by_island(surplus)
        return mechanical + self._of_units(self._shortage) * self._shares(self._spinning)

    def correct(self, unplanned: Floats, of_loads: Floats) -> float:
        """Add what the power flow left to the slacks to each island's shortage.

        ``unplanned`` is that power at each node, and ``of_loads`` is how much the loads changed
        with their voltage. The rest is a change of the losses. Returns the largest correction.
        """
        by_island = self._by_island(unplanned)
        self._losses += self._spread(by_island - self._by_island(of_loads))
        self._shortage += by_island
        return float(np.abs(by_island).max())

    def observe(self, state: State) -> None:
        self._live = state.voltage != 0
        stored = 2 * self._section.inertia * self._units_by_island(self._spinning)
        rate = np.divide(-self._shortage, stored, np.zeros(len(stored)), where=stored > 0)
        self.rate = rate[self._network.islands] * self._live
        self.deviation = self.deviation * self._live

    def after(self, seconds: float) -> tuple[Floats, Floats]:
        """Extrapolate the deviation and the phase to some seconds after the last step."""
        mean = self.deviation + self.rate * seconds / 2
        turned = math.tau * self._grid.frequency * mean * seconds
        return self.deviation + self.rate * seconds, (self.phase + turned) % math.tau

    def advance(self, seconds: float) -> Iterator[AutomaticAction]:
        section = self._section
        self.deviation, self.phase = self.after(seconds)
        working = self._governed & (self._spinning > 0)
        self._lagged += (self._primary() - self._lagged) * -math.expm1(-seconds / section.turbine)
        self._lagged *= working
        if section.agc:
            load = self._by_island(self._grid.at_nodes(self._load).real)
            stiffness = self._units_by_island(self._capacity * working) / section.droop
            bias = stiffness + section.damping * load
            wanted = -self.deviation[self._unit_nodes] * self._of_units(bias)
            self._secondary += wanted * self._participation(working, wanted) * seconds / section.agc
        self._secondary *= working
        if (lost := np.abs(self.deviation) > section.trip_beyond).any():
            yield self._trip_islands(lost)

    @property
    def _spinning(self) -> Floats:
        """The capacity of each machine that is running on a live bus, and 0 for the others."""
        is_live = self._live[self._unit_nodes]
        return np.asarray(self._capacity * self._network.running * is_live)

    def _primary(self) -> Floats:
        """Return the change of power that each governor asks for, on top of AGC's."""
        wanted = -self.deviation[self._unit_nodes] * self._capacity / self._section.droop
        return self._within_limits(self._secondary + wanted) - self._secondary

    def _mechanical(self) -> Floats:
        change = (
            self._secondary
            + FIRST_STAGE_SHARE * self._primary()
            + (1 - FIRST_STAGE_SHARE) * self._lagged
        )
        return self._schedule + self._within_limits(change) * self._governed

    def _within_limits(self, change: Floats) -> Floats:
        down, up = self._lowest - self._schedule, self._highest - self._schedule
        return np.clip(change, np.minimum(down, 0), np.maximum(up, 0))

    def _participation(self, working: Bools, wanted: Floats) -> Floats:
        """Return each machine's share of its island's AGC. A machine at its limit has none."""
        level = self._schedule + self._secondary
        able = working & np.where(wanted > 0, level < self._highest, level > self._lowest)
        weight = np.maximum(self._output, LEAST_AGC_WEIGHT * self._capacity) * able
        slack = weight * self._grid.generators.slack * self._slack_only
        slack_can_move = self._of_units(self._units_by_island(slack)) > 0
        return self._shares(np.where(slack_can_move, slack, weight))

    def _regroup(self, network: Network) -> None:
        """Give each island of a newly switched network one frequency and one phase.

        Islands that are joined keep their momentum, and take the phase of their largest machine.
        """
        self._network, nodes = network, self._unit_nodes
        momentum = self._units_by_island(self._shares(self._spinning) * self.deviation[nodes])
        phase, smallest_first = np.zeros(len(momentum)), np.argsort(self._spinning)
        by_size = nodes[smallest_first]
        phase[network.islands[by_size]] = self.phase[by_size]  # The last, and largest, one stays.
        self.deviation, self.phase = momentum[network.islands], phase[network.islands]

    def _trip_islands(self, lost: Bools) -> AutomaticAction:
        """Trip the machines at the ``lost`` nodes. In the main island, that is a collapse."""
        hertz = self._grid.frequency * (1 + self.deviation[np.abs(self.deviation).argmax()])
        served = self._grid.at_nodes(self._load).real * self._live
        if lost[self._network.islands == self._by_island(served).argmax()].any():
            raise Collapse(f"the frequency reached {hertz:.2f} Hz{self._capacity_hint()}", 1.0)
        units = self._grid.generators
        buses = sorted(set(units.bus[lost[units.node] & units.machine].tolist()))
        text = f"Generation trips at {hertz:.2f} Hz at {name_buses(buses)}"
        return AutomaticAction("protection", text, tuple(Trip(generator=bus) for bus in buses))

    def _capacity_hint(self) -> str:
        """Return the end of the collapse's message if every plant is at its capacity."""
        working = self._governed & (self._spinning > 0)
        asked = self._schedule + self._secondary + self._primary()
        if not working.any() or (asked < self._highest - 1e-9)[working].any():
            return ""
        megawatts = self._highest[working].sum() * self._grid.base_mva
        return (
            f", with every plant at its capacity, {megawatts:,.6g} MW in all. "
            "If those are placeholders, set 'limited: false' under 'frequency'"
        )

    def _by_island(self, of_nodes: Floats) -> Floats:
        return np.bincount(self._network.islands, of_nodes).astype(float)

    def _units_by_island(self, of_units: Floats) -> Floats:
        islands = self._network.islands
        return np.bincount(islands[self._unit_nodes], of_units, islands.max() + 1).astype(float)

    def _of_units(self, of_islands: Floats) -> Floats:
        return of_islands[self._network.islands[self._unit_nodes]]

    def _shares(self, weight: Floats) -> Floats:
        """Scale the machines' weights so that they add up to 1 in each island."""
        return weight / np.maximum(self._of_units(self._units_by_island(weight)), 1e-300)

    def _spread(self, of_islands: Floats) -> Floats:
        """Spread each island's amount over its nodes, in proportion to their base load."""
        weight = np.abs(self._grid.at_nodes(self._grid.load)) + 1e-9
        return np.asarray(weight * (of_islands / self._by_island(weight))[self._network.islands])


def _notices(grid: Grid, is_external: Bools, is_assumed: Bools) -> Iterator[str]:
    external, assumed = (np.unique(grid.generators.bus[each]) for each in (is_external, is_assumed))
    if len(external):
        yield (
            f"The slack at {name_buses(external)} is taken as an external grid, which holds the "
            "frequency. 'external_grid: false' under 'frequency' makes it a machine."
        )
    if len(assumed):
        yield (
            f"The capacities of the plants at {name_buses(assumed)} are missing or placeholders. "
            f"Each is taken to run at {100 * TYPICAL_DISPATCH:g} % of its size, and has no limit."
        )
