"""``testbed study``: reruns a published experiment, or lists them."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from testbed.cli import output
from testbed.errors import InputError
from testbed.published.experiment import DEFAULT_SEED

WIDTH = 100
"""The number of characters at which a study's notes are wrapped."""


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="An experiment, or an author. Without it, list them."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run fewer and smaller cases.")] = False,
    seed: Annotated[int, typer.Option(help="For all that is random.")] = DEFAULT_SEED,
    grid: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A thesis's grid that is not shipped.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the report; a new one under runs/ by default."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a study in DIR.")] = False,
    as_json: output.AsJson = False,
) -> None:
    """Rerun a published experiment, and show its figures beside ours."""
    if name is None:
        if quick or seed != DEFAULT_SEED or grid or out or overwrite:
            raise InputError("no study is named", "'testbed study' alone lists them.")
        _list(as_json)
        return

    from testbed.published.running import check_folder, study
    from testbed.published.text import QUICK
    from testbed.results.recording.folder import new_folder

    if out:
        check_folder(out, overwrite)
    with output.progress_bar() as progress:
        result = study(name, quick=quick, seed=seed, grid=grid, progress=progress)
    result.write(folder := out or new_folder(result.summary["name"]), overwrite)
    output.notify([QUICK] * quick)
    if as_json:
        output.print_json(result.summary, [QUICK] * quick)
        return
    for experiment in result.summary["experiments"]:
        _show(experiment, quick)
    print(f"Report: {folder / 'report.html'}")


def _list(as_json: bool) -> None:
    from testbed.published.catalogue import experiments

    keys = ("name", "title", "where", "takes_grid")
    rows = [[getattr(each, key) for key in keys] for each in experiments()]
    if as_json:
        output.print_json({"experiments": [dict(zip(keys, row, strict=True)) for row in rows]})
        return
    output.print_table([["Name", "Experiment", "In the thesis", "--grid"], *rows], numbers=False)
    print("Run one with 'testbed study NAME', or all of an author's with 'testbed study nuqui'.")


def _show(experiment: dict[str, Any], quick: bool) -> None:
    from testbed.published.text import text_tables

    typer.secho(f"{experiment['name']}: {experiment['title']}" + " (quick run)" * quick, bold=True)
    print(textwrap.fill(output.printable(experiment["grid"]), WIDTH), end="\n\n")
    for title, rows in text_tables(experiment):
        print(output.printable(title))
        output.print_table([[output.printable(cell) for cell in row] for row in rows])
    for note in experiment["notes"]:
        print(textwrap.fill(f"- {output.printable(note)}", WIDTH, subsequent_indent="  "))
    print()
