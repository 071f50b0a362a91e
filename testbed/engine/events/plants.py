"""Finding the power plants that a ramp, a step or a profile drives, and their reference outputs."""

from __future__ import annotations

import numpy as np

from testbed.errors import InputError, listing, name_buses
from testbed.grid.arrays import Floats, Ints
from testbed.grid.capacities import states_capacity
from testbed.grid.model import Grid
from testbed.grid.resources import PV, WIND

_RESOURCES = {"wind": WIND, "pv": PV, "solar": PV}
"""The words that stand for all plants of one resource."""


def name_generation(names: list[str]) -> str:
    """Return how the log names the output of some plants."""
    if set(map(str.lower, names)) <= set(_RESOURCES):
        return f"the {' and '.join(names)} generation"
    return f"the generation at {listing(names)}"


def plant_units(grid: Grid, names: list[str]) -> Ints:
    """Return the indices of the generating units that some names stand for, without the slack."""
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


def reference_outputs(grid: Grid, units: Ints, of: str | None) -> Floats:
    """Return each unit's output at a factor of 1, in pu: its base output, or its capacity."""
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


def profile_columns(grid: Grid, units: Ints, buses: list[int]) -> list[int]:
    """Return each unit's column in a profile that has one column for each of ``buses``."""
    at = grid.generators.bus[units].tolist()
    if missing := sorted(set(at) - set(buses)):
        raise InputError(f"the profile has no column for the plants at {name_buses(missing)}")
    return [buses.index(bus) for bus in at]
