"""An expectation on a figure of the summary: one value, or a ``min`` and a ``max``."""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import AfterValidator

from testbed.declarations.section import normal_key
from testbed.declarations.values import PERCENT, TIME_UNITS, Refusal, read_quantity, shown


def _read_expectation(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    bounds = {normal_key(key): bound for key, bound in given.items()}
    if not bounds or bounds.keys() - {"min", "max"}:
        raise Refusal(f"{shown(given)} is no expectation", "Give a value, or min and max.")
    units = TIME_UNITS | PERCENT
    read = {key: read_quantity(bound, "a number", units, "0.003") for key, bound in bounds.items()}
    if read.get("min", -math.inf) > read.get("max", math.inf):
        raise Refusal("min is above max, so nothing could meet it", "Swap them.")
    return read


Expectation = Annotated[Any, AfterValidator(_read_expectation)]
