"""Alarms that come from the telemetry itself: switchgear that moves, and devices that go silent."""

from __future__ import annotations

import math

import numpy as np

from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.time.clock import Clock
from testbed.grid.arrays import Bools, Ints
from testbed.grid.changes import Change, Reclose, Trip
from testbed.grid.network import Network
from testbed.results.recording.alarm_list import HIGH, LOW, URGENT
from testbed.results.recording.recorder import Recorder

SILENT_REPORTS, SILENT_SECONDS = 3, 1.0
"""A device is silent once it has missed both so many and so long."""
COMMAND_SECONDS = 30.0
"""For so long after a command, its breaker's move is no surprise."""


class Annunciator:
    def __init__(self, clock: Clock, recorder: Recorder, base: Network) -> None:
        self._clock, self._recorder, self._network = clock, recorder, base
        self._missed: dict[DeviceGroup, Ints] = {}
        self._expected: dict[str, float] = {}

    def expect(self, command: Change) -> None:
        if isinstance(command, Trip | Reclose):
            for name in self._moved(self._network, command.applied_to(self._network)):
                self._expected[name] = self._clock.seconds + COMMAND_SECONDS

    def show(self, network: Network) -> None:
        if network is self._network:
            return
        before, self._network, now = self._network, network, self._clock.seconds
        for name, is_closed in self._moved(before, network).items():
            if self._expected.pop(name, -math.inf) < now:
                text = f"{name.capitalize()} has {'closed' if is_closed else 'opened'}"
                self._recorder.raise_alarm(now, name, HIGH if is_closed else URGENT, text)
            if is_closed:
                self._recorder.clear_alarm(now, name)

    def hear(self, station: DeviceGroup, arrived: Bools | None) -> None:
        """``arrived`` is None if all have."""
        if arrived is None and station not in self._missed:
            return
        before = self._missed.pop(station, np.zeros(len(station.sites.nodes), int))
        missed = before * 0 if arrived is None else (before + 1) * ~arrived
        if arrived is not None:
            self._missed[station] = missed
        limit = max(SILENT_REPORTS, math.ceil(SILENT_SECONDS / station.cadence.period))
        if max(before.max(), missed.max()) < limit:
            return
        now, names = self._clock.seconds, station.sites.wiring.devices
        for device in np.flatnonzero(missed == limit).tolist():
            text = f"The {station.kind.upper()} at bus {station.sites.buses[device]} is silent"
            self._recorder.raise_alarm(now, names[device], LOW, text)
        for device in np.flatnonzero((before >= limit) & (missed == 0)).tolist():
            self._recorder.clear_alarm(now, names[device])

    @staticmethod
    def _moved(before: Network, after: Network) -> dict[str, bool]:
        grid = after.grid
        branches = np.flatnonzero(before.conducting != after.conducting)
        units = np.flatnonzero(before.running != after.running)
        return {
            **{
                f"branch {grid.names.branch_labels[b]}": bool(after.conducting[b]) for b in branches
            },
            **{f"generator {grid.generators.bus[u]}": bool(after.running[u]) for u in units},
        }
