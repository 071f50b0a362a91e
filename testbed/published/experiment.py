"""What an experiment is given, and how it returns its results.

To add one, write a function from a `Setup` to `Results` in its author's package, and list it there
as an `Experiment`. This module imports no numerical library, so that listing is quick.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Cell = float | int | str | None

DEFAULT_SEED = 0
"""The seed of a study, unless another is given."""
PATIENT: dict[str, Any] = {"time_limit": 3600}
"""Gives a placement an hour, so that its result does not depend on how busy the machine is."""


@dataclass(frozen=True)
class Experiment:
    """An entry of the catalogue."""

    name: str
    """The name starts with the author's, as in ``nuqui-depth``."""
    title: str
    where: str
    """The sections of the thesis."""
    function: str
    """``module:function`` in the author's package. It takes a `Setup` and returns `Results`."""
    takes_grid: str = ""
    """The thesis's grid that ``--grid`` stands for, if the experiment reads one."""

    @property
    def author(self) -> str:
        return self.name.partition("-")[0]


@dataclass(frozen=True)
class Setup:
    """What the user has asked of an experiment. The fields are arguments of `study`."""

    quick: bool = False
    seed: int = DEFAULT_SEED
    grid: Path | None = None
    progress: Callable[[float, float], object] = lambda done, total: None

    def size(self, full: Item, quick: Item) -> Item:
        """Choose between what a full run takes and what a quick one takes."""
        return quick if self.quick else full

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """Go through the items and show the progress."""
        for done, item in enumerate(items):
            self.progress(done, len(items))
            yield item
        self.progress(len(items), len(items))


@dataclass(frozen=True)
class Compared:
    """One of our figures, beside the published one if there is one."""

    label: str
    ours: Cell
    published: Cell = None
    where: str = ""
    """Where the published figure stands, if not at the place that its comparison names."""


@dataclass(frozen=True)
class Series:
    """A line, or a set of bars, in a plot."""

    name: str
    x: Iterable[Cell]
    y: Iterable[Cell]
    published: bool = False
    """A published series is dashed or hatched, in the colour of ours of the same name."""


def beside(
    name: str, x: Sequence[Cell], ours: Iterable[Cell], published: Iterable[Cell]
) -> list[Series]:
    """Return our series and the published one, over the same ``x``."""
    return [Series(name, x, ours), Series(name, x, published, published=True)]


def series_of(name: str, figures: Sequence[Compared], x: Sequence[Cell] = ()) -> list[Series]:
    """Return our series and the published one of some figures, over ``x`` or their labels."""
    ours, published = [each.ours for each in figures], [each.published for each in figures]
    return beside(name, x or [each.label for each in figures], ours, published)


class Results:
    """Collects an experiment's comparisons, tables and plots, as study.json holds them.

    Attributes:
        grid: Which grids were used, and which of the thesis's they stand in for.
        notes: How the thesis was read, and why our figures differ, as far as that is established.
    """

    def __init__(self, grid: str, notes: Iterable[str] = ()) -> None:
        self.grid = grid
        self.comparisons: list[dict[str, Any]] = []
        self.tables: list[dict[str, Any]] = []
        self.plots: list[dict[str, Any]] = []
        self.notes = list(notes)

    def compare(self, title: str, where: str, figures: Iterable[Compared]) -> None:
        """Add our figures beside those that stand at ``where`` in the thesis."""
        if rows := [_row(figure, where) for figure in figures]:
            self.comparisons.append({"title": title, "rows": rows})

    def tabulate(self, title: str, columns: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
        """Add a table of our results that have no published counterpart."""
        cells = [_cells(row) for row in rows]
        self.tables.append({"title": title, "columns": list(columns), "rows": cells})

    def plot(
        self,
        title: str,
        x: str,
        y: str,
        series: list[Series],
        log: bool = False,
        bars: bool = False,
    ) -> None:
        """Add a plot whose axes have the titles ``x`` and ``y``. ``log`` applies to the y-axis."""
        drawn = [vars(each) | {"x": _cells(each.x), "y": _cells(each.y)} for each in series]
        titles = {"title": title, "x_title": x, "y_title": y}
        self.plots.append({**titles, "series": drawn, "log": log, "bars": bars})


def _row(figure: Compared, where: str) -> dict[str, Any]:
    ours, published = _cells([figure.ours, figure.published])
    difference = None
    if isinstance(ours, int | float) and isinstance(published, int | float):
        difference = ours - published
    figures = {"published": published, "ours": ours, "difference": difference}
    return {"label": figure.label, **figures, "where": figure.where or where}


def _cells(cells: Iterable[Any]) -> list[Cell]:
    """Turn NumPy's numbers into Python's, and what is not finite into None."""

    def plain(cell: Any) -> Cell:
        if cell is None or isinstance(cell, str):
            return cell
        if isinstance(cell, Integral):
            return int(cell)
        return float(cell) if math.isfinite(cell) else None

    return [plain(cell) for cell in cells]
