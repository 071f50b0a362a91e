"""Shedding where the voltage or the frequency is low.

Each goes by its own levels. Behind a monitor, it also needs that to be in alarm.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed.errors import InputError
from testbed.grid.arrays import Bools, Complexes, Floats
from testbed.grid.changes import Change, Shed
from testbed.grid.model import Grid
from testbed.security.interface import Situation
from testbed.security.monitors.last_seen import LastSeen

ROUNDING = 1e-9


@dataclass(frozen=True)
class FrequencyStage:
    below: float
    """In Hz."""
    shed: float
    after: float = 0.1


class _Relay:
    """A timer runs on through a short gap, but only a bus that is seen is shed."""

    def __init__(self, grid: Grid, buses: Sequence[int] | None, stages: int) -> None:
        places = Shed(fraction=0, buses=buses).loads(grid)
        self.buses, self._nodes = grid.buses[places], grid.node_of_bus[places]
        self._since = np.full((stages, len(places)), np.inf)
        self._seen, self._is_seen = LastSeen(len(places)), np.zeros(len(places), bool)

    def _levels(self, situation: Situation, measured: Floats | Complexes | None) -> Floats:
        """Return each bus's level, or NaN where its timers must start again."""
        unknown = np.full(len(self.buses), np.nan)
        if situation.assessment and not situation.assessment.alarm:
            self._seen = LastSeen(len(self.buses))
            return unknown
        levels = unknown if measured is None else np.abs(measured[self._nodes])
        self._is_seen = ~np.isnan(levels)
        return self._seen.bridged(levels, situation.time)

    def _timed_out(self, stage: int, is_low: Bools, time: float, after: float) -> Bools:
        since = self._since[stage] = np.where(is_low, np.minimum(self._since[stage], time), np.inf)
        due: Bools = (time - since >= after - ROUNDING) & self._is_seen
        self._since[stage, due] = time
        return due

    def _order(self, due: Bools, fraction: float) -> list[Change]:
        return [Shed(fraction=fraction, buses=self.buses[due].tolist())] * bool(due.any())


class UndervoltageController(_Relay):
    """Sheds a share at each bus whose voltage has been low for a while, and again, up to a most.

    By default those are 5 % and 30 %, or what the other one allows.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        below: float = 0.9,
        after: float = 3.0,
        shed: float | None = None,
        most: float | None = None,
        buses: Sequence[int] | None = None,
    ) -> None:
        super().__init__(grid, buses, 1)
        most = max(0.3, shed or 0) if most is None else most
        shed = min(0.05, most) if shed is None else shed
        if not (below > 0 and 0 < shed <= most):
            fix = "Keep 'below' and 'shed' above 0, and 'most' at 'shed' or more."
            raise InputError("with these levels it could never shed", fix)
        self._below, self._after, self._share = below, after, shed
        self._left = np.full(len(self.buses), most)

    def decide(self, situation: Situation) -> list[Change]:
        for share, missed in situation.lost_sheds(self.buses):
            self._left += share * missed
        vm = self._levels(situation, situation.estimate.voltage if situation.estimate else None)
        is_low = (vm > 0) & (vm < self._below) & (self._left > self._share - ROUNDING)
        due = self._timed_out(0, is_low, situation.time, self._after)
        self._left -= self._share * due
        return self._order(due, self._share)


class UnderfrequencyController(_Relay):
    """Each stage sheds once at each bus. By default, 10 % at 98.8, 98.2 and 97.5 % of nominal."""

    def __init__(
        self,
        grid: Grid,
        *,
        stages: Sequence[FrequencyStage] | None = None,
        buses: Sequence[int] | None = None,
    ) -> None:
        usual = [FrequencyStage(share * grid.frequency, 0.1) for share in (0.988, 0.982, 0.975)]
        self._stages = list(stages or usual)
        super().__init__(grid, buses, len(self._stages))
        for stage in self._stages:
            if not 0.8 < stage.below / grid.frequency < 1:
                fix = f"Give one a little under {grid.frequency:g} Hz."
                raise InputError(f"{stage.below:g} Hz is no level to shed at", fix)
        self._unused = np.ones(self._since.shape, bool)

    def decide(self, situation: Situation) -> list[Change]:
        for share, missed in situation.lost_sheds(self.buses):
            self._rearm(share, missed)
        commands: list[Change] = []
        hertz = self._levels(
            situation, situation.estimate.frequency if situation.estimate else None
        )
        for number, stage in enumerate(self._stages):
            is_low = (hertz < stage.below) & self._unused[number]
            due = self._timed_out(number, is_low, situation.time, stage.after)
            self._unused[number] &= ~due
            commands += self._order(due, stage.shed)
        return commands

    def _rearm(self, share: float, missed: Bools) -> None:
        """Stages of one size are alike, so the last that was used stands for the lost one."""
        for stage, unused in zip(self._stages[::-1], self._unused[::-1], strict=True):
            if stage.shed == share:
                unused[:], missed = unused | missed, missed & unused
