"""``testbed decode``: what a capture holds."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import output
from testbed.cli.streams import print_streams


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="pcap, pcapng or raw bytes, read as one."),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", "--csv", metavar="CSV", help="Write every frame's values."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace CSV.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Read a capture of the streams of PMUs."""
    from testbed.lab.registry import decode

    found = decode(*files, out=out, overwrite=overwrite)
    output.notify(found["notices"])
    if as_json:
        output.print_json(found)
        return
    print_streams(found["streams"])
    kinds = (f"{count} {kind}" for kind, count in found["kinds"].items() if count)
    print("Frames:", ", ".join(kinds))
    for file in (file for stream in found["streams"] for file in stream["files"]):
        print(f"Wrote {file}")
