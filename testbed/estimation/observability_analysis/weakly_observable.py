"""Finding the voltages that zero injections give too poorly to be told."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from testbed.estimation.least_squares.gain import Gain
from testbed.estimation.observability_analysis.phasors import PhasorVisibility
from testbed.grid.arrays import Floats

VAGUE, OVER_MEDIAN = 0.015, 5
"""The least error, in pu and over the median one, at which such a voltage is left unknown."""
DRAWS = 8
SAMPLED_NODES = 200


def vague_nodes(view: PhasorVisibility, gain: Gain) -> tuple[int, ...]:
    """A zero injection can amplify errors many times, as from a short line into a long one.

    The errors are taken from a few fixed draws of noise.
    """
    if not len(inferred := view.inferred):
        return ()
    seen = np.flatnonzero(view.seen)
    watched = np.concatenate([inferred, seen[:: 1 + len(seen) // SAMPLED_NODES]])
    draws = gain.errors(_noise(len(gain.free)), 2 * watched[:, None] + np.arange(2))
    error = np.linalg.norm(draws.reshape(len(watched), -1), axis=1) / DRAWS**0.5
    others = np.sort(error[len(inferred) :])
    limit = max(VAGUE, OVER_MEDIAN * others[len(others) // 2])
    return tuple(inferred[error[: len(inferred)] > limit].tolist())


@lru_cache(maxsize=2)
def _noise(size: int) -> Floats:
    return np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (size, DRAWS))
