"""Loads that give way with the voltage, and recover.

A load draws z · g(v) times its demand, where g is a ZIP polynomial and v the voltage behind its
tap changer over that of the base case. Its recovering share r comes back to constant power:

    T dz/dt = r + (1 − r) g(v) − z g(v)
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed.grid.arrays import Complexes, Floats
from testbed.grid.network import State
from testbed.grid.solvers.conditions import LoadResponse

MOST_RECOVERY = 3.0


class Loads:
    """Arrays go by bus; those with two columns hold P, then Q."""

    def __init__(
        self,
        base: State,
        p: Sequence[float],
        q: Sequence[float],
        recovering: float,
        recovery: float,
    ) -> None:
        self._grid = grid = base.network.grid
        self._recovering, self._recovery = recovering, recovery
        self._base_vm = np.where(base.vm > 0, base.vm, 1.0)
        # A negative load is generation.
        is_load = (grid.load.real >= 0)[:, None]
        self._z, self._i = (np.array([p[part], q[part]]) * is_load for part in (0, 1))
        self._state = np.ones((len(grid.buses), 2))
        self.ratio = np.ones(len(grid.buses))
        """Of each load's own tap changer."""
        self.voltage: Floats = np.ones(len(grid.buses))
        """v, as it was last observed."""

    def response(self, demand: Complexes) -> LoadResponse:
        nominal, gain = self._nominal(demand), (self.ratio / self._base_vm)[:, None]
        constant = nominal * (1 - self._z - self._i) - demand.view(float).reshape(-1, 2)
        parts = constant, nominal * self._i * gain, nominal * self._z * gain**2
        return LoadResponse(*(self._grid.at_nodes(part.view(complex)[:, 0]) for part in parts))

    def drawn(self, demand: Complexes, state: State) -> Complexes:
        power = self._nominal(demand) * self._shape(self._behind_taps(state))
        return power.view(complex)[:, 0]

    def observe(self, state: State) -> None:
        self.voltage = self._behind_taps(state)

    def advance(self, seconds: float) -> None:
        shape = np.maximum(self._shape(self.voltage), 1e-3)
        settled = self._recovering / shape + 1 - self._recovering
        self._state += (settled - self._state) * -np.expm1(-shape * seconds / self._recovery)
        np.minimum(self._state, MOST_RECOVERY, out=self._state)

    def _behind_taps(self, state: State) -> Floats:
        return np.where(state.vm > 0, self.ratio * state.vm / self._base_vm, 1.0)

    def _nominal(self, demand: Complexes) -> Floats:
        return np.asarray(demand.view(float).reshape(-1, 2) * self._state)

    def _shape(self, voltage: Floats) -> Floats:
        v = voltage[:, None]
        shape: Floats = 1 + self._z * (v**2 - 1) + self._i * (v - 1)
        return shape
