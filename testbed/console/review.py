"""Fills a historian from a run's folder, so that a recorded run is shown as a live one is."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from testbed.console.historian import Historian
from testbed.console.setting import Setting
from testbed.estimation import Estimate, EstimationFailed, Health
from testbed.grid import State
from testbed.results.recording.device_reports import DeviceReport
from testbed.results.recording.states import places_of_nodes, read_network, read_voltage
from testbed.results.recording.tables import Columns, Tables

Moments = Iterator[tuple[float, Callable[[], None]]]
"""Times in order, each with the call that tells the historian what happened then."""


class Review:
    """Merges the rows of a run's tables by time, and gives them to its ``historian``."""

    def __init__(self, setting: Setting, end: float) -> None:
        grid, manifest = setting.grid, setting.manifest
        self.historian = Historian(manifest["start"], end, grid.size)
        self._tables, self._places = Tables(setting.folder), places_of_nodes(grid)
        self._network = lru_cache(maxsize=16)(partial(read_network, grid, self._tables))
        sources = [
            self._truths(),
            *map(self._estimates, manifest["estimators"]),
            *map(self._reports, manifest["groups"]),
            *map(self._plain, ("log", "alarms", "monitors")),
        ]
        for _, tell in heapq.merge(*sources, key=lambda moment: moment[0]):
            tell()
        self.historian.advance(end)

    def _truths(self) -> Moments:
        for part, row in self._sampled("truth", "time"):
            time, load, hertz = (float(part[key][row]) for key in ("time", "load_mw", "frequency"))
            voltage = read_voltage(part, row, self._places)
            state = State(self._network(part["network"][row]), voltage)
            yield time, partial(self.historian.truth, time, state, load, hertz)

    def _estimates(self, name: str) -> Moments:
        for part, row in self._sampled(f"estimates-{name}", "ready"):
            signs = ("objective", "freedom", "condition", "smallest_singular")
            outcome = (
                EstimationFailed(part["failure"][row])
                if part["failure"][row]
                else Estimate(
                    self._network(part["network"][row]),
                    read_voltage(part, row, self._places),
                    float(part["time"][row]),
                    int(part["iterations"][row]),
                    Health(*(part[key][row] for key in signs)),
                )
            )
            ready, told = float(part["ready"][row]), self._network(part["told"][row])
            yield ready, partial(self.historian.estimate, name, ready, told, outcome)

    def _reports(self, group: str) -> Moments:
        for part, row in self._sampled(group, "time"):
            # Copies, as a view would keep its whole part in memory.
            own = {key: column[row].copy() for key, column in part.items()}
            values = own["value"] if "value" in own else own["real"] + 1j * own["imag"]
            report = DeviceReport(values, np.zeros(0), own["delay"], frequency=own["frequency"])
            time = float(own["time"])
            yield time, partial(self.historian.report, group, time, report, own["fate"])

    def _plain(self, table: str) -> Moments:
        columns = self._tables.whole(table)
        order = np.argsort(columns["time"], kind="stable")
        for row in zip(*(column[order].tolist() for column in columns.values()), strict=True):
            yield row[0], partial(self.historian.row, table, row)

    def _sampled(self, table: str, clock: str) -> Iterator[tuple[Columns, int]]:
        """Yield the last row before each of the historian's samples."""
        for part in self._tables.parts(table):
            marks = np.ceil(part[clock] / self.historian.interval)
            for row in np.flatnonzero(np.diff(marks, append=np.inf)).tolist():
                yield part, row
