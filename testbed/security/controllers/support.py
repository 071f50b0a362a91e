"""Controllers that support the voltage, one move after another while an alarm stands."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from testbed.errors import InputError, name_buses
from testbed.estimation.interface import Estimate
from testbed.grid.changes import BlockTaps, Change, SetVoltage, SwitchShunt
from testbed.grid.model import Grid
from testbed.security.controllers.persistent import TOO_LITTLE_SEEN, Persistent
from testbed.security.interface import Situation
from testbed.security.operating_point import OperatingPoint
from testbed.security.stress import Excitation


@dataclass
class _Order:
    step: float
    total: float
    is_lost: bool = False


class CapacitorController(Persistent):
    """Switches in one bank at a time, where the voltage is lowest and not yet ``high``.

    ``banks`` has each bus's Mvar, or a list of steps. By default they are the grid's that are out.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        banks: Mapping[int, float | Sequence[float]] | None = None,
        high: float = 1.05,
        after: float = 2.0,
        every: float = 5.0,
    ) -> None:
        super().__init__(after, every)
        idle = (grid.shunts.installed - grid.shunts.connected).imag * grid.base_mva
        banks = banks or dict(
            zip(grid.buses[idle > 0].tolist(), idle[idle > 0].tolist(), strict=True)
        )
        if not banks:
            raise InputError(
                f"{grid.name} has no capacitors to switch in", "List some under 'banks'."
            )
        self._steps = {bus: np.ravel(steps).tolist() for bus, steps in banks.items()}
        if bare := [bus for bus, steps in self._steps.items() if not steps]:
            raise InputError(f"there is no bank at {name_buses(bare)}", "Give its Mvar.")
        self._place = dict(zip(banks, grid.names.buses(banks).tolist(), strict=True))
        self._high = high
        self._orders: dict[int, list[_Order]] = {bus: [] for bus in banks}

    def decide(self, situation: Situation) -> list[Change]:
        for bus, orders in self._orders.items() if situation.lost else ():
            for order in orders:
                order.is_lost |= SwitchShunt(bus=bus, mvar=order.total) in situation.lost
            # An order sets the total, so one that arrives makes up for those lost before it.
            while orders and orders[-1].is_lost:
                self._steps[bus].insert(0, orders.pop().step)
        return super().decide(situation)

    def _move(self, estimate: Estimate) -> list[Change]:
        vm = {bus: estimate.vm[place] for bus, place in self._place.items() if self._steps[bus]}
        if not (able := [bus for bus in vm if 0 < vm[bus] < self._high]):
            return self._idle(f"no bank is left at a bus that is seen under {self._high:g} pu")
        bus, network = min(able, key=vm.__getitem__), estimate.network
        present = network.settings.shunt[self._place[bus], 1] * network.grid.base_mva
        orders, step = self._orders[bus], self._steps[bus].pop(0)
        # The last step may not show in the model yet.
        total = float(max(present, orders[-1].total if orders else -np.inf) + step)
        orders.append(_Order(step, total))
        return [SwitchShunt(bus=bus, mvar=total)]


class TapBlockController(Persistent):
    """Blocks the tap changers, and lets them go once the alarm has been clear for ``release``."""

    def __init__(
        self,
        grid: Grid,
        *,
        buses: Sequence[int] | None = None,
        after: float = 0.0,
        release: float | None = None,
    ) -> None:
        super().__init__(after, 1.0)
        BlockTaps(buses=buses).nodes(grid)
        self._buses, self._release = buses, release
        self._is_blocking, self._doubted = False, 0.0

    def decide(self, situation: Situation) -> list[Change]:
        for command in situation.lost:
            self._is_blocking = isinstance(command, BlockTaps) and command.release
        if situation.assessment is None or situation.assessment.alarm:
            self._doubted = situation.time
        elif (
            self._is_blocking and self._release and situation.time >= self._doubted + self._release
        ):
            self._is_blocking = False
            return [BlockTaps(buses=self._buses, release=True)]
        return super().decide(situation)

    def _move(self, estimate: Estimate) -> list[Change]:
        was_blocking, self._is_blocking = self._is_blocking, True
        return [] if was_blocking else [BlockTaps(buses=self._buses)]


class VoltageRaiseController(Persistent):
    """Raises the set-points of the generators that have reactive power to spare, step by step."""

    def __init__(
        self,
        grid: Grid,
        *,
        generators: Sequence[int] | None = None,
        step: float = 0.01,
        high: float = 1.08,
        after: float = 2.0,
        every: float = 5.0,
    ) -> None:
        super().__init__(after, every)
        units = grid.generators
        buses = generators or np.unique(units.bus[units.machine & (units.setpoint > 0)]).tolist()
        for bus in buses:
            SetVoltage(generator=bus, vm=high).nodes(grid)
        self._units = {bus: grid.names.generators(bus) for bus in buses}
        self._step, self._high = step, high

    def _move(self, estimate: Estimate) -> list[Change]:
        network, point = estimate.network, OperatingPoint.of(estimate)
        if point is None:
            return self._idle(TOO_LITTLE_SEEN)
        able, commands = Excitation.of(point).holds_voltage, []
        for bus, units in self._units.items():
            present = float(network.settings.setpoint[units].max())
            if able[network.grid.generators.node[units[0]]] and present < self._high - 1e-9:
                commands.append(
                    SetVoltage(generator=bus, vm=round(min(present + self._step, self._high), 6))
                )
        return list(commands) or self._idle(f"no generator under {self._high:g} pu has reserve")
