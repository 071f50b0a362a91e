"""Controllers that work out, on the estimate, which move widens the margin most.

The sensitivities at the nose give a shortlist of moves. A continuation power flow for each then
decides, as the sensitivities hold only roughly where a generator's limit ends the PV curve.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from testbed.declarations.options import BusesOrAll, OptionalBuses, declares_options
from testbed.declarations.values import Megawatts, Period, Seconds, Share
from testbed.errors import InputError
from testbed.estimation import Estimate
from testbed.grid import Change, Redispatch, Shed
from testbed.grid.arrays import Bools, Floats, Ints
from testbed.security.controllers.repeating import TOO_LITTLE_SEEN, RepeatingController
from testbed.security.interface import Situation
from testbed.security.margin_finder import MarginFinder
from testbed.security.monitors.margins import Margin
from testbed.security.operating_point import OperatingPoint

SHORTLIST = 8
"""This many buses are tried in each round of shedding. Each costs a continuation power flow."""
MOST_ROUNDS = 40
"""A plan of shedding is built in at most this many rounds, which bounds its time."""
BISECTIONS = 7
"""The last step of a plan is halved this many times, which finds it to within 1 %."""
LEAST_STEP = 0.005
"""Each round offers to shed at least this share of the whole load."""
GENERATORS_TRIED = 3
"""A redispatch tries each pair of this many generators to raise and this many to lower."""
LEAST_GAIN = 1e-3
"""A redispatch must widen the margin by this share of the load, ten times a margin's tolerance."""


@declares_options
class LeastShedController(RepeatingController):
    """Sheds as little load as restores a margin, or what helps if that margin is out of reach.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.
        remark: Why it last did nothing, or "". Each new text is logged.

    Raises:
        InputError: A bus is unknown, or the buses have no load.
    """

    margin: Annotated[Margin, Field(gt=0)] = 0.15
    """The controller sheds until the margin is this share of the load."""
    most: Annotated[Share, Field(gt=0)] = 0.5
    """A bus sheds no more than this share of its load in all."""
    buses: BusesOrAll = None
    """The controller may shed at these buses, or by default at all."""
    q_limits: bool = True
    """The generators keep to their steady reactive limits while a margin is sought."""
    every: Period = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._grid = grid = self.grid
        self._wanted, self._most = self.margin, self.most
        places = Shed(fraction=0, buses=self.buses).loads(grid)
        self._places = places = places[grid.load.real[places] > 0]
        self._margins = MarginFinder(grid, self.q_limits)
        self._nodes, self._kept = grid.node_of_bus[places], np.ones(len(places))
        # Coupled buses share a node, and each has its part of the node's load.
        load_at_nodes = grid.at_nodes(np.maximum(grid.load.real, 0)).real
        self._of_node = grid.load.real[places] / load_at_nodes[self._nodes]

    def decide(self, situation: Situation) -> list[Change]:
        """Count lost commands as not shed, and shed again if that is due.

        Args:
            situation: The time, its monitor's last assessment and estimate, and the lost commands.

        Returns:
            The commands to send now.
        """
        for share, missed in situation.lost_sheds(self._grid.buses[self._places]):
            self._kept += share * missed
        return super().decide(situation)

    def _move(self, estimate: Estimate) -> list[Change]:
        if not (point := OperatingPoint.of(estimate)):
            return self._idle(TOO_LITTLE_SEEN)
        # A command is a share of the load before any shedding, rounded up to 0.1 %.
        shares = np.ceil(self._plan(point) * self._kept * 1000 - 1e-6) / 1000
        if not (shares > 0).any():
            return self._idle(self._why_not(point))
        self._kept -= shares
        orders = zip(self._grid.buses[self._places].tolist(), shares.tolist(), strict=True)
        return [Shed(fraction=share, buses=[bus]) for bus, share in orders if share > 0]

    def _why_not(self, point: OperatingPoint) -> str:
        if self._margins.margin(point) >= self._wanted:
            return f"the margin is already {100 * self._wanted:g} % or more"
        if (self._kept <= 1 - self._most + 1e-9).all():
            return f"each of its buses has shed the most, {100 * self._most:g} %"
        return "no shedding that is left to it widens the margin"

    def _plan(self, point: OperatingPoint) -> Floats:
        """Return the share of each bus's present load to shed.

        Each round sheds one step at the bus that gains the most margin for each MW. The next step
        is a quarter of what still seems to be needed, and the last is trimmed by bisection.
        """
        load = point.load[self._nodes] * self._of_node
        allowed = np.maximum(self._kept - 1 + self._most, 0) / np.maximum(self._kept, 1e-9)
        allowed, power = allowed * (load.real > 0), np.maximum(load.real, 1e-12)

        def margin_after(shares: Floats) -> float:
            shed = np.zeros(len(self._grid.buses), complex)
            shed[self._places] = shares * load
            return self._margins.margin(point.shedding(self._grid.at_nodes(shed)))

        shares: Floats = np.zeros(len(load))
        step = least = LEAST_STEP * point.load.real.sum()
        for _ in range(MOST_ROUNDS):
            if (margin := margin_after(shares)) >= self._wanted:
                return shares
            sensitivity = (self._margins.sensitivities()[self._nodes].conj() * load).real / power
            more = np.minimum(step / power, allowed - shares)
            moves = [more * (np.arange(len(load)) == k) for k in _best(sensitivity, more > 1e-9)]
            gains = [(margin_after(shares + move) - margin) / (move @ power) for move in moves]
            if not moves or max(gains) <= 0:
                break
            move, gain = moves[int(np.argmax(gains))], max(gains)
            if margin + gain * (move @ power) >= self._wanted:
                for _ in range(BISECTIONS):
                    move = move / 2
                    shares = shares + move * (margin_after(shares + move) < self._wanted)
                return np.asarray(shares + move)
            shares, step = shares + move, max((self._wanted - margin) / gain / 4, least)
        return shares


