"""The events that change the grid, turned into things to do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from devices.emulated.streams import Streams
from testbed.engine.events.generator_events import plant_event
from testbed.engine.process.demand import Fluctuation, Profile
from testbed.engine.process.simulator import GridSimulator
from testbed.errors import InputError, name_buses
from testbed.grid import changes
from testbed.scenario.profiles import read_profile
from testbed.scenario.schema import Scenario
from testbed.scenario.sections import events


@dataclass(frozen=True)
class InjectedFault:
    """What an estimator should find of a fault."""

    kind: str
    names: list[str]
    feed: str | None = None


@dataclass(frozen=True)
class Happening:
    text: str
    begin: Callable[[], object]
    end: Callable[[], object] = lambda: None
    culprit: InjectedFault | None = None


def as_change(action: events.Action) -> changes.Change:
    details: Any = getattr(action, action.kind)
    if isinstance(details, events.Shed):
        return changes.Shed(fraction=details.fraction, buses=details.listed)
    if isinstance(details, events.BlockTaps):
        return changes.BlockTaps(buses=details.listed, release=details.release)
    return changes.from_data({action.kind: details.model_dump(exclude_none=True)})


def grid_happening(
    event: events.Event, simulator: GridSimulator, scenario: Scenario
) -> Happening | None:
    """Check an event against the grid. Return None if it is a fault of the measuring system."""
    details: Any = getattr(event, event.kind)
    if event.kind in events.Action.model_fields:
        return _change(as_change(event), simulator)
    if isinstance(details, events.OnLoadsOrPlants) and details.plants:
        return Happening(*plant_event(details, event.at, simulator, scenario))
    if isinstance(details, events.Step):
        return _ramp(details, event.at, simulator)
    if isinstance(details, events.Profile):
        return _profile(details, event.at, simulator, scenario)
    if isinstance(details, events.Fluctuation):
        return _fluctuation(details, event.at, simulator, scenario.seed)
    return None


def _change(change: changes.Change, simulator: GridSimulator) -> Happening:
    change.nodes(simulator.grid)
    return Happening(str(change), partial(simulator.apply, change))


def _ramp(ramp: events.Step, at: float, simulator: GridSimulator) -> Happening:
    places = changes.load_buses(simulator.grid, ramp.listed)
    over = ramp.over if isinstance(ramp, events.Ramp) else 0.0
    text = f"{'Ramp' if over else 'Step'} {_loads(ramp.listed)} to {ramp.to:g} × base"

    def move() -> None:
        simulator.demand.ramps.move(places, ramp.to, at, over)
        simulator.solve_at([at + over])

    return Happening(f"{text} over {over:g} s" if over else text, partial(simulator.alter, move))


def _profile(
    event: events.Profile, at: float, simulator: GridSimulator, scenario: Scenario
) -> Happening:
    path = scenario.origin.resolve(event.file)
    profile = read_profile(path)
    if profile.buses is None:
        places = changes.load_buses(simulator.grid, event.listed)
    elif event.listed:
        raise InputError(f"{path.name} names its own buses", "Leave out 'bus' and 'buses'.")
    else:
        changes.load_buses(simulator.grid, profile.buses)
        places = simulator.grid.names.buses(profile.buses)
    times = at + np.array(profile.times)
    shape = Profile(places, times, np.array(profile.factors))
    text = (
        f"Start a profile of {len(profile.times)} rows on {_loads(profile.buses or event.listed)}"
    )

    def begin() -> None:
        simulator.demand.profiles.append(shape)
        simulator.solve_at(times)

    return Happening(text, partial(simulator.alter, begin))


def _fluctuation(
    event: events.Fluctuation, at: float, simulator: GridSimulator, seed: int
) -> Happening:
    places = changes.load_buses(simulator.grid, event.listed)
    names = (f"load-{bus}" for bus in simulator.grid.buses[places])
    streams = Streams(seed, names, f"fluctuation from {at} with {event.correlation}")
    shape = Fluctuation(places, streams, at, event.sigma, event.correlation)
    text = f"Fluctuation of {100 * event.sigma:g} % on {_loads(event.listed)}"
    active = simulator.demand.fluctuations
    begin, end = (
        partial(simulator.alter, partial(edit, shape)) for edit in (active.append, active.remove)
    )
    return Happening(text, begin, end)


def _loads(buses: list[int] | None) -> str:
    return "all loads" if buses is None else f"the load at {name_buses(buses)}"
