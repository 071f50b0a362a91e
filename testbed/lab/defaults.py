"""The defaults of the lab's functions, which the command line shows without loading those."""

LISTEN_SECONDS = 2.0
"""How long a probe listens to a PMU."""
TIMEOUT_SECONDS = 3.0
"""How long a probe waits for an answer."""
RATED_VOLTS = 69.28
"""A device's rated voltage, phase to neutral: that of a transformer with 120 V between lines."""
RATED_AMPS = 5.0
"""A device's rated current: the usual secondary of a current transformer."""
SERVICE_CLASS = "P"
"""The performance class that a PMU is tested against."""
TOLERANCE_PERCENT = 0.5
"""An RTU's largest error, in % of its ratings."""
RESPONSE_SECONDS = 1.0
"""An RTU's longest response."""
