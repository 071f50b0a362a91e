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
    """Lines and transformers. Arrays with two columns hold the from end, then the to end."""

    nodes: Ints
    buses: Ints
    admittance: Complexes
    """For each branch, the 2 × 2 matrix from its ends' voltages to the currents into it."""
    shift: Floats
    """By how many radians the to end lags at no load."""
    closed: Bools
    closable: Bools
    tap: Floats
    tap_range: Floats
    """The lowest and highest position; NaN without a tap changer."""
    rating: Floats
    """The rated current; infinite where there is none. Relays, monitors and reports all use it."""
    is_transformer: Bools
    three_winding: Ints
    """One row for each three-winding transformer: the branches that are its windings."""
    circuits: list[str]
    """As the grid's file names them; empty where it does not."""

    def __len__(self) -> int:
        return len(self.nodes)


@dataclass(frozen=True, eq=False)
class CapabilityCurve:
    """One unit's curve. As in pandapower, it is read at the power before scaling, in MW."""

    lowest_mvar: Any
    highest_mvar: Any
    stated_mw: float
    scaling: float

    def limits_mvar(self, output_mw: float) -> Floats:
        """Return the lower and the upper limit; NaN where the curve has none."""
        unscaled = output_mw / self.scaling if self.scaling else self.stated_mw
        return np.array([self.lowest_mvar(unscaled), self.highest_mvar(unscaled)], float)


@dataclass(frozen=True, eq=False)
class Generators:
    """Everything that sets its own output: machines, external grids, static generators."""

    node: Ints
    bus: Ints
    running: Bools
    p: Floats
    q: Floats
    """The fixed reactive output of a unit that does not regulate, within its limits."""
    q_beyond_limits: Floats
    """What such a unit gives as well where reactive limits are ignored."""
    setpoint: Floats
    """The voltage that a unit holds; 0 if it does not regulate."""
    q_min: Floats
    q_max: Floats
    curves: tuple[CapabilityCurve | None, ...]
    """Where a unit has one, ``q_min`` and ``q_max`` are its limits at the base case's output."""
    can_run: Bools
    """False for a unit that is out of service and lacks data."""
    p_range: Floats
    """The lowest and the highest output; infinite unless the network asks to enforce them."""
    capacity: Floats
    has_capacity: Bools
    """Whether the grid states the capacity. Otherwise it is the output."""
    resource: NDArray[np.str_]
    """``wind``, ``pv``, or nothing."""
    is_ext_grid: Bools
    slack: Bools
    slack_angle: Floats
    slack_weight: Floats
    """Its part in a distributed slack. Without one, all are zero."""
    machine: Bools
    """False for a DC terminal or a network equivalent, which neither follows load nor trips."""

    def __len__(self) -> int:
        return len(self.node)

    @cached_property
    def follows_load(self) -> Bools:
        """The machines whose output is scheduled, and not set by the weather."""
        return np.asarray(self.machine & (self.resource == ""))

    @cached_property
    def with_curves(self) -> list[tuple[int, CapabilityCurve]]:
        return [(unit, curve) for unit, curve in enumerate(self.curves) if curve]


@dataclass(frozen=True, eq=False)
class Shunts:
    """Admittances to ground."""

    fixed: Complexes
    """For each node, what cannot be switched."""
    connected: Complexes
    """For each bus, the banks that are in service in the base case."""
    installed: Complexes
    """For each bus, all of its banks."""


class Source(Protocol):
    """The pandapower network behind a grid."""

    net: Any
    needs_runpp: bool
    spans: dict[str, slice]

    def tapped(self, branch: int, position: float) -> Complexes:
        """Return a transformer's admittances at another tap position."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A grid and its base case. It never changes; a `Network` holds what is switched."""

    name: str
    base_mva: float
    frequency: float
    buses: Ints = field(repr=False)
    """The grid's own bus numbers. Results for each bus come in this order."""
    node_of_bus: Ints = field(repr=False)
    node_numbers: Ints = field(repr=False)
    base_kv: Floats = field(repr=False)
    branches: Branches = field(repr=False)
    generators: Generators = field(repr=False)
    shunts: Shunts = field(repr=False)
    load: Complexes = field(repr=False)
    """For each bus."""
    fixed_injection: Complexes = field(repr=False)
    """For each node: storage and network equivalents."""
    source: Source = field(repr=False)
    bus_names: list[str] = field(repr=False)
    notices: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.node_numbers)

    @cached_property
    def names(self) -> Names:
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
        return Pattern(self.branches.nodes, self.size)

    @cached_property
    def zero_injection(self) -> Bools:
        """The nodes with no load and no generator. A shunt does not count."""
        idle = (self.at_nodes(np.abs(self.load)) == 0) & (self.fixed_injection == 0)
        idle[self.generators.node] = False
        # Equipment that only pandapower models injects where these arrays show nothing.
        return idle & (not self.source.needs_runpp)  # type: ignore[no-any-return]

    @cached_property
    def power_scale(self) -> float:
        """What tolerances of power are multiplied by: the load in pu, where that is under 1.

        A village on a base of 100 MVA draws less than a transmission grid's usual mismatch.
        """
        units = self.generators
        total = np.abs(self.load).sum() + np.abs(units.p[units.running]).sum()
        return float(min(total, 1.0)) or 1.0

    def nodes(self, buses: Iterable[int | str]) -> Ints:
        """Return the nodes of buses given by number or by name."""
        return self.node_of_bus[self.names.buses(buses)]

    def at_nodes(self, for_each_bus: Complexes | Floats) -> Complexes:
        return sum_at(self.node_of_bus, for_each_bus, self.size)

    def buses_at(self, nodes: Bools) -> list[int]:
        """Return the numbers of the buses on the marked nodes."""
        return sorted(self.buses[nodes[self.node_of_bus]].tolist())
