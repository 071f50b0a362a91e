"""What an experiment is given, and what it gives back. No numerical library is imported here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

Item = TypeVar("Item")
Cell = float | int | str | None

PATIENT: dict[str, Any] = {"time_limit": 3600}
"""For long placements, whose results would otherwise depend on how busy the machine is."""


@dataclass(frozen=True)
class Experiment:
    name: str
    """Starts with its author's, as in ``nuqui-depth``."""
    title: str
    where: str
    """The sections of the thesis."""
    function: str
    """``module:function`` in the author's package. It takes a `Setup` and returns `Findings`."""
    takes_grid: str = ""
    """The thesis's grid that ``--grid`` stands for, if the experiment reads one."""

    @property
    def author(self) -> str:
        return self.name.partition("-")[0]


@dataclass(frozen=True)
class Setup:
    quick: bool = False
    seed: int = 0
    grid: Path | None = None
    progress: Callable[[float, float], object] = lambda done, total: None

    def size(self, full: Item, quick: Item) -> Item:
        return quick if self.quick else full

    def each(self, items: Sequence[Item]) -> Iterator[Item]:
        """Go through the items and show the progress."""
        for done, item in enumerate(items):
            self.progress(done, len(items))
            yield item
        self.progress(len(items), len(items))


@dataclass(frozen=True)
class Row:
    """One of our figures, beside the published one if there is one."""

    label: str
    ours: Cell
    published: Cell = None
    where: str = ""
    """Where the published figure stands, if that is not where its comparison's do."""


@dataclass(frozen=True)
class Comparison:
    title: str
    where: str
    rows: Sequence[Row]


@dataclass(frozen=True)
class Table:
    """Results of ours that have no published counterpart."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Series:
    name: str
    x: Sequence[Cell]
    y: Sequence[Cell]
    published: bool = False
    """Is drawn dashed or hatched, in the colour of our series of the same name."""


@dataclass(frozen=True)
class Plot:
    title: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    log: bool = False
    bars: bool = False


@dataclass(frozen=True)
class Findings:
    grid: str
    """Which grids were used, and which of the thesis's they stand in for."""
    comparisons: Sequence[Comparison]
    plots: Sequence[Plot]
    notes: Sequence[str]
    """How the experiment was read, and why we differ, as far as that is established."""
    tables: Sequence[Table] = field(default_factory=tuple)
