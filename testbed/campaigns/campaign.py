"""The `Campaign` class, which reads a campaign's folder as tables."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from testbed.campaigns import store
from testbed.campaigns.intervals import intervals_of
from testbed.campaigns.report import page
from testbed.campaigns.table import DONE, FAILED, records, table_of, write_csv
from testbed.errors import InputError
from testbed.files.replacing import write_whole
from testbed.results.run import Run, open_run


class Campaign:
    """The results in a campaign's folder. One that was killed, or is still going, opens too.

    A *case* is one combination of the varied values and an outage. The runs of a case differ only
    in their seed.

    Args:
        folder: A folder that `sweep` wrote.

    Attributes:
        folder: The campaign's folder.
        keys: The dotted keys that were varied, followed by ``outage`` if there are outages.
        table: A row for each finished run: ``run``, ``case``, the `keys`, ``seed``, ``status``
            (``done`` or ``failed``), ``error``, and the scores of the run's summary.
        intervals: A row for each case and score: ``case``, the `keys`, ``score``, ``kind``
            (``mean`` or ``share``), the count of runs ``n``, their ``mean``, and the ends ``low``
            and ``high`` of its 95 % confidence interval.

    Raises:
        InputError: The folder holds no campaign, is damaged, or has a newer format.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._manifest = manifest = store.read_manifest(self.folder)
        self._cells = table_of(store.results_in(self.folder, manifest))
        self.keys: list[str] = store.varied_keys(manifest)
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
        """The campaign's ``format`` and ``name``, and counts of its runs.

        ``runs`` counts all, which are ``done``, ``failed`` or ``pending``. Of those that are done,
        ``collapsed`` counts the collapses, and ``unmet`` those that missed an expectation.
        """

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
        """Open a run that the campaign has kept.

        Args:
            number: The run's number in the column ``run`` of `table`, from 1.

        Returns:
            The run, with all its recorded tables.

        Raises:
            InputError: The run is not done, or the campaign was run without ``keep_runs``.
        """
        folder = store.run_folder(self.folder, number)
        if not folder.exists():
            fix = "A campaign with --keep-runs keeps those that are done."
            raise InputError(f"there is no folder of run {number}", fix, str(self.folder))
        return open_run(folder)

    def to_dict(self) -> dict[str, Any]:
        """Convert the campaign to plain data, as ``testbed sweep --json`` prints it.

        Returns:
            The keys of `summary`, the ``folder``, and ``table`` and ``intervals`` as lists of rows.
        """
        tables = {"table": records(self._cells), "intervals": records(self.intervals)}
        return self.summary | {"folder": str(self.folder), **tables}

    def write_report(self) -> Path:
        """Write table.csv, intervals.csv and report.html again.

        Returns:
            The path of report.html.

        Raises:
            OSError: The folder cannot be written to.
        """

        write_csv(self._cells, self.folder / store.TABLE)
        write_csv(self.intervals, self.folder / store.INTERVALS)
        text = page(self._manifest, self.summary, self.passed, self.table, self.intervals)
        write_whole(self.folder / store.REPORT, text)
        return self.folder / store.REPORT
