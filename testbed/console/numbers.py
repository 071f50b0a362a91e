"""Rounds numbers for JSON. JSON has no NaN or infinity, so those become null."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray


def number(value: float | None) -> float | None:
    return float(f"{value:.6g}") if value is not None and math.isfinite(value) else None


def listed(values: NDArray[Any], decimals: int) -> list[float | None]:
    cells = np.round(values.astype(float), decimals).astype(object)
    cells[~np.isfinite(values)] = None
    return list(cells)
