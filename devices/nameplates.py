"""What emulated devices and links are rated for. A scenario's defaults come from here.

This module imports no numerical library, as the scenario's schema reads it.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class PmuModel:
    """The errors of a kind of PMU."""

    ct: str = "0.3"
    """The accuracy class of its current transformers."""
    pt: str = "0.3"
    """The accuracy class of its voltage transformer."""
    noise: float = 0.0005
    """The σ of each part of a phasor, as a share of the channel's rated value."""
    clock_error: float = 0.0
    """Each PMU's clock is off by a fixed time within ± so many seconds."""
    precision: str = "float32"
    """The kind of number in its frames: ``float32`` or ``float64``."""


@dataclass(frozen=True)
class RtuModel:
    """The errors of a kind of RTU.

    A meter's σ is ``noise · reading + noise_floor · full scale``, by default as in Nuqui's 5.26.
    """

    ct: str = "0.6"
    pt: str = "0.6"
    noise: float = 0.02 / 3
    noise_floor: float = 0.0052 / 3
    bits: int | None = None
    """The resolution of the converter between minus and plus full scale."""
    deadband: float = 0.0
    """A value is renewed once it has moved by more than this share of full scale."""


@dataclass(frozen=True)
class LinkQuality:
    """Delays are normal, with mean ``latency`` and σ ``jitter`` in seconds, but never negative."""

    latency: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0
    """The chance that a message is lost."""
    burst_chance: float = 0.0
    """The chance that a message starts a burst of losses (Gilbert's two-state model)."""
    burst_length: float = 10.0
    """How many messages a burst takes on average."""
