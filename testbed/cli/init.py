"""``testbed init``: writes a scenario for the user to edit."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_FILE = Path("scenario.yaml")


def command(
    file: Annotated[
        Path, typer.Argument(metavar="[FILE]", help="The file to write.")
    ] = DEFAULT_FILE,
    like: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The shipped scenario to start from.")
    ] = "starter",
) -> None:
    """Write a scenario to edit, with a schema that lets editors complete its keys."""
    from testbed.scenario.starting import write_starter

    written = write_starter(file, like)
    print(f"Wrote {written}. Edit it, then: testbed run {written}")
