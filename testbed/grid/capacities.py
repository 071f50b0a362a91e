"""The capacity of each plant, with a typical one where the grid's file holds a placeholder."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.grid.arrays import Bools, Floats
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, State

PLACEHOLDER_MW = 9000
"""Files write 9900, 9999 or more for no limit."""
FAR_ABOVE_OUTPUT = 5
"""A capacity of `PLACEHOLDER_MW` or more is real only up to this many times the plant's output."""
TOLERATED_EXCESS = 1.1
"""A base case may ask a little more of a plant than it has, as `ieee39` does of its slack."""
LEAST_RESERVE = 0.01
"""If the plants together have less than this share to spare, their capacities are taken to be mere
copies of their outputs."""
LEAST_EVEN_RESERVE = 0.1
"""The same limit where every plant has equally many MW to spare. Converters from IEEE's format,
which has no capacities, write such numbers."""
TYPICAL_DISPATCH = 0.8
"""A plant of unknown size is taken to run at this share of it."""


@dataclass(frozen=True, eq=False)
class Capacities:
    """The size of each generator. Powers are in pu."""

    output: Floats
    """The active output in the base case, with what the slack takes up."""
    size: Floats
    """The capacity or, where that is not known, a typical one."""
    is_known: Bools
    """Whether the grid states a capacity that can be believed."""
    is_external: Bools
    """The slacks that stand for a far larger grid, and not for one machine."""

    @property
    def limit(self) -> Floats:
        """The highest output; infinite for an external grid, and where the capacity is unknown."""
        return np.where(self.is_known & ~self.is_external, self.size, np.inf)

    @classmethod
    def of(cls, base: State) -> Capacities:
        """Judge the stated capacities by the solved base case."""
        grid, units, running = base.network.grid, base.network.grid.generators, base.network.running
        output = outputs(base, Dispatch.base(grid))
        is_known = states_capacity(grid, output) & (output <= TOLERATED_EXCESS * units.capacity)
        is_known &= ~(units.slack & (units.capacity <= 0))
        holding = running & units.machine & units.regulates
        plants = holding & units.follows_load & ((output > 0) | units.slack)
        reserve = np.maximum(units.capacity - output, 0)[plants].sum()
        headroom = (units.capacity - units.p)[plants & ~units.slack]
        is_even = len(headroom) > 2 and np.allclose(headroom, headroom[0], atol=1e-3)
        least = LEAST_EVEN_RESERVE if is_even else LEAST_RESERVE
        if is_known[plants].all() and reserve < least * output[plants].sum():
            is_known &= ~plants
        typical = np.abs(output) / TYPICAL_DISPATCH
        # A slack may give next to nothing in the base case, so it gets at least 10 % of the load.
        typical[units.slack] = np.maximum(typical[units.slack], 0.1 * grid.load.real.sum())
        size = np.where(is_known, np.maximum(units.capacity, np.abs(output)), typical)
        # Converted cases put their slack machine in the table of external grids, with its capacity.
        is_only_source = not (plants & ~units.is_ext_grid).any()
        is_external = units.is_ext_grid & (~units.has_capacity | is_only_source)
        return cls(output, size, is_known, is_external)


def states_capacity(grid: Grid, output: Floats) -> Bools:
    """Mark the generators whose capacity is given, and is not the usual number for no limit."""
    capacity = grid.generators.capacity
    is_huge = capacity * grid.base_mva >= PLACEHOLDER_MW
    return grid.generators.has_capacity & ~(is_huge & (capacity > FAR_ABOVE_OUTPUT * abs(output)))


def outputs(state: State, dispatch: Dispatch) -> Floats:
    """Return each generator's active power: its dispatch, plus its share of the imbalance."""
    network, units = state.network, state.network.grid.generators
    weight = (units.slack_weight if units.slack_weight.any() else units.slack) * network.running
    at_node = np.bincount(units.node, weight, network.grid.size)[units.node]
    beyond = (state.injection - dispatch.injection(network)).real[units.node]
    return np.asarray(dispatch.generation + beyond * weight / np.where(at_node, at_node, 1))
