"""A perceptron with one hidden layer, beside a linear path from its inputs to its outputs."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from testbed.grid.arrays import Floats
from testbed.learning.model import Model


@dataclass(frozen=True, eq=False)
class Perceptron:
    """Maps the inputs x to the outputs y, with x and y as rows:

    u = (x − centre) / scale
    y = u linear + tanh(u inner + bias) outer + offset
    """

    centre: Floats
    scale: Floats
    linear: Floats
    inner: Floats
    bias: Floats
    outer: Floats
    offset: Floats
    whitening: Floats
    """Decorrelates u, and scales it so that the edge of the training cases has the norm 1."""

    @classmethod
    def of(cls, model: Model, inputs: int, outputs: int) -> Perceptron:
        hidden = len(model.array("bias", None))
        made = cls(
            centre=model.array("centre", inputs),
            scale=model.array("scale", inputs),
            linear=model.array("linear", inputs, outputs),
            inner=model.array("inner", inputs, hidden),
            bias=model.array("bias", hidden),
            outer=model.array("outer", hidden, outputs),
            offset=model.array("offset", outputs),
            whitening=model.array("whitening", inputs, inputs),
        )
        if not (made.scale > 0).all():
            raise model.damage("scale")
        return made

    def as_data(self) -> dict[str, Any]:
        return {part.name: getattr(self, part.name).tolist() for part in fields(self)}

    def __call__(self, inputs: Floats) -> Floats:
        u = (inputs - self.centre) / self.scale
        hidden = np.tanh(u @ self.inner + self.bias)
        return np.asarray(u @ self.linear + hidden @ self.outer + self.offset)

    def strangeness(self, inputs: Floats) -> Floats:
        """Return the inputs' Mahalanobis distance, where 1 is the edge of the training cases."""
        u = (inputs - self.centre) / self.scale
        return np.asarray(np.linalg.norm(u @ self.whitening, axis=-1))
