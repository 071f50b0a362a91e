"""Computes a security tree's attributes, the quantities that its nodes test (Nuqui §4.5)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from testbed.estimation.measurements import DEAD_BELOW
from testbed.grid.arrays import Complexes, Floats

KINDS = ("angles", "vars")


def angle_attributes(voltage: Complexes) -> Floats:
    """Return the angle between each pair of PMUs in degrees, followed by the widest of them.

    The last axis of ``voltage`` runs over the PMUs. A pair with a dead bus has the angle zero.
    """
    first, second = np.triu_indices(voltage.shape[-1], 1)
    product = voltage[..., first] * voltage[..., second].conj()
    is_dead = np.abs(voltage) < DEAD_BELOW
    across = np.where(is_dead[..., first] | is_dead[..., second], 0, np.angle(product, deg=True))
    return np.concatenate([across, np.abs(across).max(axis=-1, keepdims=True)], axis=-1)


def var_attributes(outflow: Complexes, base_mva: float) -> Floats:
    """Return the Mvar that each plant's bus sends into the grid, then their sum."""
    mvar = outflow.imag * base_mva
    return np.concatenate([mvar, mvar.sum(axis=-1, keepdims=True)], axis=-1)


def attribute_names(kind: str, buses: Sequence[int]) -> list[str]:
    if kind == "vars":
        return [*(f"Q{bus}" for bus in buses), "ΣQ"]
    return [*(f"θ{first} − θ{second}" for first, second in combinations(buses, 2)), "widest angle"]
