"""What the control centre expects each bus to inject, before it looks at any measurement."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid import Dispatch, Network, State
from testbed.grid.arrays import Bools, Complexes, Floats

USUAL_SPREAD = 0.05
"""The σ of one load or plant around the level that the others have, as a share of its size."""
LEAST_SPREAD = 1e-3
"""This share of the mean injection is added to each σ, so that none is zero."""


@dataclass(frozen=True, eq=False)
class ExpectedInjections:
    """Each node injects ``fixed`` plus some level times each of three patterns, in per unit."""

    fixed: Complexes
    patterns: Complexes
    """A column each for the loads, the plants that follow them, and the wind and PV plants."""
    sigma: Floats
    """The σ of each node's P and Q around that, in two columns."""
    is_expected: Bools
    """Whether each node's P and Q have an expected value. A slack's P and a regulated Q do not."""

    @classmethod
    def of(cls, state: State) -> ExpectedInjections:
        network, grid, units = state.network, state.network.grid, state.network.grid.generators
        load, idle = grid.at_nodes(grid.load), np.zeros(len(grid.load), complex)
        weather = units.machine & ~units.follows_load
        plants = [
            np.bincount(units.node, units.p * network.running * chosen, grid.size)
            for chosen in (units.follows_load, weather)
        ]
        fixed = Dispatch(idle, units.p * ~units.machine).injection(network)
        size = np.abs(load) + np.abs(plants).sum(axis=0)
        typical = size[size > 0].mean() if size.any() else grid.power_scale
        sigma = USUAL_SPREAD * np.c_[size, np.abs(load)] + LEAST_SPREAD * typical
        is_known = np.isfinite(state.injection) & (state.voltage != 0)
        has_slack = np.bincount(units.node, network.running & units.slack, grid.size) > 0
        is_expected = np.c_[~has_slack, ~regulated(network)] & is_known[:, None]
        return cls(fixed, np.c_[-load, *plants], sigma, is_expected)


def regulated(network: Network) -> Bools:
    """Mark the nodes where a running generator has a voltage set-point."""
    units = network.grid.generators
    return np.bincount(units.node, network.running & (units.setpoint > 0), network.grid.size) > 0
