"""The errors of instrument transformers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from devices.accuracy import AccuracyClass
from devices.emulated.streams import Array, RandomStreams


class InstrumentTransformers:
    """Transformers of one class.

    Each has a fixed place within the class's limits, drawn once. As the limits widen at low
    current, so does its error.
    """

    def __init__(self, accuracy: AccuracyClass, seed: int, names: Iterable[str], kind: str) -> None:
        self._accuracy = accuracy
        self._limits = np.array(accuracy.ratio_percent) / 100 + 1j * np.radians(
            np.array(accuracy.phase_minutes) / 60
        )
        self._streams = RandomStreams(seed, names, kind)
        self._place = 2 * self._streams.uniform(0) - (1 + 1j)
        is_steady = (self._limits == self._limits[0]).all()
        self._steady = _gain(self._place, self._limits[0]) if is_steady else None

    def gain(self, share: Array, count: int) -> Array:
        """Return output over input for a sample, at some share of the rated value."""
        if self._accuracy.redrawn:
            return _gain(self._streams.normal(count), self._limit(share))
        return _gain(self._place, self._limit(share)) if self._steady is None else self._steady

    def sigma(self, share: Array) -> Array:
        """Return what the nameplate tells: σ of the ratio error + j · σ of the phase error."""
        return self._limit(share) / (1 if self._accuracy.redrawn else np.sqrt(3))

    def _limit(self, share: Array) -> Array:
        limit: Array = np.interp(share, self._accuracy.at_share, self._limits)
        return limit


def _gain(place: Array, limit: Array) -> Array:
    # Single precision keeps a small angle's sine to 1e-9, and is many times faster.
    across = np.sin((place.imag * limit.imag).astype(np.float32)).astype(float)
    gain = np.empty(len(across), complex)
    gain.real, gain.imag = np.sqrt(1 - across**2), across
    gain *= 1 + place.real * limit.real
    return gain
