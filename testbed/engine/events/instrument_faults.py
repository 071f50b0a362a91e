"""The events that upset the measuring system: failed devices and links, and false readings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from devices.emulated.faults import Fault, Freeze, GpsLoss, GrossError, Outage
from testbed.declarations.values import Buses, Drift, Number, Refusal, Text, choice_of
from testbed.engine.events.base import EventContext, InjectedFault, InstrumentFault, PlannedEvent
from testbed.engine.process.false_status import FalseStatus
from testbed.errors import InputError, listing, name_buses, suggest
from testbed.estimation.findings import BREAKER, CLOCK, POINT, Meter, clock_name
from testbed.estimation.measurements import CURRENT, IA, IM, VA, VM, VOLTAGE, P, Points, Q
from testbed.grid import Grid
from testbed.grid.arrays import Bools, Ints

if TYPE_CHECKING:
    from testbed.engine.field.device_groups import DeviceGroup

Quantity = Annotated[str, *choice_of("a measured quantity", ["vm", "va", "im", "ia", "p", "q"])]
Position = Annotated[str, *choice_of("a breaker's position", ["open", "closed"])]

_POINT_KINDS = {
    "pmu": {"vm": VOLTAGE, "va": VOLTAGE, "im": CURRENT, "ia": CURRENT},
    "rtu": {"vm": VM, "p": P, "q": Q},
}
"""For each kind of device, the kind of measurement point that carries each quantity."""


class DeviceFault(InstrumentFault):
    """The keys of a fault in some PMUs or in some RTUs."""

    pmu: Buses | None = None
    """The PMUs, by their buses: one bus, a list, or ``all``."""
    rtu: Buses | None = None
    """The RTUs, by their buses: one bus, a list, or ``all``."""

    @model_validator(mode="after")
    def _check_devices(self) -> Self:
        self.one_of(*(key for key in ("pmu", "rtu", "controller") if hasattr(self, key)))
        return self

    @property
    def device_kind(self) -> str:
        return "pmu" if self.pmu is not None else "rtu"

    def find_devices(self, context: EventContext) -> tuple[str, list[tuple[DeviceGroup, Ints]]]:
        return _find_devices(context, self.device_kind, getattr(self, self.device_kind))


class OutageEvent(DeviceFault, title="Device outage"):
    """The devices send nothing, and an RTU takes no commands."""

    def plan(self, context: EventContext) -> PlannedEvent:
        who, chosen = self.find_devices(context)
        faults = {group: Outage(devices) for group, devices in chosen}
        return _in_devices(context, f"Outage of {who}", faults)


class LinkOutageEvent(DeviceFault, title="Link outage"):
    """Everything on the links of some devices, or of a controller, is lost."""

    controller: Text | None = None
    """The controller whose commands are lost. The name ``operator`` stands for the trainee."""

    def plan(self, context: EventContext) -> PlannedEvent:
        if not (name := self.controller):
            who, chosen = self.find_devices(context)
            faults = ((group.links.faults, Outage(devices)) for group, devices in chosen)
            return _while_listed(f"Link outage of {who}", faults)
        paths = context.field.command_paths
        if name not in paths:
            raise InputError(f"there is no controller '{name}'", suggest(name, paths))
        outage = paths[name].links.faults, Outage(np.array([0]))
        return _while_listed(f"Link outage of controller {name}", [outage])


class ChannelFault(DeviceFault):
    """The keys of a fault in single channels of some devices."""

    quantity: Quantity | None = None
    """The quantity: ``vm``, ``va``, ``im`` or ``ia`` of a PMU, or ``vm``, ``p`` or ``q`` of an RTU.
    Every channel is meant if this is left out."""
    branch: Text | None = None
    """The branch of a current or a flow. Without it, a current means all of the PMU's currents,
    and a power means the bus's injection."""

    def plan_on_channels(
        self, context: EventContext, opening: str, fault_on: Callable[[Ints], Fault]
    ) -> PlannedEvent:
        """Plan the fault that ``fault_on`` makes of each group's channels.

        The log's entry begins with ``opening``, and goes on to name the channels.
        """
        grid, (who, chosen) = context.grid, self.find_devices(context)
        what = (self.quantity or "values") + (f" of {self.branch}" if self.branch else "")
        marked = [(group, self._mark_points(group, devices, grid)) for group, devices in chosen]
        if not any(marks.any() for _, marks in marked):
            fix = "For a flow, name its branch." if self.branch is None else ""
            raise InputError(f"{who} does not measure {what}", fix)
        names = [
            name for group, marks in marked for name in _meter_names(group.points[marks], grid)
        ]
        faults = {group: fault_on(group.channels[marks]) for group, marks in marked if marks.any()}
        injected = InjectedFault(POINT, names, self.device_kind)
        return _in_devices(context, f"{opening} {what} in {who}", faults, injected)

    def _mark_points(self, group: DeviceGroup, devices: Ints, grid: Grid) -> Bools:
        """Mark the group's measurement points that the fault is in."""
        points, kinds = group.points, _POINT_KINDS[group.kind]
        chosen = np.isin(points.node, group.sites.nodes[devices])
        if self.quantity is not None:
            if self.quantity not in kinds:
                cause = f"{group.kind.upper()}s do not measure {self.quantity}"
                raise InputError(cause, suggest("", kinds))
            chosen &= points.kind == kinds[self.quantity]
        # Each branch has two rows, one for each end. The rows of the injections follow them.
        branch_of_point, is_injection = points.row // 2, points.row >= 2 * len(grid.branches)
        if self.branch is not None:
            chosen &= np.isin(branch_of_point, grid.names.branches(self.branch))
        elif self.quantity in ("p", "q"):
            chosen &= is_injection
        return chosen


