"""The ``testbed`` command. Each module imports the heavy libraries only when its command runs."""

from __future__ import annotations

import io
import sys
from typing import Annotated

import typer

from devices.wire import BadAddress, DeviceError
from testbed.cli import (
    accept,
    check,
    compare,
    console,
    decode,
    estimate,
    export,
    flow,
    init,
    listing,
    margin,
    observe,
    place,
    probe,
    replay,
    report,
    run,
    study,
    sweep,
    train,
)
from testbed.cli.output import BAD_INPUT, DEVICE_FAILED, INTERRUPTED, PIPE_CLOSED, complain
from testbed.errors import InputError

__all__ = ["main"]

MOST_PROBLEMS = 30

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name, _module in {
    "run": run,
    "check": check,
    "init": init,
    "list": listing,
    "report": report,
    "console": console,
    "replay": replay,
    "compare": compare,
    "export": export,
    "sweep": sweep,
    "study": study,
    "flow": flow,
    "margin": margin,
    "observe": observe,
    "place": place,
    "estimate": estimate,
    "train": train,
    "decode": decode,
    "probe": probe,
    "accept": accept,
}.items():
    app.command(_name)(_module.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"grid-testbed {version('grid-testbed')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release."),
    ] = False,
) -> None:
    """A co-simulation testbed for power grids. Try: testbed run new-england-rescue"""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy code page lacks some of our signs.
    try:
        app(arguments, prog_name="testbed")
    except InputError as error:
        for problem in error.problems[:MOST_PROBLEMS]:
            complain(str(problem))
        if len(error.problems) > MOST_PROBLEMS:
            complain(f"and {len(error.problems) - MOST_PROBLEMS} more problems.")
        sys.exit(BAD_INPUT)
    except BadAddress as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except DeviceError as error:
        complain(str(error))
        sys.exit(DEVICE_FAILED)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(
            f"{place}{error.strerror or error}. Check the path, its rights and the free space."
        )
        sys.exit(DEVICE_FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except SystemExit as ending:
        # Typer and Rich then exit with 1, which here means a failed test.
        if isinstance(ending.__context__, BrokenPipeError):
            sys.exit(PIPE_CLOSED)
        raise
