"""The bits of the status word that comes with each frame of a PMU.

They are those of the synchrophasor standard's STAT word. A run records them as its ``flags``,
whether the PMU is emulated, attached or replayed.
"""

DISCARD = 1 << 15
"""The PMU says that its values must not be used."""
FAULT = 1 << 14
"""The PMU has an internal error, or is in a test mode."""
INVALID = DISCARD | FAULT
"""With either of these bits set, a frame counts as not sent."""
UNSYNCHRONISED = 1 << 13
"""The PMU's clock has lost UTC."""
BY_ARRIVAL = 1 << 12
"""The frame is timed by its arrival, and not by its time stamp."""
WILL_CHANGE = 1 << 10
"""The PMU is about to change its configuration."""