class FreezeEvent(ChannelFault, title="Frozen meter"):
    """The channels repeat their last value."""

    def plan(self, context: EventContext) -> PlannedEvent:
        return self.plan_on_channels(context, "Frozen", Freeze)


class GrossErrorEvent(ChannelFault, title="Lying meter"):
    """The channels read factor × value + offset."""

    quantity: Quantity
    """The quantity: ``vm``, ``va``, ``im`` or ``ia`` of a PMU, or ``vm``, ``p`` or ``q`` of an
    RTU."""
    factor: Number = Field(1.0, ge=-1e6, le=1e6)
    """The factor on the true value. An angle cannot be scaled."""
    offset: Number = Field(0.0, ge=-1e7, le=1e7)
    """What is added to the value, in the quantity's own unit: pu, degrees, MW or Mvar."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.factor == 1 and self.offset == 0:
            raise Refusal("the error has no size", "Give an offset or a factor.")
        if self.quantity in ("va", "ia") and self.factor != 1:
            raise Refusal("an angle cannot be scaled", "Give an offset in degrees.", "factor")
        return self

    def plan(self, context: EventContext) -> PlannedEvent:
        def error_on(channels: Ints) -> Fault:
            if self.quantity in ("va", "ia"):
                return GrossError(channels, turn=math.radians(self.offset))
            base = context.grid.base_mva if self.quantity in ("p", "q") else 1.0
            return GrossError(channels, self.factor, self.offset / base)

        return self.plan_on_channels(context, "Gross error in", error_on)


class GpsLossEvent(InstrumentFault, title="Loss of GPS"):
    """The PMUs' clocks run free, so that the angles they report drift away."""

    pmu: Buses
    """The PMUs, by their buses: one bus, a list, or ``all``."""
    drift: Drift = 1e-6
    """The time that each clock gains in a second, such as ``2 us/s``."""
    flagged: bool = True
    """Whether the PMU says in its frames that it has lost its time."""

    def plan(self, context: EventContext) -> PlannedEvent:
        who, chosen = _find_devices(context, "pmu", self.pmu)
        faults = {
            group: GpsLoss(devices, context.at, self.drift, self.flagged)
            for group, devices in chosen
            if len(devices)
        }
        buses = [bus for group, devices in chosen for bus in group.sites.buses[devices].tolist()]
        # An estimator has nothing to find in frames that the concentrator throws away.
        is_discarded = self.flagged and context.scenario.concentrator.unsynchronised == "discard"
        injected = None if is_discarded else InjectedFault(CLOCK, [*map(clock_name, buses)], "pmu")
        text = f"Loss of GPS in {who}, drifting {self.drift * 1e6:g} µs/s"
        return _in_devices(context, text, faults, injected)


