"""Things that can be done to a grid, by a scenario's events and by controllers alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed.errors import InputError, name_buses
from testbed.grid.arrays import Ints
from testbed.grid.model import Grid
from testbed.grid.network import Network, Settings


class Change(ABC):
    """Its text is what the log shows."""

    @abstractmethod
    def nodes(self, grid: Grid) -> Ints:
        """Return where it is carried out. Raises `InputError` if it does not fit the grid."""

    def shortfall(self, network: Network) -> str:
        """Say how it would do less than it asks for on a network, if it would."""
        return ""


class Switching(Change):
    """A change to the network's settings."""

    def applied_to(self, network: Network) -> Network:
        self.nodes(network.grid)
        settings = network.copy_settings()
        self._edit(network.grid, settings)
        return Network(network.grid, settings)

    def shortfall(self, network: Network) -> str:
        settings = network.copy_settings()
        self._edit(network.grid, settings)
        unchanged = np.array_equal(settings.vector, network.settings.vector)
        return f"No effect, as it was so already: {self}" if unchanged else ""

    @abstractmethod
    def _edit(self, grid: Grid, settings: Settings) -> None: ...


@dataclass(frozen=True, kw_only=True)
class _Breaker(Switching):
    branch: str | None = None
    generator: int | str | None = None

    def nodes(self, grid: Grid) -> Ints:
        if self.branch is not None and self.generator is None:
            return grid.branches.nodes[grid.names.branches(self.branch)].ravel()
        if self.generator is not None and self.branch is None:
            return grid.generators.node[grid.names.generators(self.generator)]
        raise InputError("name either a branch or a generator")

    def _edit(self, grid: Grid, settings: Settings) -> None:
        closed = isinstance(self, Reclose)
        if self.branch is not None:
            settings.closed[grid.names.branches(self.branch)] = closed
        elif self.generator is not None:
            settings.running[grid.names.generators(self.generator)] = closed

    def __str__(self) -> str:
        what = f"branch {self.branch}" if self.branch else f"generator {self.generator}"
        return f"{type(self).__name__} {what}"


class Trip(_Breaker):
    """Open a branch at both ends, or disconnect a generator."""


class Reclose(_Breaker):
    """Close a branch at both ends, or reconnect a generator."""

    def shortfall(self, network: Network) -> str:
        grid = network.grid
        if self.branch is not None:
            is_able = grid.branches.closable[grid.names.branches(self.branch)]
        else:
            is_able = grid.generators.can_run[grid.names.generators(str(self.generator))]
        if not is_able.any():
            return f"No effect, as it lacks data or its bus is out of service: {self}"
        return super().shortfall(network)


@dataclass(frozen=True, kw_only=True)
class SwitchShunt(Switching):
    """Switch a bus's banks in or out, or set its shunt to so many Mvar (capacitive) at 1 pu."""

    bus: int
    in_service: bool = True
    mvar: float | None = None

    def nodes(self, grid: Grid) -> Ints:
        if self.mvar is None and not grid.shunts.installed[grid.names.buses([self.bus])].any():
            cause = f"bus {self.bus} has no shunt, or only one that is at step 0"
            raise InputError(cause, "Give 'mvar' to set one.")
        if self.mvar is not None and not self.in_service:
            raise InputError("a shunt that is out of service has no 'mvar'", "Leave one out.")
        if not np.isfinite(self.mvar or 0):
            raise InputError(f"{self.mvar} Mvar is no size for a shunt")
        return grid.nodes([self.bus])

    def _edit(self, grid: Grid, settings: Settings) -> None:
        (bus,) = grid.names.buses([self.bus])
        bank = grid.shunts.installed[bus] if self.mvar is None else 1j * self.mvar / grid.base_mva
        settings.shunt[bus] = (bank.real, bank.imag) if self.in_service else 0

    def __str__(self) -> str:
        if self.in_service and self.mvar is not None:
            return f"Set the shunt at bus {self.bus} to {self.mvar:g} Mvar"
        return f"Switch the shunt at bus {self.bus} {'in' if self.in_service else 'out'}"


@dataclass(frozen=True, kw_only=True)
class MoveTap(Switching):
    """Move a tap changer to a position, or by some steps as far as its range allows."""

    branch: str
    position: float | None = None
    steps: float = 0

    def nodes(self, grid: Grid) -> Ints:
        branch = self._transformer(grid)
        low, high = grid.branches.tap_range[branch]
        if self.position is not None and not low <= self.position <= high:
            raise InputError(
                f"{self.branch} has no tap position {self.position:g}",
                f"Its range is {low:g} to {high:g}.",
            )
        if not float(self.steps).is_integer():
            raise InputError(f"a tap moves by whole steps, not by {self.steps:g}")
        return np.asarray(grid.branches.nodes[branch])

    def shortfall(self, network: Network) -> str:
        branch = self._transformer(network.grid)
        wanted = network.settings.tap[branch] + self.steps
        end = np.clip(wanted, *network.grid.branches.tap_range[branch])
        if self.position is None and end != wanted:
            return f"The tap of {self.branch} stops at {end:g}, the end of its range"
        return super().shortfall(network)

    def _transformer(self, grid: Grid) -> int:
        for branch in grid.names.branches(self.branch):
            if not np.isnan(grid.branches.tap_range[branch, 0]):
                return branch
        raise InputError(f"branch {self.branch} has no tap changer")

    def _edit(self, grid: Grid, settings: Settings) -> None:
        branch = self._transformer(grid)
        start = settings.tap[branch] if self.position is None else self.position
        settings.tap[branch] = np.clip(start + self.steps, *grid.branches.tap_range[branch])

    def __str__(self) -> str:
        move = f"by {self.steps:+g}" if self.position is None else f"to {self.position:g}"
        return f"Move the tap of {self.branch} {move}"


