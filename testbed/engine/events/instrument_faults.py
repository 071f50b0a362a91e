"""The events that upset the measuring system, turned into things to do."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from devices.emulated import Freeze, GpsLoss, GrossError, Outage
from devices.emulated.faults import Fault
from testbed.engine.centre.control_centre import ControlCentre
from testbed.engine.events.grid_events import Happening, InjectedFault
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.field.equipment import Field
from testbed.engine.process.simulator import FalseStatus
from testbed.errors import InputError, name_buses, suggest
from testbed.estimation.bad_data.findings import BREAKER, CLOCK, POINT, Meter, clock_name
from testbed.estimation.measurements import CURRENT, IA, IM, VA, VM, VOLTAGE, P, Points, Q
from testbed.grid.arrays import Bools, Ints
from testbed.grid.model import Grid
from testbed.scenario.sections import events

_KINDS = {
    "pmu": {"vm": VOLTAGE, "va": VOLTAGE, "im": CURRENT, "ia": CURRENT},
    "rtu": {"vm": VM, "p": P, "q": Q},
}


def fault_happening(event: events.Event, field: Field, centre: ControlCentre) -> Happening:
    details, grid = getattr(event, event.kind), field.simulator.grid
    if isinstance(details, events.WrongStatus):
        return _wrong_status(details, field)
    if isinstance(details, events.LinkOutage) and details.controller:
        return _controller_outage(details.controller, centre)

    kind = "pmu" if details.pmu is not None else "rtu"
    buses = getattr(details, kind)
    chosen = _devices(field.groups[kind], kind, buses, grid)
    who = (
        f"every {kind.upper()}" if buses == "all" else f"the {kind.upper()} at {name_buses(buses)}"
    )
    if isinstance(details, events.LinkOutage):
        return _faults(f"Link outage of {who}", ((s.links.faults, Outage(d)) for s, d in chosen))
    if isinstance(details, events.GpsLoss):
        drift = event.at, details.drift, details.flagged
        text = f"Loss of GPS in {who}, drifting {details.drift * 1e6:g} µs/s"
        names = [clock_name(bus) for s, d in chosen for bus in s.sites.buses[d].tolist()]
        is_hidden = not (details.flagged and field.discards_unsynchronised)
        culprit = InjectedFault(CLOCK, names, kind) if is_hidden else None
        return _faults(text, ((s.fleet.faults, GpsLoss(d, *drift)) for s, d in chosen), culprit)
    if isinstance(details, events.Freeze | events.GrossError):
        return _channel_fault(details, chosen, who, grid)
    return _faults(f"Outage of {who}", ((s.fleet.faults, Outage(d)) for s, d in chosen))


def _faults(
    text: str, placed: Iterable[tuple[list[Fault], Fault]], culprit: InjectedFault | None = None
) -> Happening:
    faults = list(placed)

    def begin() -> None:
        for active, fault in faults:
            active.append(fault)

    def end() -> None:
        for active, fault in faults:
            active.remove(fault)

    return Happening(text, begin, end, culprit)


def _wrong_status(details: events.WrongStatus, field: Field) -> Happening:
    simulator, active = field.simulator, field.simulator.false_statuses
    status = FalseStatus(simulator.grid.names.branches(details.branch), details.shows == "closed")
    begin, end = (
        partial(simulator.alter, partial(edit, status)) for edit in (active.append, active.remove)
    )
    names = [
        simulator.grid.names.branch_labels[b] for b in simulator.grid.names.branches(details.branch)
    ]
    text = f"The breakers of {details.branch} show {details.shows}"
    return Happening(text, begin, end, InjectedFault(BREAKER, names))


def _controller_outage(name: str, centre: ControlCentre) -> Happening:
    paths = {"operator": centre.operator} | {k: each.path for k, each in centre.controllers.items()}
    if name not in paths:
        raise InputError(f"there is no controller '{name}'", suggest(name, paths))
    active = paths[name].links.faults
    return _faults(f"Link outage of controller {name}", [(active, Outage(np.array([0])))])


def _devices(
    groups: list[DeviceGroup], kind: str, buses: str | list[int], grid: Grid
) -> list[tuple[DeviceGroup, Ints]]:
    if not groups:
        raise InputError(f"the scenario has no {kind.upper()}s")
    nodes = np.arange(grid.size) if isinstance(buses, str) else grid.nodes(buses)
    equipped = np.isin(nodes, np.concatenate([station.sites.nodes for station in groups]))
    if isinstance(buses, list) and not equipped.all():
        known = sorted({bus for station in groups for bus in station.sites.buses.tolist()})
        raise InputError(
            f"there is no {kind.upper()} at {name_buses(np.array(buses)[~equipped])}",
            f"The {kind.upper()}s are at {name_buses(known)}.",
        )
    return [(station, np.flatnonzero(np.isin(station.sites.nodes, nodes))) for station in groups]


def _channel_fault(
    details: events.Freeze | events.GrossError,
    chosen: list[tuple[DeviceGroup, Ints]],
    who: str,
    grid: Grid,
) -> Happening:
    what = (details.quantity or "values") + (f" of {details.branch}" if details.branch else "")
    marked = [(s, _points(details, s, devices, grid)) for s, devices in chosen]
    channels = [(s, s.channels[marks]) for s, marks in marked]
    names = [name for s, marks in marked for name in _names(s.points[marks], grid)]
    culprit = InjectedFault(POINT, names, chosen[0][0].kind)
    if not any(len(found) for _, found in channels):
        fix = "For a flow, name its branch." if details.branch is None else ""
        raise InputError(f"{who} does not measure {what}", fix)
    if isinstance(details, events.Freeze):
        return _faults(
            f"Frozen {what} in {who}", ((s.fleet.faults, Freeze(c)) for s, c in channels), culprit
        )
    if details.quantity in ("va", "ia"):
        size = {"turn": math.radians(details.offset)}
    else:
        base = grid.base_mva if details.quantity in ("p", "q") else 1.0
        size = {"factor": details.factor, "offset": details.offset / base}
    faults = ((s.fleet.faults, GrossError(c, **size)) for s, c in channels)
    return _faults(f"Gross error in {what} in {who}", faults, culprit)


def _names(points: Points, grid: Grid) -> list[str]:
    parts = {VOLTAGE: (VM, VA), CURRENT: (IM, IA)}
    places = zip(points.kind.tolist(), points.bus.tolist(), points.row.tolist(), strict=True)
    return [
        str(Meter.at(grid, part, bus, row, kind in parts))
        for kind, bus, row in places
        for part in parts.get(kind, [kind])
    ]


def _points(
    details: events.Freeze | events.GrossError, station: DeviceGroup, devices: Ints, grid: Grid
) -> Bools:
    points, kinds = station.points, _KINDS[station.kind]
    chosen = np.isin(points.node, station.sites.nodes[devices])
    if details.quantity is not None:
        if details.quantity not in kinds:
            cause = f"{station.kind.upper()}s do not measure {details.quantity}"
            raise InputError(cause, suggest("", kinds))
        chosen &= points.kind == kinds[details.quantity]
    if details.branch is not None:
        chosen &= np.isin(points.row // 2, grid.names.branches(details.branch))
    elif details.quantity in ("p", "q"):
        chosen &= points.row >= 2 * len(grid.branches)
    return chosen
