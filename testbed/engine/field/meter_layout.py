"""Where a group's devices sit in the grid, and what they are wired to.

A current is known by its row in `Network.currents`. Branch b has the rows 2b and 2b + 1 for its two
terminals, and the nodes' injections follow the last branch.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from devices.emulated import Wiring
from testbed.errors import InputError
from testbed.grid.arrays import Bools, Ints
from testbed.grid.network import Settings, State
from testbed.grid.ratings import typical_ratings
from testbed.placement import Placement, optimal_buses, place
from testbed.placement.channels import assign_channels
from testbed.scenario.sections.instruments import DeviceGroupSection, PmuGroup, RtuGroup
from testbed.scenario.sections.placement import PlacementSection


@dataclass(frozen=True, eq=False)
class Sites:
    """A group's devices, their current transformers, and the settings that they report."""

    wiring: Wiring
    buses: Ints
    nodes: Ints
    rows: Ints
    """The current of each transformer, as a row of `Network.currents`."""
    ct_labels: list[str]
    """The branch of each transformer; empty for an injection."""
    setting_slots: Ints
    """The places in `Settings.vector` of the breakers, taps and set-points that are reported."""
    device_of_setting: Ints
    """For each reported setting, the device that reports it."""

    @property
    def device_names(self) -> Sequence[str]:
        return self.wiring.devices