class WrongStatusEvent(InstrumentFault, title="Wrong breaker status"):
    """Every device reports a branch's breakers as open or as closed, whatever they are."""

    branch: Text
    """The branch, such as ``3-4``."""
    shows: Position
    """The position that is reported: ``open`` or ``closed``."""

    def plan(self, context: EventContext) -> PlannedEvent:
        true_grid, names = context.field.true_grid, context.grid.names
        branches = names.branches(self.branch)
        status = FalseStatus(branches, self.shows == "closed")
        return PlannedEvent(
            f"The breakers of {self.branch} show {self.shows}",
            begin=lambda: true_grid.alter(lambda: true_grid.false_statuses.append(status)),
            end=lambda: true_grid.alter(lambda: true_grid.false_statuses.remove(status)),
            injected=InjectedFault(BREAKER, [names.branch_labels[each] for each in branches]),
        )


def _in_devices(
    context: EventContext,
    text: str,
    faults: Mapping[DeviceGroup, Fault],
    injected: InjectedFault | None = None,
) -> PlannedEvent:
    """Plan a fault in the devices of some groups, and warn of each group that does not feel it."""
    if unaffected := [group.name for group, fault in faults.items() if not group.feels(fault)]:
        # The log's entry says it too, as an instructor's fault comes after the notices are shown.
        text += f" (no effect on the values of {listing(unaffected)}, which a real device measures)"
        context.field.notices.append(f"{text}.")
    placed = ((group.fleet.faults, fault) for group, fault in faults.items())
    return _while_listed(text, placed, injected)


def _while_listed(
    text: str, placed: Iterable[tuple[list[Fault], Fault]], injected: InjectedFault | None = None
) -> PlannedEvent:
    """Plan to keep each fault in its fleet's or link's list of faults while the event lasts."""
    faults = list(placed)

    def begin() -> None:
        for active, fault in faults:
            active.append(fault)

    def end() -> None:
        for active, fault in faults:
            active.remove(fault)

    return PlannedEvent(text, begin, end, injected)


def _find_devices(
    context: EventContext, kind: str, buses: str | list[int]
) -> tuple[str, list[tuple[DeviceGroup, Ints]]]:
    """Return how the log names the PMUs or RTUs at some buses, and their indices in each group."""
    grid, groups, label = context.grid, context.field.groups[kind], kind.upper()
    if not groups:
        raise InputError(f"the scenario has no {label}s")
    nodes = np.arange(grid.size) if isinstance(buses, str) else grid.nodes(buses)
    equipped = np.isin(nodes, np.concatenate([group.sites.nodes for group in groups]))
    if isinstance(buses, list) and not equipped.all():
        known = sorted({bus for group in groups for bus in group.sites.buses.tolist()})
        raise InputError(
            f"there is no {label} at {name_buses(np.array(buses)[~equipped])}",
            f"The {label}s are at {name_buses(known)}.",
        )
    who = f"every {label}" if isinstance(buses, str) else f"the {label} at {name_buses(buses)}"
    return who, [(group, np.flatnonzero(np.isin(group.sites.nodes, nodes))) for group in groups]


def _meter_names(points: Points, grid: Grid) -> list[str]:
    """Name the points as findings do. A phasor has two names: its magnitude's and its angle's."""
    parts = {VOLTAGE: (VM, VA), CURRENT: (IM, IA)}
    places = zip(points.kind.tolist(), points.bus.tolist(), points.row.tolist(), strict=True)
    return [
        str(Meter.at(grid, part, bus, row, kind in parts))
        for kind, bus, row in places
        for part in parts.get(kind, [kind])
    ]
