"""What devices hand to the control centre, and what a recording gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.grid.arrays import Floats


@dataclass(frozen=True, eq=False)
class DeviceReport:
    """What a group's devices send for one time stamp."""

    values: NDArray[Any]
    """The value of each of the group's points, in pu; NaN for one that is missing or bad."""
    settings: Floats
    """The breakers, taps, shunts and generators that its devices report."""
    delay: Floats
    """Seconds from the time stamp to each device's arrival: infinite if lost, NaN if not sent."""
    flags: NDArray[np.uint16] | None = None
    """Each PMU's status word."""
    frequency: Floats | None = None
    """Each device's frequency, in Hz."""
    rocof: Floats | None = None
    """Each PMU's rate of change of frequency, in Hz/s."""
    age: Floats | None = None
    """For each value, the seconds from when its device measured it to the time stamp; None if all
    are of that time stamp."""
