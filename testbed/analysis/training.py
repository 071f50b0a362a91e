"""Training a model on its own, with a report."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from testbed.engine.centre.trained_models import train_model
from testbed.errors import InputError, suggest
from testbed.files.replacing import write_whole
from testbed.grid.loading import GridSource, load_grid
from testbed.learning import Model
from testbed.parallel import Progress
from testbed.results.report.model_summary import ModelSummary
from testbed.results.report.rendering import render
from testbed.scenario.bus_names import with_bus_numbers
from testbed.scenario.messages import problems_of
from testbed.scenario.origin import Origin, ProblemList
from testbed.scenario.sections.training import TRAININGS


def train(
    kind: str,
    grid: GridSource,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Model:
    """Train a model of some kind, with the keys of a scenario's ``train``."""
    return train_with(kind, grid, options, progress)


def train_with(
    kind: str,
    grid: GridSource,
    keys: Mapping[str, Any],
    progress: Progress | None,
) -> Model:
    if kind.lower() not in TRAININGS:
        raise InputError(f"'{kind}' is no kind of model", suggest(kind, TRAININGS))
    try:
        section = TRAININGS[kind.lower()].model_validate(dict(keys))
    except ValidationError as error:
        raise InputError(problems_of(error, Origin())) from None
    grid = load_grid(grid)
    section = with_bus_numbers(section, grid.names.number, ProblemList(Origin()))
    return train_model(kind.lower(), grid, section, progress)


def write_portrait(model: Model, file: Path) -> None:
    write_whole(file, render(__package__, "model.html", model=model, portrait=ModelSummary(model)))
