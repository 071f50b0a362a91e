"""Taps every arrow of the loop. Rows are kept as they come, and converted a part at a time."""

from __future__ import annotations

import json
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from testbed.estimation.bad_data.findings import Meter
from testbed.estimation.interface import Estimate, EstimationFailed, Health
from testbed.grid.arrays import Floats, Ints
from testbed.grid.changes import Change, as_data
from testbed.grid.model import Grid
from testbed.grid.network import Network, State
from testbed.results.recording import alarm_list
from testbed.results.recording.device_reports import DeviceReport
from testbed.results.recording.layout import LIST_MARK
from testbed.results.recording.listener import RunListener
from testbed.results.recording.states import recorded_nodes
from testbed.results.recording.tables import Tables

FLUSH_SECONDS = 2.0
FLUSH_BYTES = 32_000_000
MOST_LOGGED_ERRORS = 5
_NO_HEALTH = Health(np.nan, 0)

_COLUMNS = {
    "networks": ("network", "settings"),
    "frequencies": ("time", "frequency"),
    "truth": ("time", "network", "load_mw", "shed_mw", "lost_mw", "frequency", "voltage"),
    "findings": ("time", "estimator", "kind", "name", "size", "rivals"),
    "critical": ("time", "estimator", "names"),
    "estimates": (
        *("time", "ready", "told", "network", "iterations", "failure", "voltage"),
        *("alarm", "objective", "freedom", "condition", "smallest_singular"),
    ),
    "commands": ("time", "event"),
    "deferrals": ("method", "job", "time"),
    "settings": ("time", "settings"),
    "pmus": ("time", "taken", "order", "delay", "fate", "phasor", "frequency", "rocof", "flags"),
    "rtus": ("time", "taken", "order", "delay", "fate", "value", "frequency"),
    "monitors": ("time", "monitor", "on_truth", "value", "state"),
    "alarms": alarm_list.COLUMNS,
    "actions": ("time", "source", "change"),
    "log": ("time", "kind", "source", "text"),
}
"""In the order of writing, so that a row never refers to one that is not on disk yet."""


