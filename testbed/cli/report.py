"""``testbed report``: shows an earlier run's summary, and writes its report again."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import output
from testbed.cli.summary import print_summary


def command(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    as_json: output.AsJson = False,
) -> None:
    """Show a run's summary and write its report again, also for a run that was killed."""
    from testbed.results.run import open_run

    run = open_run(folder)
    run.write_report()
    print_summary(run, as_json)
