"""The slow path: every step through ``pandapower.runpp``."""

from __future__ import annotations

import copy
from typing import Any, cast

import numpy as np
import pandapower

from testbed.grid.admittances import PandapowerModel, quietly, solved_voltages
from testbed.grid.injectors import GENERATOR_TABLES
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.power_flow import Collapse

BISECTIONS = 8
_LOAD_TABLES = ("load", "motor", "asymmetric_load")
_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}


class RunppFlow:
    """Solves grids with equipment that only pandapower models.

    pandapower's rules apply: an island without a slack is dead, and within one solve a reactive
    limit is held once it is reached.
    """

    def __init__(self, grid: Grid, q_limits: bool) -> None:
        self._grid, self._q_limits = grid, q_limits
        self._last: tuple[Network, Dispatch] | None = None
        self.leaders = np.flatnonzero(grid.generators.slack)

    def solve(self, network: Network, dispatch: Dispatch) -> State:
        net = to_pandapower(network, dispatch)
        if not self._converges(net):
            raise Collapse("the power flow has no solution", self._reach(network, dispatch))
        self._last = network, dispatch
        at_buses, inner = solved_voltages(net)
        voltage = np.zeros(self._grid.size, complex)
        voltage[self._grid.node_of_bus] = at_buses
        voltage[len(voltage) - len(inner) :] = inner
        return State(network, voltage)

    def _reach(self, network: Network, dispatch: Dispatch) -> float:
        """Return the share of a failed step in load that still has a solution."""
        if self._last is None or self._last[0] is not network:
            return 0.0
        start, reached = self._last[1], 0.0
        for halvings in range(1, BISECTIONS + 1):
            share = reached + 0.5**halvings
            between = Dispatch(
                start.load + share * (dispatch.load - start.load),
                start.generation + share * (dispatch.generation - start.generation),
            )
            reached = share if self._converges(to_pandapower(network, between)) else reached
        return reached

    def _converges(self, net: Any) -> bool:
        try:
            with quietly():
                pandapower.runpp(net, enforce_q_lims=self._q_limits, max_iteration=50, numba=False)
        except (pandapower.LoadflowNotConverged, UserWarning):
            return False
        return True


def to_pandapower(network: Network | Grid, dispatch: Dispatch | None = None) -> Any:
    """Return a new pandapower network that is switched and loaded as given."""
    network = Network(network) if isinstance(network, Grid) else network
    grid = network.grid
    net = copy.deepcopy(grid.source.net)
    dispatch = dispatch or Dispatch.base(grid)
    _write_branches(net, network)
    _write_shunts(net, network)
    _write_generators(net, network, dispatch)
    factor = np.divide(dispatch.load, grid.load, np.ones_like(grid.load), where=grid.load != 0).real
    for table in _LOAD_TABLES:
        net[table]["scaling"] *= factor[net.bus.index.get_indexer(net[table].bus)]
    return net


def _write_branches(net: Any, network: Network) -> None:
    branches, settings = network.grid.branches, network.settings
    model = cast(PandapowerModel, network.grid.source)
    for branch in np.flatnonzero((settings.closed != branches.closed).any(axis=1)):
        table, index = model.element(int(branch))
        closed = bool(settings.closed[branch].all())
        net[table].loc[index, "closed" if table == "switch" else "in_service"] = closed
        own = (net.switch.et == _SWITCH_KINDS.get(table)) & (net.switch.element == index)
        net.switch.loc[own, "closed"] = True
    for branch in np.flatnonzero(settings.tap != branches.tap):
        table, index = model.element(int(branch))
        net[table]["tap_pos"] = net[table]["tap_pos"].astype(float)
        net[table].loc[index, "tap_pos"] = settings.tap[branch]


def _write_shunts(net: Any, network: Network) -> None:
    grid = network.grid
    added = (network.settings.shunt @ np.array([1, 1j]) - grid.shunts.connected) * grid.base_mva
    for place in np.flatnonzero(added):
        pandapower.create_shunt(net, net.bus.index[place], -added[place].imag, added[place].real)


def _write_generators(net: Any, network: Network, dispatch: Dispatch) -> None:
    machines = np.flatnonzero(network.grid.generators.machine)
    edges = np.cumsum([len(net[table]) for table in GENERATOR_TABLES])
    for kind, units in zip(GENERATOR_TABLES, np.split(machines, edges[:-1]), strict=True):
        table = net[kind]
        table["in_service"] = network.running[units]
        if kind != "sgen":
            table["vm_pu"] = network.settings.setpoint[units]
        if kind == "sgen":
            table["q_mvar"] *= table.scaling
        if kind != "ext_grid":
            table["p_mw"] = dispatch.generation[units] * network.grid.base_mva
            table["scaling"] = 1.0
