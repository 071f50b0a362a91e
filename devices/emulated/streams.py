"""Random numbers that depend on nothing but a seed, a name and a count.

Adding a device therefore leaves the errors of all others as they were. Each name has its own
SplitMix64 sequence (Steele, Lea and Flood, 2014), which can be read at any count.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BLOCK_SIZE = 16_384
"""So many numbers are drawn ahead, which spreads NumPy's overhead over many frames."""


class RandomStreams:
    """One stream for each name. A draw returns one number from each."""

    def __init__(self, seed: int, names: Iterable[str], purpose: str) -> None:
        digests = (
            hashlib.blake2b(f"{seed}\0{purpose}\0{name}".encode(), digest_size=8).digest()
            for name in names
        )
        self._keys = np.frombuffer(b"".join(digests), "<u8")
        self._rows = max(1, min(256, BLOCK_SIZE // max(1, len(self._keys))))
        self._blocks: dict[str, tuple[int, Array]] = {}

    def uniform(self, count: int) -> Array:
        """Draw complex numbers whose parts are independent and uniform between 0 and 1."""
        return self._draw("uniform", count)

    def normal(self, count: int) -> Array:
        """Draw complex numbers whose parts are independent and standard normal."""
        return self._draw("normal", count)

    def _draw(self, law: str, count: int) -> Array:
        block, row = divmod(count, self._rows)
        if law not in self._blocks or self._blocks[law][0] != block:
            numbers = self._uniform_block(block * self._rows)
            self._blocks[law] = block, _box_muller(numbers) if law == "normal" else numbers
        drawn: Array = self._blocks[law][1][row]
        return drawn

    def _uniform_block(self, first: int) -> Array:
        counts = np.arange(first + 1, first + 1 + self._rows, dtype=np.uint64)[:, None]
        bits = self._keys + counts * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits ^= bits >> np.uint64(shift)
            bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(31)
        uniform: Array = (bits.view(np.uint32) + 0.5) * 2.0**-32
        return uniform.view(complex)


def _box_muller(uniform: Array) -> Array:
    # Single precision is plenty for noise, and its sine is many times faster.
    angle = (2 * np.pi * uniform.imag).astype(np.float32)
    radius = np.sqrt(-2 * np.log(uniform.real))
    normal = np.empty_like(uniform)
    normal.real, normal.imag = radius * np.cos(angle), radius * np.sin(angle)
    return normal
