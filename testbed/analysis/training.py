"""Trains a model outside any scenario, and writes its report."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from testbed.declarations.signatures import keys_as_options, takes_options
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


@takes_options(keys_as_options(TRAININGS))
def train(
    kind: str,
    grid: GridSource,
    *,
    progress: Progress | None = None,
    **options: Any,
) -> Model:
    """Train a model on power flows of a grid, which are spread over the machine's cores.

    The options are the keys of a scenario's ``train``.

    Args:
        kind: ``tree`` classifies a state as secure or not, and ``regression-tree`` predicts its
            margin. ``critical`` finds the critical variables and locations, and ``neural``
            estimates the whole state from them.
        grid: A grid's name or file, a pandapower network, or a `Grid`.
        progress: Is called with the batches of cases that are made, and the number of all.

    Returns:
        The model, with its scores. `Model.save` writes it to a file.

    Raises:
        InputError: The kind, the grid or an option is bad, or the cases hold nothing to learn from.
    """
    return train_with(kind, grid, options, progress)


def train_with(
    kind: str, grid: GridSource, keys: Mapping[str, Any], progress: Progress | None
) -> Model:
    """Do what `train` does, with all its options as the ``keys`` of a section."""
    if kind.lower() not in TRAININGS:
        raise InputError(f"'{kind}' is no kind of model", suggest(kind, TRAININGS))
    try:
        section = TRAININGS[kind.lower()].model_validate(dict(keys))
    except ValidationError as error:
        raise InputError(problems_of(error, Origin())) from None
    grid = load_grid(grid)
    section = with_bus_numbers(section, grid.names.number, ProblemList(Origin()))
    return train_model(kind.lower(), grid, section, progress)


def write_model_report(model: Model, file: Path) -> None:
    write_whole(file, render(__package__, "model.html", model=model, summary=ModelSummary(model)))