class MeterLayout:
    """Places one device group after another on a grid's base case.

    In a replay, ``recorded`` has each group's buses and rows. They are used as they are, whatever a
    placement would choose now.
    """

    def __init__(self, base: State, recorded: Mapping[str, tuple[Ints, Ints]]) -> None:
        self._recorded, self.notices = recorded, list[str]()
        self._network, self._grid = base.network, base.network.grid
        self._rated = typical_ratings(base)
        self._node_of_row = np.r_[self._grid.branches.nodes.ravel(), np.arange(self._grid.size)]
        self._taken: Counter[str] = Counter()

    def sites(self, name: str, group: DeviceGroupSection, kind: str) -> Sites:
        grid = self._grid
        buses, rows = self._recorded.get(name) or self._layout(group)
        nodes = grid.nodes(buses.tolist())
        device_of_node = self._devices_at(nodes)
        owner = device_of_node[self._node_of_row[rows]]

        devices = [self._unique(f"{kind}-{bus}") for bus in buses.tolist()]
        branches = [*grid.names.branch_labels, ""]
        labels = [branches[min(row // 2, len(grid.branches))] for row in rows.tolist()]
        cts = [f"{devices[owner[ct]]} {label or 'injection'}" for ct, label in enumerate(labels)]
        wiring = Wiring(devices, cts, owner, self._rated[rows])
        return Sites(wiring, buses, nodes, rows, labels, *self._settings(device_of_node))

    def _layout(self, group: DeviceGroupSection) -> tuple[Ints, Ints]:
        """Return the buses of a group's devices, and the currents that they measure."""
        grid, placed = self._grid, self._placed(group)
        buses = np.array(placed.buses if placed else self._buses(group), int)
        # Buses joined by closed switches are one node, which gets one device.
        _, first_of_each_node = np.unique(grid.nodes(buses.tolist()), return_index=True)
        buses = buses[np.sort(first_of_each_node)]
        device_of_node = self._devices_at(grid.nodes(buses.tolist()))
        owner = device_of_node[self._node_of_row]
        rows: Ints = np.flatnonzero(self._metered(group, device_of_node) & (owner >= 0))
        rows = rows[np.argsort(owner[rows], kind="stable")]
        if placed and isinstance(group, PmuGroup) and group.channels:
            rows = self._as_placed(rows, placed)
        elif isinstance(group, PmuGroup) and group.channels is not None:
            rows = self._limit_channels(rows, device_of_node, group.channels)
        return buses, rows

    def _devices_at(self, nodes: Ints) -> Ints:
        """Return the number of the device at each node of the grid, or -1 where there is none."""
        device_of_node = np.full(self._grid.size, -1)
        device_of_node[nodes] = np.arange(len(nodes))
        return device_of_node

    def _placed(self, group: DeviceGroupSection) -> Placement | None:
        if not (isinstance(group, PmuGroup) and isinstance(group.buses, PlacementSection)):
            return None
        options = group.buses.model_dump(exclude_none=True)
        if group.branches is not None or group.channels == 0:
            raise InputError("a placement chooses its own branches", "List the buses instead.")
        placed = place(self._grid, channels=group.channels, **options)
        if not placed.buses:
            raise InputError("this placement has no PMU", "Lower its depth, or raise its budget.")
        if placed.timed_out:
            self.notices.append("A placement met its time limit, so another run's may differ.")
        return placed

    def _as_placed(self, terminals: Ints, placed: Placement) -> Ints:
        """Keep the terminals to which a placement has wired its PMUs' channels."""
        grid = self._grid
        node_of, labels = grid.branches.nodes.ravel(), grid.names.branch_labels
        wired = {(grid.nodes([pmu.bus])[0], name) for pmu in placed.pmus for name in pmu.branches}
        return np.array([t for t in terminals if (node_of[t], labels[t // 2]) in wired], int)

    def _buses(self, group: DeviceGroupSection) -> list[int]:
        if isinstance(group.buses, list):
            return group.buses
        return optimal_buses(self._grid) if group.buses == "optimal" else self._grid.buses.tolist()

    def _unique(self, name: str) -> str:
        self._taken[name] += 1
        return name if self._taken[name] == 1 else f"{name}/{self._taken[name]}"

    def _metered(self, group: DeviceGroupSection, device_of_node: Ints) -> Bools:
        """Mark the currents that the group would measure if it had a device at every node."""
        grid = self._grid
        meters = group.meters if isinstance(group, RtuGroup) else ["flow"]
        branches = np.full(len(grid.branches), group.branches is None)
        for name in group.branches or ():
            listed = grid.names.branches(name)
            if (device_of_node[grid.branches.nodes[listed]] < 0).all():
                raise InputError(f"branch {name} ends at none of this group's buses")
            branches[listed] = True
        injections = ~grid.zero_injection & ("injection" in meters)
        return np.r_[branches.repeat(2) & ("flow" in meters), injections]  # type: ignore[no-any-return]

    def _limit_channels(self, terminals: Ints, device_of_node: Ints, channels: int) -> Ints:
        """Give each PMU's few channels to the branches that lead to nodes without a PMU."""
        branches, sides = np.divmod(terminals, 2)
        ends = self._grid.branches.nodes
        near, far = ends[branches, sides], ends[branches, 1 - sides]
        useful = self._network.conducting[branches] & (device_of_node[far] < 0)
        return terminals[assign_channels(device_of_node[near], far, useful, channels)]

    def _settings(self, device_of_node: Ints) -> tuple[Ints, Ints]:
        """Each device reports the breakers, taps, shunts and generators of its own bus."""
        grid = self._grid
        # Settings whose values are their own places give each kind of setting's places by name.
        slots = Settings(grid, np.arange(len(self._network.settings.vector), dtype=float))
        tapped = ~np.isnan(grid.branches.tap_range[:, 0])
        pairs = [
            (slots.closed, grid.branches.nodes),
            (slots.tap[tapped].repeat(2), grid.branches.nodes[tapped]),
            (slots.shunt, grid.node_of_bus.repeat(2)),
            (slots.running, grid.generators.node),
            (slots.setpoint, grid.generators.node),
        ]
        slot = np.concatenate([slot.ravel() for slot, _ in pairs]).astype(int)
        device = device_of_node[np.concatenate([nodes.ravel() for _, nodes in pairs])]
        return slot[device >= 0], device[device >= 0]
