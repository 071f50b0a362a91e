"""A campaign, as users get it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from testbed.campaigns import store
from testbed.campaigns.intervals import intervals_of
from testbed.campaigns.table import DONE, FAILED, records, table_of, write_csv
from testbed.errors import InputError
from testbed.files.replacing import write_whole
from testbed.results.run import Run, open_run


class Campaign:
    """A campaign's folder. One that was killed, or is still going, opens as far as it got.

    ``table`` has a row for each finished run, and ``intervals`` one for each case and score.
    A case is one combination of the varied ``keys``, whose runs differ only in their seed.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._manifest = manifest = store.read_manifest(self.folder)
        self._cells = table_of(store.results_in(self.folder, manifest))
        self.keys: list[str] = [*manifest["vary"], *["outage"] * bool(manifest["outages"])]
        if self._cells.empty:
            columns = ["run", "case", *self.keys, "seed", "status", "error"]
            self._cells = pd.DataFrame(columns=columns)
        self.table: pd.DataFrame = self._cells.infer_objects()
        self.intervals: pd.DataFrame = intervals_of(self.table, self.keys)

    def __repr__(self) -> str:
        name, done, runs = (self.summary[key] for key in ("name", "done", "runs"))
        return f"<Campaign '{name}': {done} of {runs} runs done, in {self.folder}>"

    @property
    def summary(self) -> dict[str, Any]:
        """Its name, and how many runs are done, failed, pending, collapsed or have ``unmet``."""

        def count(column: str, value: object) -> int:
            return int((self.table[column] == value).sum()) if column in self.table else 0

        return {
            "format": store.FORMAT,
            "name": self._manifest["name"],
            "runs": self._manifest["runs"],
            "done": count("status", DONE),
            "failed": count("status", FAILED),
            "pending": self._manifest["runs"] - len(self.table),
            "collapsed": count("outcome", "collapsed"),
            "unmet": count("passed", False),
        }

    @property
    def passed(self) -> bool:
        """Whether every run is done and has met the scenario's expectations."""
        return not any(self.summary[key] for key in ("failed", "pending", "unmet"))

    def run(self, number: int) -> Run:
        """Open the folder of a run that was kept, by its number in the table."""
        folder = store.run_folder(self.folder, number)
        if not folder.exists():
            fix = "A campaign with --keep-runs keeps those that are done."
            raise InputError(f"there is no folder of run {number}", fix, str(self.folder))
        return open_run(folder)

    def to_dict(self) -> dict[str, Any]:
        """Return the summary and both tables, as ``--json`` prints them."""
        tables = {"table": records(self._cells), "intervals": records(self.intervals)}
        return self.summary | {"folder": str(self.folder), **tables}

    def write_report(self) -> Path:
        """Write both tables and report.html again, and return the report's path."""
        from testbed.campaigns.report import page

        write_csv(self._cells, self.folder / store.TABLE)
        write_csv(self.intervals, self.folder / store.INTERVALS)
        write_whole(self.folder / store.REPORT, page(self, self._manifest))
        return self.folder / store.REPORT
