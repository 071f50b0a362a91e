"""What the commands that make a run's folder share."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli import output
from testbed.cli.summary import print_summary
from testbed.errors import listing

if TYPE_CHECKING:
    from testbed.engine.time.pacing import Pacer
    from testbed.results.run import Run

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The run's folder; a new one under runs/ by default."),
]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Replace the scenario's seed.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a run that is in DIR.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="Keep to the wall clock.")]
Speed = Annotated[float | None, typer.Option(metavar="X", help="Run at so many times real time.")]


def follow(job: Callable[..., Run], pacer: Pacer | None, as_json: bool) -> None:
    """Show a run's progress and its summary, and exit with its status."""
    # What a plug-in prints must not get into the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout), output.progress_bar() as progress:
        try:
            result = job(
                realtime=pacer or False,
                progress=progress,
                on_training=output.counting(progress, "Training a model"),
                on_start=partial(_announce, pacer),
            )
        except KeyboardInterrupt as interrupt:
            output.notify(getattr(interrupt, "__notes__", ()))
            raise
    print_summary(result, as_json)
    if result.summary["outcome"] == "interrupted":
        raise typer.Exit(output.INTERRUPTED)
    if not result.passed:
        raise typer.Exit(output.EXPECTATION_FAILED)


def _announce(pacer: Pacer | None, folder: Path, served: dict[str, list[str]]) -> None:
    for protocol, urls in served.items():
        output.notify([f"Serving {protocol} on {listing(urls, 3)}; the map is in {folder}."])
    if pacer and sys.stdin and sys.stdin.isatty():
        output.notify(["Enter pauses and resumes."])
        threading.Thread(target=_pause_on_enter, args=[pacer], daemon=True).start()


def _pause_on_enter(pacer: Pacer) -> None:
    # Reading sys.stdin would hold its lock, which Python needs when the program ends.
    with suppress(OSError):
        while os.read(sys.stdin.fileno(), 1024):
            pacer.resume() if pacer.paused else pacer.pause()
            output.notify(["Paused." if pacer.paused else "Resumed."])
