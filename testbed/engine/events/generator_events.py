"""The ramps, steps and profiles that drive plants, as the weather does wind and PV."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from testbed.engine.process.demand import Profile
from testbed.engine.process.simulator import GridSimulator
from testbed.errors import InputError, listing, name_buses
from testbed.grid.arrays import Floats, Ints
from testbed.grid.capacities import states_capacity
from testbed.grid.model import Grid
from testbed.grid.resources import PV, WIND
from testbed.scenario.profiles import read_profile
from testbed.scenario.schema import Scenario
from testbed.scenario.sections import events

_RESOURCES = {"wind": WIND, "pv": PV, "solar": PV}


def plant_event(
    event: events.OnLoadsOrPlants, at: float, simulator: GridSimulator, scenario: Scenario
) -> tuple[str, Callable[[], object]]:
    """Return what the log says of an event, and what carries it out."""
    units = _units(simulator.grid, event.plants)
    base, which = _bases(simulator.grid, units, event.of), f"generation at {listing(event.plants)}"
    if set(map(str.lower, event.plants)) <= set(_RESOURCES):
        which = f"{' and '.join(event.plants)} generation"
    if isinstance(event, events.Step):
        over = event.over if isinstance(event, events.Ramp) else 0.0
        begin = partial(simulator.demand.ramp_plants, units, base, event.to, at, over)
        turns = [at + over]
        text = f"{'Ramp' if over else 'Step'} the {which} to {event.to:g} × {event.of or 'base'}"
        text += f" over {over:g} s" * bool(over)
    else:
        assert isinstance(event, events.Profile)
        table = read_profile(scenario.origin.resolve(event.file))
        factors, turns = np.array(table.factors), [at + time for time in table.times]
        if table.buses is not None:
            factors = factors[:, _columns(simulator.grid, units, table.buses)]
        profile = Profile(units, np.array(turns), factors)
        begin = partial(simulator.demand.profile_plants, profile, base, at)
        text = f"Start a profile of {len(turns)} rows on the {which}"

    def carry_out() -> None:
        begin()
        simulator.solve_at(turns)

    return text, partial(simulator.alter, carry_out)


def _units(grid: Grid, names: list[str]) -> Ints:
    generators, found = grid.generators, []
    units: Ints
    for name in names:
        if resource := _RESOURCES.get(name.strip().lower()):
            units = np.flatnonzero(generators.machine & (generators.resource == resource))
            if not len(units):
                fix = "List the generators by their buses instead."
                raise InputError(f"{grid.name} marks no plant as {name}", fix)
        else:
            units = grid.names.generators(name)
            if not len(units := units[~generators.slack[units]]):
                raise InputError(f"generator {name} is the slack, whose output the others decide")
        found.append(units)
    return np.unique(np.concatenate(found))


def _bases(grid: Grid, units: Ints, of: str | None) -> Floats:
    generators = grid.generators
    if of != "capacity":
        if not generators.p[units].any():
            fix = "Add 'of: capacity', so that the factor refers to that."
            raise InputError("these plants give nothing in the base case, whatever the factor", fix)
        return generators.p[units]
    is_sized = states_capacity(grid, generators.p) & (generators.capacity > 0)
    if len(unsized := np.unique(generators.bus[units[~is_sized[units]]])):
        fix = "State max_p_mw or sn_mva, or use 'redispatch'."
        raise InputError(
            f"the plants at {name_buses(unsized)} have no capacity, or a placeholder", fix
        )
    return generators.capacity[units]


def _columns(grid: Grid, units: Ints, buses: list[int]) -> list[int]:
    """Return the column that a profile with one for each bus has for each unit."""
    at = grid.generators.bus[units].tolist()
    if missing := sorted(set(at) - set(buses)):
        raise InputError(f"the profile has no column for the plants at {name_buses(missing)}")
    return [buses.index(bus) for bus in at]