@declares_options
class RedispatchController(RepeatingController):
    """Moves power, step by step, between the two generators that widen the margin most.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.
        remark: Why it last did nothing, or "". Each new text is logged.

    Raises:
        InputError: There are fewer than two generators, or a bus has none.
    """

    generators: OptionalBuses = None
    """The generators at these buses take part. The default is the slack, and all that regulate and
    produce power."""
    step: Annotated[Megawatts, Field(gt=0)] = 50.0
    """Each move shifts this much power."""
    over: Seconds = 10.0
    """The generators ramp to their new output over this time."""
    q_limits: bool = True
    """The generators keep to their steady reactive limits while a margin is sought."""
    every: Period = 15.0

    def __post_init__(self) -> None:
        super().__post_init__()
        grid, units = self.grid, self.grid.generators
        usable = units.machine & (units.setpoint > 0) & ((units.p > 0) | units.slack)
        self._buses = np.array(self.generators or np.unique(units.bus[usable])).tolist()
        self._units = [grid.names.generators(bus) for bus in self._buses]
        if len(self._buses) < 2:
            raise InputError("a redispatch needs two generators")
        self._step_mw, self._over = self.step, self.over
        self._nodes, self._margins = grid.nodes(self._buses), MarginFinder(grid, self.q_limits)

    def _move(self, estimate: Estimate) -> list[Change]:
        if not (point := OperatingPoint.of(estimate)):
            return self._idle(TOO_LITTLE_SEEN)
        network, units = point.network, point.network.grid.generators
        step = self._step_mw / network.grid.base_mva
        output = (point.injection + point.load).real[self._nodes]
        capacity = np.array([units.capacity[own] @ network.running[own] for own in self._units])
        is_slack = np.array([units.slack[own].any() for own in self._units])
        margin, need = self._margins.margin(point), self._margins.sensitivities().real[self._nodes]
        can_rise = (output + step <= capacity) | (is_slack & (capacity <= 0))
        widest, changes_mw = margin + LEAST_GAIN, []
        for up in _best(need, can_rise)[:GENERATORS_TRIED]:
            for down in _best(-need, output >= step)[:GENERATORS_TRIED]:
                injection = point.injection.copy()
                injection[self._nodes[up]] += step
                injection[self._nodes[down]] -= step
                if (after := self._margins.margin(replace(point, injection=injection))) > widest:
                    widest, changes_mw = after, [(up, self._step_mw), (down, -self._step_mw)]
        # The slack needs no command, as it follows the other generator.
        return [
            Redispatch(generator=int(self._buses[place]), by_mw=mw, over=self._over)
            for place, mw in changes_mw
            if not is_slack[place]
        ] or self._idle(f"no move of {self._step_mw:g} MW widens the margin")


def _best(merit: Floats, eligible: Bools) -> Ints:
    """Return the shortlist of eligible places, the one with the highest merit first."""
    order = np.argsort(-merit, kind="stable")
    return order[eligible[order]][:SHORTLIST]
