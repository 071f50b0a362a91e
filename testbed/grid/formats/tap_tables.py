"""Writing tap changers into pandapower's tables of transformers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from testbed.grid.formats.case import TAP_STEP_PERCENT, TapChanger
from testbed.grid.tap_control import CONTROL_COLUMNS

TAP_STEPS = 16
"""The steps each way of the usual tap changer, which reaches ±10 % around a transformer's ratio."""


def fit_tap_changers(net: Any) -> None:
    """Fold each transformer's ratio into its rated voltages, and give it the usual tap changer."""
    trafo = net.trafo
    offset = ((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent / 100).fillna(0.0)
    trafo["vn_hv_kv"] *= 1 + offset * (trafo.tap_side == "hv")
    trafo["vn_lv_kv"] *= 1 + offset * (trafo.tap_side == "lv")
    trafo[["tap_side", "tap_changer_type"]] = "hv", "Ratio"
    trafo[["tap_pos", "tap_neutral", "tap_step_degree"]] = 0.0
    trafo[["tap_min", "tap_max"]] = -float(TAP_STEPS), float(TAP_STEPS)
    trafo["tap_step_percent"] = TAP_STEP_PERCENT


def state_tap_changers(
    table: Any, changers: Sequence[TapChanger | None], sides: Sequence[str]
) -> None:
    """Write what a file says of each transformer's tap changer. Those with none hold no voltage."""
    table[list(CONTROL_COLUMNS)] = np.nan
    if not (rows := [row for row, changer in enumerate(changers) if changer]):
        return
    stated = [changer for changer in changers if changer]
    numbers = {
        "tap_step_percent": [each.step_percent for each in stated],
        "tap_min": [each.lowest for each in stated],
        "tap_max": [each.highest for each in stated],
        **dict.fromkeys(("tap_pos", "tap_neutral", "tap_step_degree"), [0] * len(rows)),
    }
    control = [(each.held_bus or np.nan, each.holds_own_side, *each.band) for each in stated]
    numbers |= dict(zip(CONTROL_COLUMNS, zip(*control, strict=True), strict=True))
    for column, values in numbers.items():
        table[column] = table[column].astype(float)
        table.loc[rows, column] = np.array(values, float)
    texts = {"tap_side": [sides[row] for row in rows], "tap_changer_type": "Ratio"}
    for column, words in texts.items():
        table[column] = table[column].astype(object)
        table.loc[rows, column] = words
