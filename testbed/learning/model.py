"""A trained model and its file, which is JSON and holds no code that could run."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.errors import InputError
from testbed.files.replacing import write_whole
from testbed.files.stored import read_stored
from testbed.files.text import MEGABYTE
from testbed.grid import Grid

FORMAT = 1
"""The version of the file's layout."""
MOST_BYTES = 200 * MEGABYTE
"""The limit on a model's file, which is read into memory whole."""
_PARTS = {"kind": str, "grid": dict, "options": dict, "scores": dict, "data": dict}


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model. `testbed.studies.train` makes one, and `load_model` reads one.

    Attributes:
        kind: ``tree``, ``regression-tree``, ``critical`` or ``neural``.
        grid: The ``name`` of the grid that it was trained on, and a fingerprint of that grid: a
            hash of its ``topology``, and ``sums`` over its data.
        options: The keys of ``train`` with which it was trained, defaults included.
        scores: What the training found. The scores on cases that it was not fitted to are under
            ``test`` and ``unseen_outages``; for ``neural``, within ``noisy`` and ``noise_free``.
        data: The fitted numbers, such as a tree's splits or a perceptron's weights.
        file: The file that it was read from, or an empty string.
    """

    kind: str
    grid: dict[str, Any]
    options: dict[str, Any]
    scores: dict[str, Any]
    data: dict[str, Any] = field(repr=False)
    file: str = ""

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the model as JSON, which `load_model` and a scenario's key ``model`` read.

        Args:
            file: Where to write. A file of that name is replaced.

        Raises:
            OSError: The file cannot be written.
        """
        content = {"format": FORMAT, **{key: getattr(self, key) for key in _PARTS}}
        write_whole(Path(file), json.dumps(content, allow_nan=False) + "\n", f".{os.getpid()}")

    def check_fit(self, kind: str, grid: Grid) -> None:
        """Check that the model can be used for a purpose on a grid.

        Args:
            kind: The kind of model that is needed.
            grid: The grid on which it is to be used.

        Raises:
            InputError: The model is of another kind, or was trained on a grid with other buses,
                branches, loads or generators.
        """
        if self.kind != kind:
            cause = f"this is a model of the kind '{self.kind}', not '{kind}'"
            raise InputError(cause, file=self.file)
        own, given = identity(grid), self.grid
        sums = self.array("sums", len(own["sums"]), within=given)
        if given.get("topology") != own["topology"] or not np.allclose(sums, own["sums"], 1e-6):
            trained_on = given.get("name")
            other = f"this {grid.name}, whose data differ" if trained_on == grid.name else grid.name
            cause = f"this model was trained on {trained_on}, and does not fit {other}"
            raise InputError(cause, "Train one on this grid.", self.file)

    def array(
        self,
        key: str,
        *shape: int | None,
        whole: bool = False,
        within: dict[str, Any] | None = None,
    ) -> NDArray[Any]:
        """Return one entry of `data` as an array, once it is known to be sound.

        Args:
            key: The entry's name.
            *shape: The length that each axis must have. None allows any.
            whole: Demand whole numbers, and return integers.
            within: The dictionary to look in, if that is not `data`.

        Returns:
            The numbers, of which there is at least one. All are finite.

        Raises:
            InputError: The entry is missing, has another shape, or holds something else.
        """
        try:
            found = np.array((self.data if within is None else within)[key], float)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise self.damage(key) from None
        fits = found.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, found.shape, strict=True)
        )
        is_sound = fits and found.size and (np.abs(found) < 1e18).all()
        if not is_sound or (whole and (found % 1).any()):
            raise self.damage(key)
        return found.astype(int) if whole else found

    def damage(self, key: str) -> InputError:
        """Make the error that says that the model's file is damaged.

        Args:
            key: The name of the entry that is damaged.

        Returns:
            The error, for the caller to raise.
        """
        return InputError(f"this model is damaged in '{key}'", "Train it again.", self.file)


ModelSource = Model | str | os.PathLike[str]
Trained = tuple[dict[str, Any], dict[str, Any]]
"""A model's scores, and its data."""


def identity(grid: Grid) -> dict[str, Any]:
    """Return a grid's fingerprint. It survives the rounding of saving the grid and reading it."""
    units, branches = grid.generators, grid.branches
    whole = grid.buses, branches.buses.ravel(), branches.closed.ravel(), units.bus, units.running
    limits = np.clip([units.q_min, units.q_max], -1e3, 1e3).ravel()
    coupling = 1 / (1 + np.abs(branches.admittance[:, 0, 1]))
    real = coupling, np.abs(grid.load), units.p, units.setpoint, limits, grid.shunts.connected
    return {
        "name": grid.name,
        "topology": hashlib.sha256(np.concatenate(whole).astype("<i8").tobytes()).hexdigest()[:16],
        # Rising weights make a sum change when two elements swap their values.
        "sums": [float(np.abs(part) @ np.linspace(1, 2, len(part))) for part in real],
    }


def load_model(source: ModelSource) -> Model:
    """Read a trained model.

    Args:
        source: A file that ``testbed train`` or `Model.save` wrote. A `Model` is returned as it is.

    Returns:
        The model. Whether it fits a grid is checked when a monitor or an estimator is given it.

    Raises:
        InputError: The file is missing, is no model, is damaged, or has a newer format.
    """
    if isinstance(source, Model):
        return source
    file, fix = os.fspath(source), "Give a file that 'testbed train' wrote."
    content = read_stored(Path(file), "model", FORMAT, MOST_BYTES, fix)
    if "kind" not in content:
        raise InputError("this is not a model", fix, file)
    for key, kind in _PARTS.items():
        if not isinstance(content.get(key), kind):
            raise InputError(f"this model is damaged in '{key}'", "Train it again.", file)
    return Model(**{key: content[key] for key in _PARTS}, file=file)
