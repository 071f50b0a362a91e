"""The delays and losses of emulated communication links."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from devices.emulated.faults import Fault, Outage, check_kinds, silenced
from devices.emulated.streams import Array, RandomStreams
from devices.nameplates import LinkQuality


class Links:
    """One link for each name, all of one quality and independent of each other."""

    def __init__(self, quality: LinkQuality, names: Sequence[str], seed: int) -> None:
        self.faults: list[Fault] = []
        self._quality = quality
        self._jitter = RandomStreams(seed, names, "jitter")
        self._losses = RandomStreams(seed, names, "loss")
        self._in_burst = np.zeros(len(names), bool)

    def delays(self, count: int) -> Array:
        """Return the seconds that the message with this count takes; infinity if it is lost."""
        quality, size = self._quality, len(self._in_burst)
        if quality.jitter:
            delay = np.maximum(
                quality.latency + quality.jitter * self._jitter.normal(count).real, 0
            )
        else:
            delay = np.full(size, quality.latency, float)
        if quality.loss:
            delay[self._losses.uniform(count).real < quality.loss] = np.inf
        if quality.burst_chance:
            chance = np.where(self._in_burst, 1 - 1 / quality.burst_length, quality.burst_chance)
            self._in_burst = self._losses.uniform(count).imag < chance
            delay[self._in_burst] = np.inf
        if self.faults:
            check_kinds(self.faults, "a link", Outage)
            delay[silenced(self.faults, size)] = np.inf
        return np.asarray(delay)
