"""A stream's configuration, which says what its data frames hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

from devices.c37118.frames import MICROSECONDS, OVERHEAD

POLAR, FLOAT_PHASORS, FLOAT_ANALOGS, FLOAT_FREQUENCY = 1, 2, 4, 8
"""The bits of a PMU's FORMAT."""
COMPONENTS = ("zero", "positive", "negative", "", "a", "b", "c", "")
"""What the low three bits of a phasor's type in a CFG-3 stand for."""


@dataclass(frozen=True)
class Phasor:
    """One phasor of a PMU. Only a CFG-3 states ``turn``, ``component`` and ``processing``.

    Attributes:
        name: The channel's name.
        is_current: Whether it is a current. Otherwise it is a voltage.
        scale: The volts or amps for each count. CFG-1 and CFG-2 have none for floats.
        turn: The radians to subtract from its angle.
        component: ``positive``, ``negative``, ``zero``, ``a``, ``b`` or ``c``; empty if unknown.
        processing: The flags that say how the data have been modified.
    """

    name: str
    is_current: bool = False
    scale: float = 1.0
    turn: float = 0.0
    component: str = ""
    processing: int = 0


@dataclass(frozen=True)
class Analog:
    """One analog value of a PMU, which is ``gain · raw + offset``. Only a CFG-3 states those.

    Attributes:
        name: The channel's name.
        gain: The value of one count.
        offset: The value of a raw zero.
        unit: The ANUNIT word of CFG-1 and CFG-2, whose scale has no standard meaning.
    """

    name: str
    gain: float = 1.0
    offset: float = 0.0
    unit: int = 0


@dataclass(frozen=True)
class Digital:
    """One 16-bit word of a PMU's digital inputs.

    Attributes:
        names: The name of each bit, from the least significant.
        normal: The normal state of each bit.
        used: A mask of the bits that are in use.
    """

    names: tuple[str, ...] = ("",) * 16
    normal: int = 0
    used: int = 0xFFFF


@dataclass(frozen=True)
class Pmu:
    """One PMU of a stream. Only a CFG-3 states ``global_id`` and the fields after it.

    Attributes:
        station: The station's name.
        idcode: The PMU's own IDCODE.
        phasors: Its phasors, in the order of the data frame.
        analogs: Its analog values.
        digitals: Its digital words.
        format: The FORMAT word: 1 for polar phasors, plus 2, 4 and 8 if the phasors, the analog
            values and the frequency are floats.
        nominal: The nominal frequency: 50 or 60 Hz.
        revision: How often its configuration has changed (CFGCNT).
        global_id: Its global identifier, of 16 bytes.
        location: Its latitude and longitude in degrees, and height in metres; infinite if unknown.
        service_class: ``P`` or ``M``.
        window_us: The length of its measuring window, in microseconds.
        group_delay_us: The group delay of its filters, in microseconds.
    """

    station: str
    idcode: int
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[Analog, ...] = ()
    digitals: tuple[Digital, ...] = ()
    format: int = FLOAT_PHASORS | FLOAT_ANALOGS | FLOAT_FREQUENCY
    nominal: int = 60
    revision: int = 0
    global_id: bytes = bytes(16)
    location: tuple[float, float, float] = (math.inf,) * 3
    service_class: str = "P"
    window_us: int = 0
    group_delay_us: int = 0

    @property
    def data_size(self) -> int:
        """The bytes that it takes in a data frame."""
        phasor = 8 if self.format & FLOAT_PHASORS else 4
        frequency_and_rocof = 8 if self.format & FLOAT_FREQUENCY else 4
        analog = 4 if self.format & FLOAT_ANALOGS else 2
        words = 2 + 2 * len(self.digitals)  # The STAT word, and the digital words.
        return words + phasor * len(self.phasors) + frequency_and_rocof + analog * len(self.analogs)


@dataclass(frozen=True)
class Configuration:
    """The layout of a stream, from one PMU or from a concentrator of several.

    Attributes:
        idcode: The stream's IDCODE.
        pmus: Its PMUs, in the order of the data frame.
        data_rate: Frames a second or, if negative, seconds a frame.
        time_base: The parts of a second in which a time stamp is counted.
    """

    idcode: int
    pmus: tuple[Pmu, ...]
    data_rate: int = 30
    time_base: int = MICROSECONDS

    @property
    def rate(self) -> float:
        """The frames a second, also where that is less than one."""
        return self.data_rate if self.data_rate >= 0 else -1 / self.data_rate

    @property
    def frame_size(self) -> int:
        """The bytes of one data frame."""
        return OVERHEAD + sum(pmu.data_size for pmu in self.pmus)

    @property
    def phasors(self) -> list[tuple[Pmu, Phasor]]:
        """Each phasor with its PMU, in the order of the data frame."""
        return [(pmu, phasor) for pmu in self.pmus for phasor in pmu.phasors]
