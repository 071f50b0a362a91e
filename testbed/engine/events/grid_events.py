"""The events that move loads and plants: steps, ramps, profiles and random fluctuation."""

from __future__ import annotations

from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from devices.emulated.streams import RandomStreams
from testbed.declarations.values import (
    ONE_OR_MANY,
    Factor,
    Period,
    Refusal,
    Seconds,
    Share,
    Text,
    choice_of,
)
from testbed.engine.events.base import EventContext, GridEvent, Lasting, PlannedEvent
from testbed.engine.process.demand import Fluctuation, Profile
from testbed.errors import InputError, listing, name_buses
from testbed.grid import Grid
from testbed.grid.arrays import Floats, Ints
from testbed.grid.capacities import states_capacity
from testbed.grid.changes import load_buses, name_loads
from testbed.grid.resources import PV, WIND
from testbed.scenario.profiles import read_profile
from testbed.scenario.sections.events import OnLoads

PlantBase = Annotated[str, *choice_of("what a factor can refer to", ["output", "capacity"])]
_RESOURCES = {"wind": WIND, "pv": PV, "solar": PV}
"""The words that stand for all plants of one resource."""


class OnLoadsOrPlants(GridEvent, OnLoads):
    """The keys of an event that acts on loads, unless generators are named."""

    generator: Text | None = None
    """The one generator to drive, in place of ``generators``."""
    generators: Annotated[list[Text], ONE_OR_MANY, Field(min_length=1)] | None = None
    """The generators whose active power is driven, in place of loads. They then no longer follow
    the load. ``wind`` and ``pv`` stand for all plants that the grid marks so."""
    of: PlantBase | None = None
    """What a factor on a plant refers to: its base ``output`` (the default) or its ``capacity``."""

    @model_validator(mode="after")
    def _check_plants(self) -> Self:
        if self.plants:
            self.one_of("bus", "buses", "generator", "generators")
        elif self.of:
            raise Refusal("this is for generators", "Name some, or leave it out.", "of")
        return self

    @property
    def plants(self) -> list[str]:
        return [self.generator] if self.generator is not None else self.generators or []

    @property
    def target(self) -> str:
        """How the log names the loads or plants that the event moves."""
        if not self.plants:
            return name_loads(self.listed)
        if set(map(str.lower, self.plants)) <= set(_RESOURCES):
            return f"the {' and '.join(self.plants)} generation"
        return f"the generation at {listing(self.plants)}"


class StepEvent(OnLoadsOrPlants, title="Load step"):
    """Set loads' P and Q at once to a factor on their base values.

    It replaces an earlier ramp or step on the same buses.
    """

    to: Factor
    """The factor on the base load, or on a plant's base output or capacity."""

    def plan(self, context: EventContext) -> PlannedEvent:
        return self._move(context, over=0.0)

    def _move(self, context: EventContext, over: float) -> PlannedEvent:
        grid, true_grid, at = context.grid, context.field.true_grid, context.at
        if self.plants:
            units = _plant_units(grid, self.plants)
            references = _reference_outputs(grid, units, self.of)
            move = partial(true_grid.demand.ramp_plants, units, references, self.to, at, over)
        else:
            places = load_buses(grid, self.listed)
            move = partial(true_grid.demand.ramps.move, places, self.to, at, over)

        def begin() -> None:
            move()
            true_grid.solve_at([at + over])

        what = f"{self.target} to {self.to:g} × {self.of or 'base'}"
        text = f"Ramp {what} over {over:g} s" if over else f"Step {what}"
        return PlannedEvent(text, begin)


class RampEvent(StepEvent, title="Load ramp"):
    """Move loads' P and Q in a straight line to a factor on their base values.

    It replaces an earlier ramp or step on the same buses.
    """

    over: Seconds
    """How long the ramp takes."""

    def plan(self, context: EventContext) -> PlannedEvent:
        return self._move(context, self.over)


class ProfileEvent(OnLoadsOrPlants, title="Load profile"):
    """Multiply loads by a table of factors over time.

    It replaces an earlier profile on the same buses, and multiplies with ramps and steps.
    """

    file_keys: ClassVar[dict[str, str]] = {"file": ".csv"}

    file: Text
    """A CSV file with a ``time`` column, and either a ``factor`` column or one for each bus."""

    def plan(self, context: EventContext) -> PlannedEvent:
        grid, true_grid = context.grid, context.field.true_grid
        path = context.scenario.origin.resolve(self.file)
        table = read_profile(path)
        times, factors = context.at + np.array(table.times), np.array(table.factors)
        if self.plants:
            units, what = _plant_units(grid, self.plants), self.target
            references = _reference_outputs(grid, units, self.of)
            if table.buses is not None:
                factors = factors[:, _profile_columns(grid, units, table.buses)]
            profile = Profile(units, times, factors)
            start = partial(true_grid.demand.profile_plants, profile, references, context.at)
        else:
            if table.buses and self.listed:
                raise InputError(f"{path.name} names its own buses", "Leave out 'bus' and 'buses'.")
            buses = table.buses or self.listed
            loaded, what = load_buses(grid, buses), name_loads(buses)
            places = grid.names.buses(table.buses) if table.buses else loaded
            start = partial(true_grid.demand.profiles.append, Profile(places, times, factors))

        def begin() -> None:
            start()
            true_grid.solve_at(times)

        text = f"Start a profile of {len(times)} rows on {what}"
        return PlannedEvent(text, begin)


class FluctuationEvent(GridEvent, OnLoads, Lasting, title="Load fluctuation"):
    """Vary each load at random, independently of the others. The slack balances the variation."""

    sigma: Share = Field(le=0.25)
    """The standard deviation of each load, as a share of that load."""
    correlation: Period = Field(10.0, ge=0.01)
    """The correlation time: about how long a deviation persists."""

    def plan(self, context: EventContext) -> PlannedEvent:
        at, active = context.at, context.field.true_grid.demand.fluctuations
        places = load_buses(context.grid, self.listed)
        names = (f"load-{bus}" for bus in context.grid.buses[places])
        purpose = f"fluctuation from {at} with {self.correlation}"
        streams = RandomStreams(context.scenario.seed, names, purpose)
        fluctuation = Fluctuation(places, streams, at, self.sigma, self.correlation)
        text = f"Fluctuation of {100 * self.sigma:g} % on {name_loads(self.listed)}"
        begin, end = partial(active.append, fluctuation), partial(active.remove, fluctuation)
        return PlannedEvent(text, begin, end)


def _plant_units(grid: Grid, names: list[str]) -> Ints:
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


def _reference_outputs(grid: Grid, units: Ints, of: str | None) -> Floats:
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
        cause = f"the plants at {name_buses(unsized)} have no capacity, or a placeholder"
        raise InputError(cause, fix)
    return generators.capacity[units]


def _profile_columns(grid: Grid, units: Ints, buses: list[int]) -> list[int]:
    """Return each unit's column in a profile that has one column for each of ``buses``."""
    at = grid.generators.bus[units].tolist()
    if missing := sorted(set(at) - set(buses)):
        raise InputError(f"the profile has no column for the plants at {name_buses(missing)}")
    return [buses.index(bus) for bus in at]
