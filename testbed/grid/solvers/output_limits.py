"""What a dispatch changes besides the scheduled power: reactive limits and the slack's shares."""

from __future__ import annotations

import numpy as np

from testbed.grid.arrays import Floats
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network


def curve_shift(network: Network, dispatch: Dispatch) -> Floats:
    """Return how far capability curves move each node's lower and upper reactive limit, in pu."""
    grid, units = network.grid, network.grid.generators
    shift, holding = np.zeros((grid.size, 2)), network.running & units.regulates
    np.add.at(shift, units.node[holding], _moves_along_curves(grid, dispatch)[holding])
    return shift


def static_output_change(network: Network, dispatch: Dispatch, q_limits: bool) -> Floats:
    """Return the reactive power that static generators give at each node beyond their ``q``, in pu.

    Without limits they give all that the grid's data state. With limits, their capability curves
    may allow more or less of it than in the base case.
    """
    grid, units = network.grid, network.grid.generators
    change = np.zeros(len(units)) if q_limits else units.q_beyond_limits
    moves = _moves_along_curves(grid, dispatch)
    for unit, curve in units.with_curves if q_limits else ():
        if not units.setpoint[unit] and curve.scaling:
            lower, upper = curve.scaling * (moves[unit] + [units.q_min[unit], units.q_max[unit]])
            stated = units.q[unit] + units.q_beyond_limits[unit]
            change[unit] = np.clip(stated, lower, upper) - units.q[unit]
    return np.bincount(units.node, change * network.running, grid.size).astype(float)


def slack_shares(network: Network) -> Floats:
    """Return each node's share of its island's imbalance. An island with no weights has none."""
    units = network.grid.generators
    weight = np.bincount(units.node, units.slack_weight * network.running, network.grid.size)
    of_island = np.bincount(network.islands, weight)[network.islands]
    return np.asarray(weight / np.where(of_island, of_island, 1))


def _moves_along_curves(grid: Grid, dispatch: Dispatch) -> Floats:
    """Return how far each unit's lower and upper limit are from the base case's, in pu."""
    units, moves = grid.generators, np.zeros((len(grid.generators), 2))
    for unit, curve in units.with_curves:
        outputs_mw = grid.base_mva * dispatch.generation[unit], grid.base_mva * units.p[unit]
        now, in_base_case = map(curve.limits_mvar, outputs_mw)
        moves[unit] = np.nan_to_num(now - in_base_case) / grid.base_mva
    return moves
