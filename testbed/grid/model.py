"""A grid's equipment, as arrays in per unit.

A *bus* is what the user names. A *node* is what the equations see: buses joined by closed
switches share one, and a three-winding transformer's star point is a node without a bus.
A *terminal* is one end of a branch: ``2 * branch`` is its from end, ``2 * branch + 1`` its to end.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from testbed.grid.arrays import Bools, Complexes, Floats, Ints, sum_at
from testbed.grid.names import Names
from testbed.grid.pattern import Pattern


@dataclass(frozen=True, eq=False)
class Branches:
    """The lines and transformers. An array with two columns holds the from end, then the to end."""

    nodes: Ints
    """The node at each end."""
    buses: Ints
    """The bus number at each end. An inner node has its number from ``Grid.node_numbers``."""
    admittance: Complexes
    """For each branch, the 2 × 2 matrix from its ends' voltages to the currents into it, in pu."""
    shift: Floats
    """By how many radians the to end lags at no load."""
    closed: Bools
    """Whether each end is closed in the base case."""
    closable: Bools
    """False for an end that stays open, because its bus is out of service or data are missing."""
    tap: Floats
    """The tap position in the base case; 0 without a tap changer."""
    tap_range: Floats
    """The lowest and the highest position; NaN without a tap changer."""
    rating: Floats
    """The rated current at each end in pu, or infinity. Relays, monitors and reports all use it."""
    is_transformer: Bools
    three_winding: Ints
    """For each three-winding transformer, the branches of its high, middle and low winding."""
    circuits: list[str]
    """The circuit ids that the grid's file gives; empty where it gives none."""

    def __len__(self) -> int:
        return len(self.nodes)


@dataclass(frozen=True, eq=False)
class CapabilityCurve:
    """A generator's reactive limits as functions of its active output.

    As in pandapower, both functions take the output before its ``scaling``, in MW.
    """

    lowest_mvar: Any
    highest_mvar: Any
    stated_mw: float
    scaling: float

    def limits_mvar(self, output_mw: float) -> Floats:
        """Return the lower and the upper limit at an output; NaN where the curve has none."""
        unscaled = output_mw / self.scaling if self.scaling else self.stated_mw
        return np.array([self.lowest_mvar(unscaled), self.highest_mvar(unscaled)], float)


@dataclass(frozen=True, eq=False)
class Generators:
    """The external grids, machines and static generators, each called a unit. Powers are in pu."""

    node: Ints
    bus: Ints
    """The number of its bus."""
    running: Bools
    """Whether it is in service in the base case."""
    p: Floats
    """The scheduled active output; 0 for an external grid."""
    q: Floats
    """The fixed reactive output of a unit that does not regulate, within its limits."""
    q_beyond_limits: Floats
    """What such a unit gives on top of ``q`` when reactive limits are ignored."""
    setpoint: Floats
    """The voltage that a unit holds, in pu; 0 if it does not regulate."""
    q_min: Floats
    q_max: Floats
    curves: tuple[CapabilityCurve | None, ...]
    """Where a unit has one, ``q_min`` and ``q_max`` are its limits at the base case's output."""
    can_run: Bools
    """False for a unit that is out of service and lacks data."""
    p_range: Floats
    """The lowest and the highest output; infinite unless the network asks to enforce them."""
    capacity: Floats
    """The largest active output, as the grid states it. `Capacities` replaces placeholders."""
    has_capacity: Bools
    """Whether the grid states the capacity. If not, ``capacity`` holds the output."""
    resource: NDArray[np.str_]
    """``wind``, ``pv``, or an empty text."""
    is_ext_grid: Bools
    slack: Bools
    slack_angle: Floats
    """The angle that a slack holds, in radians."""
    slack_weight: Floats
    """A unit's weight in a distributed slack. If the slack is not distributed, all are zero."""
    machine: Bools
    """False for a DC terminal or a network equivalent, which neither follows load nor trips."""

    def __len__(self) -> int:
        return len(self.node)

    @cached_property
    def regulates(self) -> Bools:
        """The units that hold a voltage while they run."""
        return self.setpoint > 0

    @cached_property
    def follows_load(self) -> Bools:
        """The machines whose output is scheduled, and not set by the weather."""
        return np.asarray(self.machine & (self.resource == ""))

    @cached_property
    def with_curves(self) -> list[tuple[int, CapabilityCurve]]:
        """The index and the curve of each unit that has one."""
        return [(unit, curve) for unit, curve in enumerate(self.curves) if curve]


@dataclass(frozen=True, eq=False)
class Shunts:
    """The admittances to ground, in pu."""

    fixed: Complexes
    """For each node, what cannot be switched."""
    connected: Complexes
    """For each bus, the banks that are in service in the base case."""
    installed: Complexes
    """For each bus, all of its banks."""


