"""What attached PMUs and RTUs have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices import firmware, stimulus
from devices.wire import Counts
from testbed.engine.field.meter_layout import Sites
from testbed.engine.time.real_time import RealTime
from testbed.errors import InputError
from testbed.grid.arrays import Floats, Ints
from testbed.scenario.sections.hardware import Attachment

PLAUSIBLE = 0.7, 1.3


class Attached(ABC):
    @abstractmethod
    def open(self, stack: ExitStack, live: RealTime, shared: dict[object, Any]) -> list[str]:
        """Reach the device and check it, and return notices. Groups on one line use ``shared``."""

    @property
    @abstractmethod
    def counts(self) -> Counts: ...

    @staticmethod
    def implausible(voltages: Floats, buses: list[int]) -> list[str]:
        return [
            f"bus {bus} reads {vm:.3g} pu. Check the device's inputs, its scale and 'pt_ratio'."
            + (f" {1 / vm:.3g} times that ratio would make it 1 pu." if vm > 0 else "")
            for bus, vm in zip(buses, voltages.tolist(), strict=True)
            if not PLAUSIBLE[0] < vm < PLAUSIBLE[1]
        ]

    @staticmethod
    def with_breakers(settings: Floats, places: Ints, closed: NDArray[Any]) -> Floats:
        """Return the same object unless a breaker has moved, as telemetry then has no work."""
        if np.array_equal(settings[places], closed):
            return settings
        changed = settings.copy()
        changed[places] = closed
        return changed


def check_channels(section: Attachment, sites: Sites) -> None:
    if not (section.is_stimulated or section.is_firmware):
        return
    if len(sites.nodes) != 1:
        raise InputError(
            f"a device with a stimulus measures one bus, and this group has {len(sites.nodes)}",
            "Give it a group of its own.",
        )
    most = firmware.MOST_CURRENTS if section.is_firmware else stimulus.MOST_CURRENTS
    if len(sites.rows) > most:
        raise InputError(
            f"bus {sites.buses[0]} has {len(sites.rows)} currents, and the device takes {most}",
            "Choose some under 'branches'.",
        )
