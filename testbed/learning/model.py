"""A trained model as JSON: numbers and names, and nothing that runs."""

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
from testbed.grid.model import Grid

FORMAT = 1
MOST_BYTES = 200 * MEGABYTE
_PARTS = {"kind": str, "grid": dict, "options": dict, "scores": dict, "data": dict}


@dataclass(frozen=True, eq=False)
class Model:
    kind: str
    grid: dict[str, Any]
    """The name of the grid that it was trained on, and what tells that from another."""
    options: dict[str, Any]
    scores: dict[str, Any]
    data: dict[str, Any] = field(repr=False)
    file: str = ""

    def save(self, file: str | os.PathLike[str]) -> None:
        content = {"format": FORMAT, **{key: getattr(self, key) for key in _PARTS}}
        write_whole(Path(file), json.dumps(content, allow_nan=False) + "\n", f".{os.getpid()}")

    def check_fit(self, kind: str, grid: Grid) -> None:
        if self.kind != kind:
            raise InputError(
                f"this is a model of the kind '{self.kind}', not '{kind}'", file=self.file
            )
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
        """Return some finite numbers of its data. A length of None may be any."""
        try:
            found = np.array((self.data if within is None else within)[key], float)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise self.damage(key) from None
        fits = found.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, found.shape, strict=True)
        )
        if not (fits and found.size and (np.abs(found) < 1e18).all()) or (
            whole and (found % 1).any()
        ):
            raise self.damage(key)
        return found.astype(int) if whole else found

    def damage(self, key: str) -> InputError:
        return InputError(f"this model is damaged in '{key}'", "Train it again.", self.file)


ModelSource = Model | str | os.PathLike[str]
Trained = tuple[dict[str, Any], dict[str, Any]]
"""A model's scores, and its data."""


def identity(grid: Grid) -> dict[str, Any]:
    """Describe a grid so that rounding, as by saving it, does not make it another."""
    units, branches = grid.generators, grid.branches
    whole = grid.buses, branches.buses.ravel(), branches.closed.ravel(), units.bus, units.running
    limits = np.clip([units.q_min, units.q_max], -1e3, 1e3).ravel()
    real = (
        1 / (1 + np.abs(branches.admittance[:, 0, 1])),
        np.abs(grid.load),
        units.p,
        units.setpoint,
    )
    return {
        "name": grid.name,
        "topology": hashlib.sha256(np.concatenate(whole).astype("<i8").tobytes()).hexdigest()[:16],
        "sums": [
            float(np.abs(part) @ np.linspace(1, 2, len(part)))
            for part in (*real, limits, grid.shunts.connected)
        ],
    }


def load_model(source: ModelSource) -> Model:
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
