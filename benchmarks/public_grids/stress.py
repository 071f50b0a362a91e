"""The README's scenario, with a ramp and a trip that a given grid is able to survive."""

from dataclasses import replace

import numpy as np

import testbed
from testbed.grid import Collapse, Dispatch, Network, PowerFlow, Trip, find_margin, solve_base_case
from testbed.grid.capacities import Capacities

HIGHEST_RISE = 0.1
SHARE_OF_MARGIN = 0.4
"""The ramp uses up no more than this share of the margin, before the trip or after it."""
MOST_CUT_OFF = 0.2
"""On a radial grid the trip cuts off a section, with up to this share of the load."""
RELAYS_START_AT = 1.2
MOST_TRIES = 20


def scenario_for(source, grid):
    """Return the scenario, or None if the grid has no solution."""
    for q_limits in (True, False):
        try:
            base = solve_base_case(grid, q_limits=q_limits)
        except testbed.InputError:
            continue
        trip, level = _stress(base, q_limits)
        events = [{"at": 5, "ramp": {"to": level, "over": 40}}]
        # The trip falls between two scans, so one margin from phasors comes before its report.
        events += [{"at": 20.5, "trip": {"branch": trip}}] if trip else []
        link = {"latency": "20 ms", "jitter": "5 ms", "loss": 0.001}
        return {
            "grid": source,
            "duration": 60,
            "q_limits": q_limits,
            "events": events,
            "pmus": [{"buses": "optimal", "rate": 30, "ct": 0.3, "pt": 0.3, "link": link}],
            "rtus": [{"buses": "all", "period": 2}],
            "estimators": {"scada": "wls", "stream": "linear"},
            "monitors": {
                name: {
                    "method": "loadability",
                    "source": name,
                    "q_limits": q_limits,
                    "period": period,
                }
                for name, period in (("scada", 2), ("stream", 3))
            },
        }
    return None


def _stress(base, q_limits):
    """Choose the busiest branch whose loss starts no cascade, and a load level to ramp to."""
    grid = base.network.grid
    current, load = _currents(base), grid.load.real.clip(0)
    between_buses = np.isin(grid.branches.buses, grid.buses).all(axis=1)
    tries, intact_level = 0, _level(grid, q_limits, [])
    for branch in np.argsort(-current * between_buses, kind="stable")[: np.count_nonzero(current)]:
        name = grid.names.branch_labels[branch]
        network = Trip(branch=name).applied_to(Network(grid))
        slacks = grid.generators.node[grid.generators.slack & network.running]
        cut_off = ~np.isin(network.islands, network.islands[slacks]) & (base.voltage != 0)
        holds_voltage = network.running & (grid.generators.setpoint > 0)
        if (
            load @ cut_off[grid.node_of_bus] > MOST_CUT_OFF * load.sum()
            or cut_off[grid.generators.node[holds_voltage]].any()
        ):
            continue
        if (tries := tries + 1) > MOST_TRIES:
            break
        try:
            level = min(intact_level, _level(grid, q_limits, [name]))
            flow = PowerFlow(grid, q_limits=q_limits)
            flow.solve()
            after = flow.solve(network, Dispatch.base(grid, level))
            _solve_as_governors_would(base, name, level, q_limits)
        except (Collapse, testbed.InputError):
            continue
        pickup = RELAYS_START_AT * np.maximum(grid.branches.rating.min(axis=1), current)
        if level > 1.005 and (_currents(after) < pickup).all() and _is_upright(after, base):
            return name, level
    return None, intact_level


def _solve_as_governors_would(base, trip, level, q_limits):
    """Raise `Collapse` unless there is also a solution when all plants share the imbalance."""
    grid, units, capacities = base.network.grid, base.network.grid.generators, Capacities.of(base)
    if capacities.is_external.any():
        return
    weight = capacities.size * units.follows_load * (units.setpoint > 0)
    shared = replace(grid, generators=replace(units, p=capacities.output, slack_weight=weight))
    flow = PowerFlow(shared, q_limits=q_limits)
    flow.solve()
    flow.solve(
        Trip(branch=trip).applied_to(Network(shared)),
        Dispatch(level * grid.load, capacities.output),
    )


def _level(grid, q_limits, outages):
    margin = find_margin(grid, q_limits=q_limits, outages=outages).max_loading - 1
    return round(1 + min(HIGHEST_RISE, SHARE_OF_MARGIN * margin), 4)


def _is_upright(after, base):
    """Tell whether no voltage falls to where undervoltage relays would trip."""
    return after.vm[after.vm > 0].min() > min(0.82, base.vm[base.vm > 0].min() - 0.02)


def _currents(state):
    terminals = 2 * len(state.network.grid.branches)
    return np.abs(state.network.currents @ state.voltage)[:terminals].reshape(-1, 2).max(axis=1)
