"""The part of a run that is exported, and the files that are to be made of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from testbed.grid.arrays import Floats, Ints
from testbed.grid.model import Grid
from testbed.results.recording import layout
from testbed.results.recording.recorded_grid import read_recorded_grid
from testbed.results.recording.tables import Columns, Tables, joined, rows_of
from testbed.results.run import Run
from testbed.results.stored_runs import recorded_scenario

SECOND = 10**9
DEFAULT_EPOCH = 946_684_800 * SECOND
"""The start of the year 2000, for a run that has no date."""
BATCH_VALUES = 500_000


@dataclass(frozen=True)
class ExportJob:
    """Files that belong together. ``write`` is given their paths, and returns its rows."""

    files: tuple[str, ...]
    write: Callable[..., int]


class ExportSource:
    def __init__(
        self, run: Run, since: float, until: float, epoch: int | None, encoding: str
    ) -> None:
        self.run, self.since, self.until, self.encoding = run, since, until, encoding
        self.manifest = layout.read_json(run.folder, layout.MANIFEST)
        self.tables = Tables(run.folder)
        epoch = self.manifest.get("epoch") if epoch is None else epoch
        self.is_dated = epoch is not None
        self.epoch: int = DEFAULT_EPOCH if epoch is None else epoch
        self.notices = list(self.tables.notices().values())
        self._stored, self.names = self.tables.names(), run.tables

    @cached_property
    def grid(self) -> Grid:
        return read_recorded_grid(self.run.folder)

    @property
    def frequency(self) -> float:
        """The nominal one, which a scenario may set apart from its grid's."""
        return float(self.manifest.get("frequency") or self.grid.frequency)

    @cached_property
    def scenario(self) -> dict[str, Any]:
        return recorded_scenario(self.run)

    @cached_property
    def buses(self) -> Columns:
        return self.tables.whole("buses", ["bus", "inner", "base_kv"])

    def buses_of(self, group: str) -> list[int]:
        """Return the bus of each device, from names like ``pmu-7`` and ``pmu-7/2``."""
        devices = self.manifest["groups"][group]
        return [int(device.partition("-")[2].partition("/")[0]) for device in devices]

    def utc(self, time: Floats) -> Ints:
        """Return nanoseconds after 1970."""
        return np.asarray(self.epoch + np.rint(time * SECOND).astype(np.int64))

    def unwindowed(self, table: str, columns: Sequence[str] | None = None) -> Iterator[Columns]:
        if table in self._stored:
            yield from self.tables.parts(table, columns)
        elif table in self.names:  # The scores of a killed run are not on disk.
            frame = self.run.table(table)
            yield {key: frame[key].to_numpy() for key in columns or frame.columns}

    def parts(self, table: str, columns: Sequence[str] | None = None) -> Iterator[Columns]:
        """Yield the rows within the window, in batches. A table without times is given whole."""
        for part in self.unwindowed(table, columns):
            if "time" in part:
                # Put this way, a row whose time is NaN is kept.
                outside = (part["time"] < self.since) | (part["time"] >= self.until)
                part = rows_of(part, ~outside) if outside.any() else part
            if length := len(next(iter(part.values()))):
                width = sum(column.size for column in part.values()) // length
                step = max(BATCH_VALUES // max(width, 1), 64)
                yield from (rows_of(part, slice(at, at + step)) for at in range(0, length, step))

    def whole(self, table: str, columns: Sequence[str]) -> Columns:
        return joined(list(self.parts(table, columns)), columns)

    def has_rows(self, table: str) -> bool:
        return next(self.parts(table, ["time"]), None) is not None


def create_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\r\n")
