"""Runs published experiments, and writes their results."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from testbed.errors import InputError, suggest
from testbed.files.replacing import write_whole
from testbed.published import catalogue
from testbed.published.experiment import DEFAULT_SEED, Experiment, Setup
from testbed.results.recording import layout

FORMAT = 1
"""The version of study.json's layout."""
RESULTS = "study.json"
MOST_SEED = 2**31 - 1
"""The largest seed, which is the largest signed 32-bit integer."""

Progress = Callable[[float, float, str], object]


@dataclass(frozen=True)
class Study:
    """The results of `study`.

    Attributes:
        summary: The content of study.json: ``format``, ``name``, ``quick``, ``seed`` and
            ``experiments``. Each experiment has its ``name``, ``title``, ``thesis``, ``where``,
            ``grid``, ``comparisons``, ``tables``, ``plots`` and ``notes``.
    """

    summary: dict[str, Any]

    @property
    def figures(self) -> list[dict[str, Any]]:
        """Every compared figure, as rows that ``pandas.DataFrame`` takes.

        A row has the ``experiment``, ``comparison`` and ``label``, the figures ``published`` and
        ``ours``, their ``difference``, and ``where`` the published one stands in the thesis.
        """
        return [
            {"experiment": experiment["name"], "comparison": comparison["title"], **row}
            for experiment in self.summary["experiments"]
            for comparison in experiment["comparisons"]
            for row in comparison["rows"]
        ]

    def ours(self, comparison: str) -> dict[str, Any]:
        """Return our figures in one comparison.

        Args:
            comparison: The comparison's title, as the report shows it.

        Returns:
            Each figure by its label. The title or the label names the unit.

        Raises:
            InputError: No comparison has this title.
        """
        rows = [row for row in self.figures if row["comparison"] == comparison]
        if not rows:
            titles = dict.fromkeys(row["comparison"] for row in self.figures)
            raise InputError(f"there is no comparison '{comparison}'", suggest(comparison, titles))
        return {row["label"]: row["ours"] for row in rows}

    def write(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write study.json and report.html.

        Args:
            folder: Where to write. It is made if need be.
            overwrite: Replace a study that the folder holds.

        Raises:
            InputError: The folder holds a study that may not be replaced, or another report.
        """
        from testbed.published.page import page

        folder = Path(folder)
        check_folder(folder, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        layout.write_json(folder / RESULTS, self.summary)
        write_whole(folder / layout.REPORT, page(self.summary))


def study(
    name: str,
    *,
    quick: bool = False,
    seed: int = DEFAULT_SEED,
    grid: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Rerun a published experiment, or all of one author's. Nothing is written.

    Args:
        name: An experiment such as ``nuqui-depth``, or an author such as ``nuqui``. The command
            ``testbed study`` lists them.
        quick: Run fewer cases, on smaller grids. The figures are then not fit to be quoted.
        seed: The seed of all that is random, from 0 to 2³¹ − 1.
        grid: The file of a thesis's grid that the testbed does not ship. Without it, a public grid
            stands in.
        progress: Is called with the number of experiments done, which may have a fraction, the
            number of all, and the name of the present one.

    Returns:
        Our figures beside the published ones. `Study.write` writes them as a report.

    Raises:
        InputError: There is no such study, or the seed or the grid's file is bad.
    """
    chosen = catalogue.find(name)
    if isinstance(seed, bool) or not isinstance(seed, int) or not 0 <= seed <= MOST_SEED:
        raise InputError(f"{seed!r} is not a seed", f"Give a whole number from 0 to {MOST_SEED}.")
    file = None if grid is None else _grid_file(Path(grid), chosen)

    def run(place: int, experiment: Experiment) -> dict[str, Any]:
        def advance(done: float, total: float) -> None:
            if progress:
                progress(place + done / max(total, 1), len(chosen), experiment.name)

        advance(0, 1)
        setup = Setup(quick, seed, file if experiment.takes_grid else None, advance)
        source = {"thesis": catalogue.THESES[experiment.author], "where": experiment.where}
        results = vars(catalogue.load(experiment)(setup))
        return {"name": experiment.name, "title": experiment.title, **source, **results}

    found = [run(place, experiment) for place, experiment in enumerate(chosen)]
    heading = {"format": FORMAT, "name": name.strip().lower(), "quick": quick, "seed": seed}
    return Study(heading | {"experiments": found})


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder where writing would replace anything but a study that may be replaced."""
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError("a file stands in this folder's way", "Choose another --out.", str(folder))
    if (folder / RESULTS).exists():
        if not overwrite:
            fix = "Choose another --out, or add --overwrite to replace it."
            raise InputError("a study already exists in this folder", fix, str(folder))
    elif (folder / layout.REPORT).exists():
        cause = "this folder holds a report that is not a study's"
        raise InputError(cause, "Choose another --out.", str(folder))


def _grid_file(file: Path, chosen: list[Experiment]) -> Path:
    if not any(experiment.takes_grid for experiment in chosen):
        takers = ", ".join(each.name for each in catalogue.experiments() if each.takes_grid)
        raise InputError("this study reads no grid file", f"--grid is for {takers}.")
    if not file.is_file():
        raise InputError("there is no such file", "Give --grid a file's path.", str(file))
    return file
