"""Finds a scenario's trained models: in their files, in the cache, or by training them."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from devices.emulated import PmuModel, RtuModel
from testbed.errors import InputError
from testbed.grid import Grid
from testbed.learning.model import Model, identity, load_model
from testbed.parallel import Progress
from testbed.scenario.origin import Origin
from testbed.scenario.sections.methods import LearnedSection
from testbed.scenario.sections.training import Training, TreeTraining

USUAL_PMUS = 6
"""The training of a tree chooses this many PMUs, unless it is told where they are."""


class Untrained(Exception):
    """A model is not in the cache, and this is not the time to train it."""


def train_model(kind: str, grid: Grid, section: Training, progress: Progress | None) -> Model:
    """Train a model of one of the kinds in `TRAININGS`."""
    # scikit-learn takes a second to import, and only training needs it.
    from testbed.learning.reduced_training import train_critical, train_neural
    from testbed.learning.tree_training import train_tree

    if grid.source.needs_runpp:
        raise InputError(f"{grid.name} runs through pandapower, which is too slow to train on")
    options: dict[str, Any] = dict(section)
    classes, noise = (options.pop("ct"), options.pop("pt")), options.pop("noise")
    if isinstance(section, TreeTraining):
        pmus = PmuModel(*classes, noise, options.pop("clock_error"))
        usual = 0 if section.pmus else USUAL_PMUS
        add = usual if section.add is None else section.add
        options |= {"pmus": section.pmus or [], "add": add}
        scores, data = train_tree(grid, kind != "tree", pmus, progress, **options)
    else:
        rtus = RtuModel(*classes) if noise is None else RtuModel(*classes, noise, 0.0)
        train = train_neural if kind == "neural" else train_critical
        scores, data = train(grid, rtus, progress, **options)
    keys = section.model_dump(mode="json", exclude_none=True)
    return Model(kind, identity(grid), keys, scores, data)


def cache_folder() -> Path:
    """Return the folder in which trained models are kept between runs."""
    if chosen := os.environ.get("TESTBED_CACHE"):
        return Path(chosen)
    system = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME")
    return Path(system or Path.home() / ".cache") / "grid-testbed"


class ModelCache:
    """Holds the models that have been loaded, and notes those that are yet to be trained.

    Training is put off until `train_missing`, so that a whole scenario is checked before it starts.
    """

    def __init__(self) -> None:
        self.missing: dict[str, partial[Model]] = {}
        self._loaded: dict[str, Model] = {}

    def get(self, section: LearnedSection, grid: Grid, folder: Path, pmus: Sequence[int]) -> Model:
        """Return a method's model, or note that it is missing and raise `Untrained`."""
        if section.model is not None:
            file = str(Origin(folder=folder).resolve(section.model))
            return self._loaded.get(file) or self._loaded.setdefault(file, load_model(file))
        training, kind = section.train, section.declared.model_kind
        assert training
        if isinstance(training, TreeTraining) and training.pmus is None and pmus:
            # A tree takes all of the scenario's PMUs if they are few, and else chooses among them.
            if len(pmus) <= 2 * USUAL_PMUS and training.add is None:
                training = training.model_copy(update={"pmus": list(pmus)})
            elif not training.candidates:
                training = training.model_copy(update={"candidates": list(pmus)})
        recipe = [kind, identity(grid), training.model_dump(mode="json"), version("grid-testbed")]
        name = f"{kind}-{hashlib.sha256(json.dumps(recipe).encode()).hexdigest()[:20]}.json"
        if name not in self._loaded:
            try:
                self._loaded[name] = load_model(cache_folder() / name)
            except InputError:
                self.missing[name] = partial(train_model, kind, grid, training)
                raise Untrained from None
        return self._loaded[name]

    def train_missing(self, progress: Progress | None) -> None:
        while self.missing:
            name, train = self.missing.popitem()
            self._loaded[name] = model = replace(train(progress), file="")
            with suppress(OSError):  # Without a cache it is only trained again.
                cache_folder().mkdir(parents=True, exist_ok=True)
                model.save(cache_folder() / name)
