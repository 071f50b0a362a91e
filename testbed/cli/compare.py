"""``testbed compare``: sets two runs side by side."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from testbed.cli import output

MOST_KEYS = 30
"""The terminal shows at most this many of the scenarios' keys that differ."""


def command(
    a: Annotated[Path, typer.Argument(metavar="RUN_A", help="A run's folder.")],
    b: Annotated[Path, typer.Argument(metavar="RUN_B", help="The run to set beside it.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Write the page here, not in RUN_B's folder."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE.html.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Compare two runs: their scenarios, scores, alarms and outputs."""
    from testbed.results.comparing import text
    from testbed.results.comparing.comparison import compare, default_page

    found = compare(a, b, out or default_page(a, b), overwrite=overwrite or out is None)
    output.notify(found["notices"])
    if as_json:
        output.print_json(found)
        return
    for side in "ab":
        run = found[side]
        line = f"{side.upper()}: {run['folder']} ({run['name']}). {run['headline']}"
        print(output.printable(line))
    print()
    if keys := text.scenario_rows(found):
        shown = [list(map(output.printable, row)) for row in keys[: MOST_KEYS + 1]]
        more = [[f"and {len(keys) - len(shown)} more", "", ""]] * (len(keys) > len(shown))
        output.print_table(shown + more, numbers=False)
    else:
        print("No key of the scenarios differs.\n")
    output.print_table(text.score_rows(found, chief=True))
    print(text.headline(found))
    for line in text.output_lines(found):
        print(f"  {output.printable(line)}")
    print(f"\nPage: {found['page']}")
