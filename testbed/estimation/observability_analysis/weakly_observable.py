"""Finding the weakly observable nodes, whose voltages zero injections give too poorly.

A zero injection can amplify errors many times, as from a short line into a long one.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from testbed.estimation.gain_matrix.blocks import both_halves
from testbed.estimation.gain_matrix.gain import Gain
from testbed.estimation.observability_analysis.numerical import ObservablePart
from testbed.grid.arrays import Floats

WEAK_ERROR_PU = 0.015
"""A voltage with a larger error than this is weakly observable."""
OVER_MEDIAN = 5
"""Its error must also be this many times the median one, or poor PMUs would hide every such bus."""
DRAWS = 8
"""The errors are estimated from this many draws of noise."""
SAMPLED_NODES = 200
"""The median error is taken over at most this many observable nodes."""


def weak_nodes(part: ObservablePart, gain: Gain) -> tuple[int, ...]:
    """Return the inferred nodes whose errors, over a few fixed draws of noise, are too large."""
    if (inferred := part.inferred) is None or not len(inferred):
        return ()
    observable = np.flatnonzero(part.observable)
    watched = np.concatenate([inferred, observable[:: 1 + len(observable) // SAMPLED_NODES]])
    draws = gain.errors(_noise(len(gain.free)), both_halves(watched))
    error = np.linalg.norm(draws.reshape(len(watched), -1), axis=1) / DRAWS**0.5
    others = np.sort(error[len(inferred) :])
    limit = max(WEAK_ERROR_PU, OVER_MEDIAN * others[len(others) // 2])
    return tuple(inferred[error[: len(inferred)] > limit].tolist())


@lru_cache(maxsize=2)
def _noise(size: int) -> Floats:
    return np.random.default_rng(0).choice(np.array([-1, 1], np.float32), (size, DRAWS))