class Recorder:
    def __init__(self, grid: Grid) -> None:
        self.errors: Counter[str] = Counter()
        self.truths = 0
        self.witness: RunListener | None = None
        self._alarms: set[str] = set()
        self._grid, self._nodes = grid, recorded_nodes(grid)
        self._rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._networks: WeakKeyDictionary[Network, int] = WeakKeyDictionary()
        self._network_count, self._bytes = 0, 0
        self._settings: dict[str, Floats] = {}
        self._order = count()
        self._unknown = np.full(grid.size, np.nan, complex)
        self._tables: Tables | None = None
        self._flushed = time.monotonic()
        self._writer: ThreadPoolExecutor | None = None
        self._writing: Future[None] | None = None

    def open(self, folder: Path) -> Tables:
        grid, self._tables = self._grid, Tables(folder)
        inner = grid.node_numbers[self._nodes[len(grid.buses) :]]
        self._tables.append(
            "buses",
            {
                "bus": np.concatenate([grid.buses, inner]),
                "inner": np.arange(len(self._nodes)) >= len(grid.buses),
                "base_kv": grid.base_kv[self._nodes],
            },
        )
        return self._tables

    def truth(
        self, at: float, state: State, load: float, shed: float, lost: float, hertz: float
    ) -> None:
        base, self.truths = self._grid.base_mva, self.truths + 1
        self._rows["truth"].append(
            (
                at,
                self._id(state.network),
                load * base,
                shed * base,
                lost * base,
                hertz,
                state.voltage,
            )
        )
        self._bytes += state.voltage.nbytes
        if self.witness:
            self.witness.truth(at, state, load * base, hertz)

    def frequencies(self, at: float, of_nodes: Floats) -> None:
        if of_nodes.min() != of_nodes.max():
            self._rows["frequencies"].append((at, of_nodes[self._nodes]))
            self._bytes += of_nodes.nbytes

    def estimate(
        self,
        name: str,
        at: float,
        ready: float,
        told: Network,
        outcome: Estimate | EstimationFailed,
    ) -> None:
        faults = [finding for finding in outcome.findings if finding.is_fault]
        for fault in faults:
            said = str(fault.kind), str(fault.name), float(fault.size), LIST_MARK.join(fault.rivals)
            self._rows["findings"].append((at, name, *said))
        if isinstance(outcome, Estimate):
            result = self._id(outcome.network), outcome.iterations, "", outcome.voltage
            health = outcome.health or _NO_HEALTH
        else:
            result = self._id(told), 0, str(outcome) or "no reason given", self._unknown
            health = _NO_HEALTH
        signs = health.objective, health.freedom, health.condition, health.smallest_singular
        row = at, ready, self._id(told), *result, bool(faults), *map(float, signs)
        self._rows[f"estimates-{name}"].append(row)
        self._bytes += self._unknown.nbytes
        if self.witness:
            self.witness.estimate(name, ready, told, outcome)

    def critical(self, at: float, estimator: str, meters: Iterable[Meter]) -> None:
        self._rows["critical"].append((at, estimator, LIST_MARK.join(map(str, meters))))

    def report(self, group: str, at: float, taken: float, report: DeviceReport, fate: Ints) -> None:
        before, self._settings[group] = self._settings.get(group), report.settings
        if before is None or not (
            before is report.settings or np.array_equal(before, report.settings)
        ):
            self._rows[f"settings-{group}"].append((at, report.settings))
            self._bytes += report.settings.nbytes
        hertz = np.full(len(fate), np.nan) if report.frequency is None else report.frequency
        when = at, taken, next(self._order)
        self._rows[group].append(
            (*when, report.delay, fate, report.values, hertz, report.rocof, report.flags)
        )
        self._bytes += report.values.nbytes + 2 * report.delay.nbytes
        if self.witness:
            self.witness.report(group, at, report, fate)

    def command(self, at: float, event: Mapping[str, Any]) -> None:
        """Keep what came from outside the scenario, as the event that would do the same."""
        self._tell("commands", at, json.dumps({"at": at, **event}))

    def action(self, at: float, source: str, change: Change) -> None:
        """Note that a command was carried out."""
        self.log(at, "action", source, str(change))
        data = json.dumps(as_data(change), default=lambda value: np.asarray(value).tolist())
        self._rows["actions"].append((at, source, data))

    def raise_alarm(self, at: float, name: str, priority: int, text: str) -> None:
        self._alarms.add(name)
        self._tell("alarms", at, name, alarm_list.RAISED, priority, text)

    def clear_alarm(self, at: float, name: str) -> None:
        if name in self._alarms:
            self._alarms.remove(name)
            self._tell("alarms", at, name, alarm_list.CLEARED, 0, "")

    def acknowledge(self, at: float, name: str) -> None:
        self._tell("alarms", at, name, alarm_list.ACKNOWLEDGED, 0, "")

    def deferral(self, method: str, job: int, at: float) -> None:
        """Note when a result came that missed its own instant; NaN if it never did."""
        self._rows["deferrals"].append((method, job, at))

    def assessment(self, at: float, monitor: str, on_truth: bool, value: float, state: str) -> None:
        self._tell("monitors", at, monitor, on_truth, value, state)

    def log(self, at: float, kind: str, source: str, text: str) -> None:
        self._tell("log", at, kind, source, text)

    def error(self, at: float, source: str, text: str) -> None:
        """Note that a method raised. One that raises on every frame must not flood the log."""
        self.errors[source] += 1
        if self.errors[source] <= MOST_LOGGED_ERRORS:
            self.log(at, "error", source, text)

    @property
    def is_full(self) -> bool:
        return self._bytes > FLUSH_BYTES

    def flush_if_due(self) -> None:
        is_free = self._writing is None or self._writing.done()
        if self.is_full or (is_free and time.monotonic() - self._flushed > FLUSH_SECONDS):
            self.flush()

    def flush(self) -> None:
        if self._writing:
            self._writing.result()
        rows, self._rows = self._rows, defaultdict(list)
        if self._writer:
            self._writing = self._writer.submit(self._write, rows)
        else:
            self._write(rows)
        self._bytes, self._flushed = 0, time.monotonic()

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """Write on another thread. The loop waits only for a disk that is a whole part behind."""
        with ThreadPoolExecutor(1) as self._writer:
            yield
        self._writer = None

    def _tell(self, table: str, *row: Any) -> None:
        self._rows[table].append(row)
        if self.witness:
            self.witness.row(table, row)

    def _write(self, rows: dict[str, list[tuple[Any, ...]]]) -> None:
        assert self._tables
        for kind, names in _COLUMNS.items():
            for table in [table for table in rows if table.partition("-")[0] == kind]:
                columns = zip(names, zip(*rows.pop(table), strict=True), strict=False)
                self._tables.append(table, self._converted(dict(columns)))

    def _converted(self, rows: dict[str, tuple[Any, ...]]) -> dict[str, NDArray[Any]]:
        columns = {name: np.array(values) for name, values in rows.items()}
        if "voltage" in columns:
            voltage = columns.pop("voltage").take(self._nodes, axis=1)
            columns |= {"vm": np.abs(voltage), "va": np.angle(voltage, deg=True)}
        if "phasor" in columns:
            phasor = columns.pop("phasor")
            columns |= {"real": phasor.real, "imag": phasor.imag}
        return columns

    def _id(self, network: Network) -> int:
        if network not in self._networks:
            self._networks[network] = self._network_count
            self._rows["networks"].append((self._network_count, network.settings.vector))
            self._network_count += 1
            self._bytes += network.settings.vector.nbytes
        return self._networks[network]
