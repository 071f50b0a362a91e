"""The limits of IEEE C37.118.1 as amended in 2014. docs/acceptance.md says where they are from."""

from __future__ import annotations

from dataclasses import dataclass

TVE = 0.01
"""The largest total vector error of either class, as a share of the true phasor."""
FREQUENCY_ERROR = 0.005
"""The largest error of a steady frequency, in Hz."""
RAMP_FREQUENCY_ERROR = 0.01
"""The largest error of the frequency during a ramp, in Hz."""


@dataclass(frozen=True)
class ClassLimits:
    """The ranges that a class of PMU is tested over, and the limits that differ by class."""

    lowest_voltage: float
    """As a share of the rated voltage."""
    frequency_span: float
    """How far the frequency is taken above and below nominal, in Hz."""
    rocof_error: float
    ramp_rocof_error: float
    """The largest errors of ROCOF, in Hz/s: at a steady frequency, and during a ramp."""
    ramp_exclusion: float
    """The seconds at each end of a ramp that are not judged."""
    responses: tuple[float, float, float]
    """The seconds that the phasor, the frequency and the ROCOF may take to follow a step."""
    overshoot: float
    """As a share of the step."""
    latency: float
    """The seconds from a frame's time stamp to its arrival."""


def limits_of(service_class: str, rate: float, nominal: float) -> ClassLimits:
    """Return the limits of class P or M, at a rate in frames a second and a frequency in Hz."""
    cycle, period = 1 / nominal, 1 / rate
    longer = max(cycle, period)
    if service_class == "P":
        responses = 2 * cycle, 4.5 * cycle, 6 * cycle
        return ClassLimits(0.8, 2, 0.4, 0.4, 2 * longer, responses, 0.05, 2 * period)
    span = min(max(rate / 5, 2), 5)
    responses = 7 * longer, 14 * longer, 14 * longer
    return ClassLimits(0.1, span, 0.1, 0.2, 7 * longer, responses, 0.1, 7 * period)
