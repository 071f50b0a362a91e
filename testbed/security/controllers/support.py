"""Controllers that support the voltage, one move after another while an alarm stands."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from testbed.declarations.options import BusesOrAll, InScenario, OptionalBuses, declares_options
from testbed.declarations.values import Bus, Megavars, Period, PerUnit, Seconds
from testbed.errors import InputError, name_buses
from testbed.estimation import Estimate
from testbed.grid import BlockTaps, Change, SetVoltage, SwitchShunt
from testbed.security.controllers.repeating import TOO_LITTLE_SEEN, RepeatingController
from testbed.security.interface import Situation
from testbed.security.margin_finder import ReactiveOutput
from testbed.security.operating_point import OperatingPoint
from testbed.security.traits import RunConditions

_BankSteps = Annotated[
    list[Annotated[Megavars, Field(gt=0)]],
    BeforeValidator(
        lambda given: given if isinstance(given, list) else [given],
        json_schema_input_type=list[float] | float,
    ),
]


@dataclass
class _BankOrder:
    """A command that was sent: the Mvar that it adds, and the bus's whole shunt after it."""

    step: float
    total: float
    is_lost: bool = False


@declares_options
class CapacitorController(RepeatingController):
    """Switches in one capacitor bank at a time, where the voltage is lowest, and never one out.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.
        remark: Why it last did nothing, or "". Each new text is logged.

    Raises:
        InputError: There are no banks, or a bus is unknown.
    """

    banks: Annotated[
        Mapping[int, float | Sequence[float]] | None, InScenario(dict[Bus, _BankSteps] | None)
    ] = None
    """Each of these buses has a bank of so many Mvar, or a list of such steps. The default is the
    grid's own capacitors that are out of service."""
    high: Annotated[PerUnit, Field(gt=0)] = 1.05
    """No bank is switched in at a bus that has reached this voltage."""

    def __post_init__(self) -> None:
        super().__post_init__()
        grid = self.grid
        idle = (grid.shunts.installed - grid.shunts.connected).imag * grid.base_mva
        banks = self.banks or {int(grid.buses[k]): idle[k] for k in np.flatnonzero(idle > 0)}
        if not banks:
            fix = "List some under 'banks'."
            raise InputError(f"{grid.name} has no capacitors to switch in", fix)
        self._steps = {bus: np.ravel(steps).tolist() for bus, steps in banks.items()}
        if bare := [bus for bus, steps in self._steps.items() if not steps]:
            raise InputError(f"there is no bank at {name_buses(bare)}", "Give its Mvar.")
        self._place = dict(zip(banks, grid.names.buses(banks).tolist(), strict=True))
        self._high = self.high
        self._orders: dict[int, list[_BankOrder]] = {bus: [] for bus in banks}

    def decide(self, situation: Situation) -> list[Change]:
        """Take back the banks whose commands were lost, and switch in the next if that is due.

        Args:
            situation: The time, its monitor's last assessment and estimate, and the lost commands.

        Returns:
            The commands to send now.
        """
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
        orders.append(_BankOrder(step, total))
        return [SwitchShunt(bus=bus, mvar=total)]


@declares_options
class TapBlockController(RepeatingController):
    """Blocks the tap changers during an alarm, so that they do not restore the load.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.

    Raises:
        InputError: A bus is unknown.
    """

    buses: BusesOrAll = None
    """The tap changers of these buses are blocked, or by default all."""
    after: Seconds = 0.0
    """The tap changers are blocked when the alarm has stood for this long."""
    release: Period | None = None
    """The tap changers are released once the alarm has been clear for this long. By default they
    stay blocked."""
    every: Period = field(default=1.0, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._block, self._release_after = BlockTaps(buses=self.buses), self.release or math.inf
        self._block.nodes(self.grid)  # This refuses an unknown bus.
        self._is_blocking, self._clear_since = False, 0.0

    def notices(self, name: str, run: RunConditions) -> Iterator[str]:
        if not run.has_tap_changers:
            yield f"Without 'taps' under 'dynamics', {name} has no tap changers to block."

    def decide(self, situation: Situation) -> list[Change]:
        """Block the tap changers or release them, if either is due.

        Args:
            situation: The time, its monitor's last assessment and estimate, and the lost commands.

        Returns:
            The commands to send now.
        """
        for command in situation.lost:
            self._is_blocking = isinstance(command, BlockTaps) and command.release
        if situation.assessment is None or situation.assessment.alarm:
            self._clear_since = situation.time
        elif self._is_blocking and situation.time >= self._clear_since + self._release_after:
            self._is_blocking = False
            return [replace(self._block, release=True)]
        return super().decide(situation)

    def _move(self, estimate: Estimate) -> list[Change]:
        was_blocking, self._is_blocking = self._is_blocking, True
        return [] if was_blocking else [self._block]


@declares_options
class VoltageRaiseController(RepeatingController):
    """Raises the set-points of the generators that have reactive power to spare, step by step.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.
        remark: Why it last did nothing, or "". Each new text is logged.

    Raises:
        InputError: A bus has no generator that regulates its voltage.
    """

    generators: OptionalBuses = None
    """The generators at these buses take part, or by default all that regulate."""
    step: Annotated[PerUnit, Field(gt=0)] = 0.01
    """Each move raises the set-points by this much."""
    high: PerUnit = 1.08
    """No set-point is raised above this voltage."""

    def __post_init__(self) -> None:
        super().__post_init__()
        grid, units = self.grid, self.grid.generators
        regulating = units.bus[units.machine & (units.setpoint > 0)]
        buses = self.generators or np.unique(regulating).tolist()
        for bus in buses:
            SetVoltage(generator=bus, vm=self.high).nodes(grid)  # This refuses a wrong bus.
        self._units = {bus: grid.names.generators(bus) for bus in buses}
        self._step, self._high = self.step, self.high

    def _move(self, estimate: Estimate) -> list[Change]:
        network, point = estimate.network, OperatingPoint.of(estimate)
        if point is None:
            return self._idle(TOO_LITTLE_SEEN)
        able, commands = ReactiveOutput.of(point).holds_voltage, []
        for bus, units in self._units.items():
            present = float(network.settings.setpoint[units].max())
            if able[network.grid.generators.node[units[0]]] and present < self._high - 1e-9:
                raised = round(min(present + self._step, self._high), 6)
                commands.append(SetVoltage(generator=bus, vm=raised))
        return list(commands) or self._idle(f"no generator under {self._high:g} pu has reserve")
