"""What the commands share: exit statuses and ways to print."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

EXPECTATION_FAILED, BAD_INPUT, DEVICE_FAILED = 1, 2, 3
"""The exit statuses of the testbed's own."""
INTERRUPTED, PIPE_CLOSED = 130, 141
"""The exit statuses that a shell gives for SIGINT and SIGPIPE: 128 plus the signal's number."""

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]


def print_json(content: Mapping[str, Any], notices: Iterable[str] = ()) -> None:
    """Print a command's result. It always has ``notices``: its own, or else those given."""
    print_plain_json({**content, "notices": content.get("notices", list(notices))})


def print_plain_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False), flush=True)


def complain(text: str) -> None:
    typer.echo(typer.style("error: ", "red", bold=True) + printable(text), err=True)


def notify(notices: Iterable[str]) -> None:
    for notice in notices:
        typer.echo(typer.style("note: ", "yellow") + printable(notice), err=True)


def printable(text: str) -> str:
    """Keep a file's control characters away from the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def print_table(rows: Sequence[Sequence[str]], numbers: bool = True) -> None:
    """Print a header and rows. With ``numbers``, all columns but the first are set right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(rows[0]):
        justify: Any = "right" if numbers and index else "left"
        table.add_column(heading, justify=justify, overflow="fold", no_wrap=index == 0)
    for row in rows[1:]:
        table.add_row(*row)
    console = Console(
        markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120
    )
    console.print(table)
    console.print()


@contextmanager
def progress_bar() -> Iterator[Callable[..., None] | None]:
    """Yield a function that moves a progress bar, or None if there is no terminal to show it."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=5
    ) as bar:
        task = bar.add_task("Preparing", total=None)

        def advance(now: float, duration: float, label: str = "") -> None:
            label = label or (f"{now:.0f} of {duration:g} s" if now < duration else "Scoring")
            bar.update(task, completed=now, total=duration, description=label)

        yield advance


def counting(
    advance: Callable[..., None] | None, what: str, then: str = ""
) -> Callable[[float, float], None] | None:
    """Make a progress callback that labels the bar ``what``, and ``then`` once all is done."""
    if advance is None:
        return None
    return lambda done, total: advance(done, total, what if done < total else then or what)
