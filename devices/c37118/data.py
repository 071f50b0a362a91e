"""Encoding and decoding the bodies of data frames.

A body is a row of 16-bit words and 32-bit floats. The codec works out once which bytes belong to
which kind, so a frame takes a few array operations, however many PMUs it holds.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from devices.c37118.configuration import (
    FLOAT_ANALOGS,
    FLOAT_FREQUENCY,
    FLOAT_PHASORS,
    POLAR,
    Configuration,
    Pmu,
)

Array = NDArray[Any]

_ABSENT = -0x8000
"""The 16-bit number that stands for a missing value."""
_STAT, _FIRST, _SECOND, _FREQUENCY, _ROCOF, _ANALOG, _DIGITAL = range(7)
"""What a number can be. A phasor's two are magnitude and angle, or real and imaginary part."""


@dataclass(frozen=True, eq=False)
class Readings:
    """The values of a data frame. Each array runs over all the stream's PMUs, and NaN is missing.

    Attributes:
        stat: Each PMU's STAT word.
        phasors: The complex phasors, in rms volts and amps.
        frequency: Each PMU's frequency, in Hz.
        rocof: Each PMU's rate of change of frequency, in Hz/s.
        analogs: The analog values.
        digitals: The 16-bit digital words.
    """

    stat: Array
    phasors: Array
    frequency: Array
    rocof: Array
    analogs: Array
    digitals: Array


class _Number(NamedTuple):
    """One field on the wire, which stands for ``raw · step + zero``."""

    role: int
    is_float: bool = False
    step: float = 1.0
    zero: float = 0.0
    unsigned: bool = False


def _numbers(pmu: Pmu) -> Iterator[_Number]:
    yield _Number(_STAT, unsigned=True)
    floats, polar = bool(pmu.format & FLOAT_PHASORS), bool(pmu.format & POLAR)
    for phasor in pmu.phasors:
        yield _Number(_FIRST, floats, phasor.scale, unsigned=polar and not floats)
        yield _Number(_SECOND, floats, (1 if floats else 1e-4) if polar else phasor.scale)
    if pmu.format & FLOAT_FREQUENCY:
        yield from (_Number(_FREQUENCY, True), _Number(_ROCOF, True))
    else:
        yield from (_Number(_FREQUENCY, False, 1e-3, pmu.nominal), _Number(_ROCOF, False, 0.01))
    for analog in pmu.analogs:
        yield _Number(_ANALOG, bool(pmu.format & FLOAT_ANALOGS), analog.gain, analog.offset)
    yield from (_Number(_DIGITAL, unsigned=True) for _ in pmu.digitals)


class DataCodec:
    """Converts between `Readings` and the bodies of one configuration's data frames.

    Args:
        configuration: The layout of the stream.

    Attributes:
        configuration: The same layout.
        body_size: The bytes in the body of a data frame.
    """

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        numbers = [number for pmu in configuration.pmus for number in _numbers(pmu)]
        columns = np.array(numbers, float).reshape(-1, len(_Number._fields)).T.copy()
        role, is_float, self._step, self._zero, unsigned = columns
        is_float, unsigned = is_float.astype(bool), unsigned.astype(bool)
        self._places = [np.flatnonzero(role == each) for each in range(_DIGITAL + 1)]
        self._floats, self._words = np.flatnonzero(is_float), np.flatnonzero(~is_float)
        in_float = is_float.repeat(np.where(is_float, 4, 2))
        self._float_bytes, self._word_bytes = np.flatnonzero(in_float), np.flatnonzero(~in_float)
        self._unsigned = unsigned[self._words]
        self._can_be_absent = (~unsigned & (role != _ANALOG))[self._words]
        self._range = np.where(self._unsigned, [[0], [0xFFFF]], [[-0x7FFF], [0x7FFF]])
        phasors = configuration.phasors
        self._polar = np.array([pmu.format & POLAR for pmu, _ in phasors], bool)
        with np.errstate(all="ignore"):
            self._turn = np.exp(-1j * np.array([phasor.turn for _, phasor in phasors]))
        self.body_size = len(in_float)

    def decode(self, body: bytes) -> Readings:
        """Read the body of one data frame.

        Args:
            body: The frame's body, of `body_size` bytes.

        Returns:
            Its values.
        """
        return self._decode(np.frombuffer(body, np.uint8))

    def decode_many(self, bodies: Sequence[bytes]) -> Readings:
        """Read the bodies of many data frames at once, which is much faster.

        Args:
            bodies: The frames' bodies, each of `body_size` bytes.

        Returns:
            Their values, with a row for each frame in each array.
        """
        joined = np.frombuffer(b"".join(bodies), np.uint8)
        return self._decode(joined.reshape(len(bodies), self.body_size))

    def stat_of(self, body: bytes) -> Array:
        """Read only the STAT words of a data frame.

        Args:
            body: The frame's body, of `body_size` bytes.

        Returns:
            The word of each PMU.
        """
        words = np.frombuffer(body, np.uint8)[self._word_bytes].view(">u2")
        return words[np.searchsorted(self._words, self._places[_STAT])]

    @np.errstate(all="ignore")
    def encode(self, readings: Readings) -> bytes:
        """Make the body of a data frame. A value that does not fit 16 bits is clamped.

        Args:
            readings: The values, in the order of the configuration.

        Returns:
            The body, of `body_size` bytes.
        """
        phasors = readings.phasors / self._turn
        parts = (
            readings.stat,
            np.where(self._polar, np.abs(phasors), phasors.real),
            np.where(self._polar, np.angle(phasors), phasors.imag),
            readings.frequency,
            readings.rocof,
            readings.analogs,
            readings.digitals,
        )
        values = np.empty(len(self._step))
        for places, part in zip(self._places, parts, strict=True):
            values[places] = part
        raw = (values - self._zero) / self._step
        words = np.clip(np.rint(raw[self._words]), *self._range)
        words = np.where(np.isnan(words), _ABSENT * ~self._unsigned, words)
        body = np.empty(self.body_size, np.uint8)
        body[self._float_bytes] = raw[self._floats].astype(">f4").view(np.uint8)
        body[self._word_bytes] = words.astype(np.int32).astype(">u2").view(np.uint8)
        return body.tobytes()

    @np.errstate(all="ignore")
    def _decode(self, body: Array) -> Readings:
        raw = np.empty((*body.shape[:-1], len(self._step)))
        raw[..., self._floats] = body.take(self._float_bytes, -1).view(">f4")
        words = body.take(self._word_bytes, -1).view(">i2").astype(np.int32)
        absent = self._can_be_absent & (words == _ABSENT)
        words = np.where(self._unsigned, words & 0xFFFF, words)
        raw[..., self._words] = np.where(absent, np.nan, words)
        values = raw * self._step + self._zero
        stat, first, second, frequency, rocof, analogs, digitals = (
            values.take(places, -1) for places in self._places
        )
        phasors = np.where(self._polar, first * np.exp(1j * second), first + 1j * second)
        stat, digitals = stat.astype(np.uint16), digitals.astype(np.uint16)
        return Readings(stat, phasors * self._turn, frequency, rocof, analogs, digitals)