@dataclass(frozen=True, kw_only=True)
class SetVoltage(Switching):
    """Change the voltage that the generators at a bus hold."""

    generator: int | str
    vm: float

    def nodes(self, grid: Grid) -> Ints:
        units = grid.names.generators(self.generator)
        if not grid.generators.setpoint[units].any():
            raise InputError(f"generator {self.generator} does not regulate its voltage")
        if not 0.5 <= self.vm <= 1.5:
            raise InputError(f"{self.vm:g} pu is no voltage set-point", "Stay within 0.5 to 1.5.")
        return grid.generators.node[units]

    def _edit(self, grid: Grid, settings: Settings) -> None:
        units = grid.generators
        settings.setpoint[np.isin(units.node, self.nodes(grid)) & (units.setpoint > 0)] = self.vm

    def __str__(self) -> str:
        return f"Set generator {self.generator} to {self.vm:g} pu"


@dataclass(frozen=True, kw_only=True)
class Redispatch(Change):
    """Move a generator's output to, or by, so many MW over some seconds. The slack balances it."""

    generator: int | str
    to_mw: float | None = None
    by_mw: float = 0
    over: float = 0

    def nodes(self, grid: Grid) -> Ints:
        units = grid.names.generators(self.generator)
        if grid.generators.slack[units].all():
            raise InputError(
                f"generator {self.generator} is the slack, whose output the others decide",
                "Redispatch another generator the opposite way.",
            )
        if not np.isfinite([self.to_mw or 0, self.by_mw, self.over]).all():
            raise InputError("a redispatch needs finite numbers")
        return grid.generators.node[units]

    def shortfall(self, network: Network) -> str:
        running = network.running[network.grid.names.generators(self.generator)].any()
        return "" if running else f"No effect while generator {self.generator} is off: {self}"

    def __str__(self) -> str:
        move = f"by {self.by_mw:+g}" if self.to_mw is None else f"to {self.to_mw:g}"
        return f"Redispatch generator {self.generator} {move} MW"


@dataclass(frozen=True, kw_only=True)
class Shed(Change):
    """Disconnect a share of the demand at some buses, or at all. Shares add up, to at most 1."""

    fraction: float
    buses: Sequence[int] | None = None

    def nodes(self, grid: Grid) -> Ints:
        if not 0 <= self.fraction <= 1:
            raise InputError(f"cannot shed a share of {self.fraction:g}", "Stay within 0 to 1.")
        return grid.node_of_bus[self.loads(grid)]

    def shortfall(self, network: Network) -> str:
        return "" if self.fraction else f"No effect: {self}"

    def loads(self, grid: Grid) -> Ints:
        """Return the places of its buses. A negative load is generation, and is never shed."""
        places = load_buses(grid, self.buses)
        return places[grid.load.real[places] >= 0]

    def __str__(self) -> str:
        where = "all loads" if self.buses is None else f"the load at {name_buses(self.buses)}"
        return f"Shed {100 * self.fraction:g} % of {where}"


@dataclass(frozen=True, kw_only=True)
class BlockTaps(Change):
    """Stop the tap changers that hold the voltage of some buses, or all; or let them go again."""

    buses: Sequence[int] | None = None
    release: bool = False

    def nodes(self, grid: Grid) -> Ints:
        return grid.node_of_bus if self.buses is None else grid.nodes(self.buses)

    def __str__(self) -> str:
        which = (
            "all tap changers"
            if self.buses is None
            else f"the tap changers of {name_buses(self.buses)}"
        )
        return f"{'Release' if self.release else 'Block'} {which}"


KINDS: dict[str, type[Change]] = {
    "trip": Trip,
    "reclose": Reclose,
    "shunt": SwitchShunt,
    "tap": MoveTap,
    "setpoint": SetVoltage,
    "redispatch": Redispatch,
    "shed": Shed,
    "block_taps": BlockTaps,
}
"""By their names in a scenario."""


def as_data(change: Change) -> dict[str, Any]:
    """Return ``{kind: fields}``. For a breaker, a shunt or shedding, that is a scenario's event."""
    kind = next(name for name, made in KINDS.items() if isinstance(change, made))
    return {kind: {key: value for key, value in vars(change).items() if value is not None}}


def from_data(data: dict[str, Any]) -> Change:
    ((kind, fields),) = data.items()
    return KINDS[kind](**fields)


def load_buses(grid: Grid, buses: Sequence[int] | None) -> Ints:
    """Return the places of the loaded buses among those listed, or among all."""
    places = np.arange(len(grid.buses)) if buses is None else np.unique(grid.names.buses(buses))
    loaded: Ints = places[grid.load[places] != 0]
    if not len(loaded):
        known = grid.buses[grid.load != 0].tolist()
        raise InputError(
            f"there is no load at {name_buses(buses) if buses else 'any bus'}",
            f"{grid.name} has loads at {name_buses(known)}." if known else "",
        )
    return loaded
