"""All that a run has on the wire."""

from __future__ import annotations

import csv
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

from testbed.engine.field.equipment import Field
from testbed.engine.hardware.attachment import Attached
from testbed.engine.hardware.c37118.served import PmuService
from testbed.engine.hardware.modbus.served import RtuService
from testbed.engine.time.real_time import RealTime
from testbed.results.recording import layout
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario


class HardwareInterfaces:
    """Making one checks what can be checked with no port open.

    Unless it ``attaches``, real devices are left alone, and their groups served like any other.
    """

    def __init__(
        self, scenario: Scenario, field: Field, problems: ProblemList, attaches: bool
    ) -> None:
        self._field, self._origin, serve = field, scenario.origin, scenario.serve
        self._attached = {
            station.name: station
            for groups in field.groups.values()
            for station in groups
            if attaches and isinstance(station, Attached)
        }
        pmus, rtus = (
            [station for station in field.groups[kind] if station.name not in self._attached]
            for kind in ("pmu", "rtu")
        )
        if self._attached and scenario.speed not in (None, 1):
            cause = "an attached device cannot follow any speed but 1"
            problems.add(["speed"], cause, "Leave it out.")
        self.names = [*self._attached, *(k for k in ("c37118", "modbus") if getattr(serve, k))]
        self._pmus: PmuService | None = None
        self._rtus: RtuService | None = None
        if serve.c37118 and field.complete:
            with problems.at("serve", "c37118"):
                self._pmus = PmuService(serve.c37118, pmus, field.true_grid.grid)
        if serve.modbus and field.complete:
            with problems.at("serve", "modbus"):
                self._rtus = RtuService(serve.modbus, serve.control, rtus, field.true_grid.grid)
        if self._pmus and self._rtus:
            (address,) = self._rtus.addresses
            if address.port != 0 and address in self._pmus.addresses:
                problems.add(
                    ["serve", "modbus"], "the PMUs are served there", "Choose another port."
                )

    @property
    def is_used(self) -> bool:
        return bool(self._attached or self._pmus or self._rtus)

    def open(self, stack: ExitStack, live: RealTime) -> list[str]:
        """Take every port and reach every device, or raise. Return notices."""
        if self._attached:
            live.follow_hardware()
        if self._pmus:
            self._pmus.open(stack, live.pace, self._field.clock)
        if self._rtus:
            self._rtus.open(stack, live, self._field.true_grid)
        problems, notices = ProblemList(self._origin), []
        shared: dict[object, Any] = {}
        for name, station in self._attached.items():
            with problems.at(*name.split("-"), "attach"):
                notices += station.open(stack, live, shared)
        problems.refuse_if_any()
        return notices

    def start(self) -> None:
        if self._pmus:
            self._pmus.start()

    def describe(self, folder: Path) -> dict[str, list[str]]:
        """Write what outside clients need to know, and return the addresses of each protocol."""
        served = {}
        for name, service, file in (
            ("c37118", self._pmus, layout.STREAMS),
            ("modbus", self._rtus, layout.REGISTERS),
        ):
            if service:
                _write_csv(folder / file, service.rows())
                served[name] = [str(address) for address in service.addresses]
        return served

    def counts(self) -> dict[str, dict[str, int]]:
        parts = {**self._attached, "c37118": self._pmus, "modbus": self._rtus}
        return {name: asdict(part.counts) for name, part in parts.items() if part}


def _write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    table = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(table[0]))
        writer.writeheader()
        writer.writerows(table)
