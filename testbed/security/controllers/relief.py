"""Controllers that work out, on the estimate, which move buys the most margin.

The nose's sensitivities shortlist the moves, and a continuation for each decides, as those hold
only roughly where a generator's limit ends the curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from testbed.errors import InputError
from testbed.estimation.interface import Estimate
from testbed.grid.arrays import Bools, Floats, Ints
from testbed.grid.changes import Change, Redispatch, Shed
from testbed.grid.model import Grid
from testbed.security.controllers.persistent import TOO_LITTLE_SEEN, Persistent
from testbed.security.interface import Situation
from testbed.security.operating_point import OperatingPoint
from testbed.security.stress import Gauge

SHORTLIST, MOST_ROUNDS, TRIMS = 8, 40, 7
LEAST_BITE = 0.005
"""Of the whole load."""


class LeastShedController(Persistent):
    """Sheds as little as restores a margin, or what helps if that is out of reach."""

    def __init__(
        self,
        grid: Grid,
        *,
        margin: float = 0.15,
        most: float = 0.5,
        buses: Sequence[int] | None = None,
        q_limits: bool = True,
        after: float = 2.0,
        every: float = 10.0,
    ) -> None:
        super().__init__(after, every)
        places = Shed(fraction=0, buses=buses).loads(grid)
        self._places = places = places[grid.load.real[places] > 0]
        self._grid, self._gauge, self._wanted, self._most = (
            grid,
            Gauge(grid, q_limits),
            margin,
            most,
        )
        self._nodes, self._kept = grid.node_of_bus[places], np.ones(len(places))
        self._of_node = (
            grid.load.real[places] / grid.at_nodes(np.maximum(grid.load.real, 0)).real[self._nodes]
        )

    def decide(self, situation: Situation) -> list[Change]:
        for share, missed in situation.lost_sheds(self._grid.buses[self._places]):
            self._kept += share * missed
        return super().decide(situation)

    def _move(self, estimate: Estimate) -> list[Change]:
        if not (point := OperatingPoint.of(estimate)):
            return self._idle(TOO_LITTLE_SEEN)
        shares = np.ceil(self._plan(point) * self._kept * 1000 - 1e-6) / 1000
        if not (shares > 0).any():
            return self._idle(self._why_not(point))
        self._kept -= shares
        orders = zip(self._grid.buses[self._places].tolist(), shares.tolist(), strict=True)
        return [Shed(fraction=share, buses=[bus]) for bus, share in orders if share > 0]

    def _why_not(self, point: OperatingPoint) -> str:
        if self._gauge.margin(point) >= self._wanted:
            return f"the margin is already {100 * self._wanted:g} % or more"
        if (self._kept <= 1 - self._most + 1e-9).all():
            return f"each of its buses has shed the most, {100 * self._most:g} %"
        return "no shedding that is left to it widens the margin"

    def _plan(self, point: OperatingPoint) -> Floats:
        """Return the share of each bus's present load, taken bite by bite where it does most."""
        load = point.load[self._nodes] * self._of_node
        allowed = np.maximum(self._kept - 1 + self._most, 0) / np.maximum(self._kept, 1e-9)
        allowed, power = allowed * (load.real > 0), np.maximum(load.real, 1e-12)

        def margin_after(shares: Floats) -> float:
            shed = np.zeros(len(self._grid.buses), complex)
            shed[self._places] = shares * load
            return self._gauge.margin(point.shedding(self._grid.at_nodes(shed)))

        shares: Floats = np.zeros(len(load))
        bite = least = LEAST_BITE * point.load.real.sum()
        for _ in range(MOST_ROUNDS):
            if (margin := margin_after(shares)) >= self._wanted:
                return shares
            promise = (self._gauge.weakness()[self._nodes].conj() * load).real / power
            more = np.minimum(bite / power, allowed - shares)
            moves = [more * (np.arange(len(load)) == k) for k in _best(promise, more > 1e-9)]
            gains = [(margin_after(shares + move) - margin) / (move @ power) for move in moves]
            if not moves or max(gains) <= 0:
                break
            move, gain = moves[int(np.argmax(gains))], max(gains)
            if margin + gain * (move @ power) >= self._wanted:
                for _ in range(TRIMS):
                    move = move / 2
                    shares = shares + move * (margin_after(shares + move) < self._wanted)
                return np.asarray(shares + move)
            shares, bite = shares + move, max((self._wanted - margin) / gain / 4, least)
        return shares


class RedispatchController(Persistent):
    """Moves ``step`` MW at a time to the generator that helps the margin most, from the least."""

    def __init__(
        self,
        grid: Grid,
        *,
        generators: Sequence[int] | None = None,
        step: float = 50.0,
        over: float = 10.0,
        q_limits: bool = True,
        after: float = 2.0,
        every: float = 15.0,
    ) -> None:
        super().__init__(after, every)
        units = grid.generators
        usable = units.machine & (units.setpoint > 0) & ((units.p > 0) | units.slack)
        self._buses = np.array(generators or np.unique(units.bus[usable]))
        self._units = [grid.names.generators(bus) for bus in self._buses.tolist()]
        if len(self._buses) < 2:
            raise InputError("a redispatch needs two generators")
        self._nodes, self._gauge = grid.nodes(self._buses.tolist()), Gauge(grid, q_limits)
        self._mw, self._over = step, over

    def _move(self, estimate: Estimate) -> list[Change]:
        if not (point := OperatingPoint.of(estimate)):
            return self._idle(TOO_LITTLE_SEEN)
        network, units, step = (
            point.network,
            point.network.grid.generators,
            self._mw / point.network.grid.base_mva,
        )
        output = (point.injection + point.load).real[self._nodes]
        capacity = np.array([units.capacity[own] @ network.running[own] for own in self._units])
        is_slack = np.array([units.slack[own].any() for own in self._units])
        margin, need = self._gauge.margin(point), self._gauge.weakness().real[self._nodes]
        can_rise = (output + step <= capacity) | (is_slack & (capacity <= 0))
        best, commands = margin + 1e-3, []
        for up in _best(need, can_rise)[:3]:
            for down in _best(-need, output >= step)[:3]:
                injection = point.injection.copy()
                injection[self._nodes[up]] += step
                injection[self._nodes[down]] -= step
                if (after := self._gauge.margin(replace(point, injection=injection))) > best:
                    best, commands = (
                        after,
                        [
                            Redispatch(
                                generator=int(self._buses[k]),
                                by_mw=sign * self._mw,
                                over=self._over,
                            )
                            for k, sign in ((up, 1), (down, -1))
                            if not is_slack[k]
                        ],
                    )
        return list(commands) or self._idle(f"no move of {self._mw:g} MW widens the margin")


def _best(merit: Floats, eligible: Bools) -> Ints:
    order = np.argsort(-merit, kind="stable")
    return order[eligible[order]][:SHORTLIST]
