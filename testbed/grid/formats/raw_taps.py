"""The tap changers of a RAW file: their ranges, their steps, and the voltages that they hold."""

from __future__ import annotations

import math

from testbed.grid.formats.case import TapChanger
from testbed.grid.formats.raw_records import Record

HOLDS_VOLTAGE, HOLDS_REACTIVE_FLOW = 1, 2
"""A winding's COD. Higher ones shift the phase or serve a converter. A minus turns it off."""
FINEST_STEP = 0.001
"""A file with finer steps, as with 9999 positions, means a ratio that moves freely."""
USUAL_STEP = 0.00625


def control_mode(side: Record, version: int) -> int:
    return side.whole(6 if version < 34 else 15)


def tap_changer(
    side: Record, version: int, buses: list[int], stated_ratio: float
) -> TapChanger | None:
    """Return a winding's tap changer, with position 0 at its present ratio.

    ``stated_ratio`` is that in the unit of the record, which its limits share. ``buses`` are the
    transformer's, with the winding's own first.
    """
    first = 6 if version < 34 else 15
    mode, held = control_mode(side, version), side.whole(first + 1)
    limits = first + 2 + (version >= 35)
    highest, lowest = side.number(limits, 1.1), side.number(limits + 1, 0.9)
    band, positions = (
        (side.number(limits + 3, 0.9), side.number(limits + 2, 1.1)),
        side.whole(limits + 4, 33),
    )
    # Writers leave the default limits of 1.1 and 0.9 even beside a ratio in kV.
    is_sensible = 0.3 * stated_ratio < lowest < highest < 3 * stated_ratio and positions > 1
    if abs(mode) > HOLDS_REACTIVE_FLOW or not is_sensible:
        return None
    step = (highest - lowest) / (positions - 1) / stated_ratio
    step = USUAL_STEP if step < FINEST_STEP else step
    # A ratio that is rounded in the file is still on its step.
    below, above = ((limit / stated_ratio - 1) / step for limit in (lowest, highest))
    changer = TapChanger(
        100 * step, min(math.ceil(below - 0.05), 0), max(math.floor(above + 0.05), 0)
    )
    if mode == HOLDS_VOLTAGE and held and 0 < band[0] <= band[1] < 2:
        changer.held_bus, changer.band = abs(held), band
        changer.holds_own_side = abs(held) == buses[0] or (held < 0 and abs(held) not in buses)
    return changer