class SourceNetwork(Protocol):
    """The pandapower network behind a grid, as seen by modules that do not import pandapower."""

    net: Any
    """The network itself. It must not be changed."""
    unmodelled: list[str]
    """The kinds of equipment in it that only pandapower models."""
    needs_runpp: bool
    """Whether it has any, so that its power flows must go through ``pandapower.runpp``."""
    spans: dict[str, slice]
    """For each of its tables of branches, which of the grid's branches those are."""

    def element(self, branch: int) -> tuple[str, Any]:
        """Return the table and the index of the element that a branch belongs to."""

    def tapped(self, branch: int, position: float) -> Complexes:
        """Return a transformer's 2 × 2 admittances at a tap position."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid's equipment and its base case. It never changes; a `Network` holds what is switched.

    `load_grid` and `from_pandapower` make one. Its equations are written for *nodes*: buses that
    closed switches join share one, and a three-winding transformer's star point is an inner node
    without a bus.

    Attributes:
        name: What messages call the grid.
        base_mva: The power that is 1 pu, in MVA.
        frequency: The nominal frequency, in Hz.
        buses: The grid's own bus numbers. Results for each bus come in this order.
        node_of_bus: For each bus, the index of its node.
        node_numbers: For each node, the number of its first bus. Inner nodes come last, and are
            numbered on from the highest bus.
        base_kv: For each node, the line-to-line voltage that is 1 pu, in kV.
        branches: The lines and transformers.
        generators: The external grids, machines and static generators.
        shunts: The admittances to ground.
        load: For each bus, the complex power that it draws in the base case, in pu.
        fixed_injection: For each node, the complex power into it that no dispatch changes, in pu.
            It comes from storage, network equivalents and asymmetric static generators.
        source: The pandapower network behind the grid, as ``source.net``.
        bus_names: For each bus, its name or an empty text.
        notices: Sentences on what was left out or assumed in reading the grid.
    """

    name: str
    base_mva: float
    frequency: float
    buses: Ints = field(repr=False)
    node_of_bus: Ints = field(repr=False)
    node_numbers: Ints = field(repr=False)
    base_kv: Floats = field(repr=False)
    branches: Branches = field(repr=False)
    generators: Generators = field(repr=False)
    shunts: Shunts = field(repr=False)
    load: Complexes = field(repr=False)
    fixed_injection: Complexes = field(repr=False)
    source: SourceNetwork = field(repr=False)
    bus_names: list[str] = field(repr=False)
    notices: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.node_numbers)

    @cached_property
    def names(self) -> Names:
        """Looks up buses, branches and generators by what users call them."""
        return Names(
            self.name,
            self.buses,
            self.node_of_bus,
            self.branches.buses,
            self.branches.three_winding,
            self.branches.circuits,
            np.where(self.generators.machine, self.generators.bus, Names.NO_BUS),
            self.bus_names,
        )

    @cached_property
    def pattern(self) -> Pattern:
        """Where the grid's admittance matrices have entries, however it is switched."""
        return Pattern(self.branches.nodes, self.size)

    @cached_property
    def zero_injection(self) -> Bools:
        """For each node, whether it has no load and no generator. A shunt does not count."""
        idle = (self.at_nodes(np.abs(self.load)) == 0) & (self.fixed_injection == 0)
        idle[self.generators.node] = False
        # Equipment that only pandapower models injects where these arrays show nothing.
        return idle & (not self.source.needs_runpp)  # type: ignore[no-any-return]

    @cached_property
    def power_scale(self) -> float:
        """The factor on tolerances of power: all load and generation in pu, but at most 1.

        On a base of 100 MVA, a mismatch that suits a transmission grid is too coarse for a village.
        """
        units = self.generators
        total = np.abs(self.load).sum() + np.abs(units.p[units.running]).sum()
        return float(min(total, 1.0)) or 1.0

    def nodes(self, buses: Iterable[int | str]) -> Ints:
        """Find the nodes of some buses.

        Args:
            buses: Their numbers or names.

        Returns:
            The index of each one's node.

        Raises:
            InputError: The grid has no such bus, or several with that name.
        """
        return self.node_of_bus[self.names.buses(buses)]

    def at_nodes(self, for_each_bus: Complexes | Floats) -> Complexes:
        """Add up a quantity over the buses of each node.

        Args:
            for_each_bus: A value for each bus, in the order of ``buses``.

        Returns:
            The complex sum for each node, in the same unit.
        """
        return sum_at(self.node_of_bus, for_each_bus, self.size)

    def buses_at(self, nodes: Bools) -> list[int]:
        """Find the buses of some nodes.

        Args:
            nodes: For each node, whether it is wanted.

        Returns:
            The numbers of their buses, in rising order.
        """
        return sorted(self.buses[nodes[self.node_of_bus]].tolist())
