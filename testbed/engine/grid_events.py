"""The events that change the grid, turned into things to do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from devices.emulated.streams import Streams
from testbed.engine.demand import Fluctuation, Profile
from testbed.engine.plant import Plant
from testbed.engine.plant_events import plant_event
from testbed.errors import InputError, name_buses
from testbed.grid import changes
from testbed.scenario import events
from testbed.scenario.profiles import read_profile
from testbed.scenario.schema import Scenario


@dataclass(frozen=True)
class Culprit:
    """What an estimator should find of a fault."""

    kind: str
    names: list[str]
    feed: str | None = None


@dataclass(frozen=True)
class Happening:
    text: str
    begin: Callable[[], object]
    end: Callable[[], object] = lambda: None
    culprit: Culprit | None = None


def as_change(action: events.Action) -> changes.Change:
    details: Any = getattr(action, action.kind)
    if isinstance(details, events.Shed):
        return changes.Shed(fraction=details.fraction, buses=details.listed)
    if isinstance(details, events.BlockTaps):
        return changes.BlockTaps(buses=details.listed, release=details.release)
    return changes.from_data({action.kind: details.model_dump(exclude_none=True)})


def grid_happening(event: events.Event, plant: Plant, scenario: Scenario) -> Happening | None:
    """Check an event against the grid. Return None if it is a fault of the measuring system."""
    details: Any = getattr(event, event.kind)
    if event.kind in events.Action.model_fields:
        return _change(as_change(event), plant)
    if isinstance(details, events.OnLoadsOrPlants) and details.plants:
        return Happening(*plant_event(details, event.at, plant, scenario))
    if isinstance(details, events.Step):
        return _ramp(details, event.at, plant)
    if isinstance(details, events.Profile):
        return _profile(details, event.at, plant, scenario)
    if isinstance(details, events.Fluctuation):
        return _fluctuation(details, event.at, plant, scenario.seed)
    return None


def _change(change: changes.Change, plant: Plant) -> Happening:
    change.nodes(plant.grid)
    return Happening(str(change), partial(plant.apply, change))


def _ramp(ramp: events.Step, at: float, plant: Plant) -> Happening:
    places = changes.load_buses(plant.grid, ramp.listed)
    over = ramp.over if isinstance(ramp, events.Ramp) else 0.0
    text = f"{'Ramp' if over else 'Step'} {_loads(ramp.listed)} to {ramp.to:g} × base"

    def move() -> None:
        plant.demand.ramps.move(places, ramp.to, at, over)
        plant.solve_at([at + over])

    return Happening(f"{text} over {over:g} s" if over else text, partial(plant.alter, move))


def _profile(event: events.Profile, at: float, plant: Plant, scenario: Scenario) -> Happening:
    path = scenario.origin.resolve(event.file)
    profile = read_profile(path)
    if profile.buses is None:
        places = changes.load_buses(plant.grid, event.listed)
    elif event.listed:
        raise InputError(f"{path.name} names its own buses", "Leave out 'bus' and 'buses'.")
    else:
        changes.load_buses(plant.grid, profile.buses)
        places = plant.grid.names.buses(profile.buses)
    times = at + np.array(profile.times)
    shape = Profile(places, times, np.array(profile.factors))
    text = (
        f"Start a profile of {len(profile.times)} rows on {_loads(profile.buses or event.listed)}"
    )

    def begin() -> None:
        plant.demand.profiles.append(shape)
        plant.solve_at(times)

    return Happening(text, partial(plant.alter, begin))


def _fluctuation(event: events.Fluctuation, at: float, plant: Plant, seed: int) -> Happening:
    places = changes.load_buses(plant.grid, event.listed)
    names = (f"load-{bus}" for bus in plant.grid.buses[places])
    streams = Streams(seed, names, f"fluctuation from {at} with {event.correlation}")
    shape = Fluctuation(places, streams, at, event.sigma, event.correlation)
    text = f"Fluctuation of {100 * event.sigma:g} % on {_loads(event.listed)}"
    active = plant.demand.fluctuations
    begin, end = (
        partial(plant.alter, partial(edit, shape)) for edit in (active.append, active.remove)
    )
    return Happening(text, begin, end)


def _loads(buses: list[int] | None) -> str:
    return "all loads" if buses is None else f"the load at {name_buses(buses)}"
