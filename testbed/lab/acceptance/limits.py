"""The limits of IEEE C37.118.1 as amended in 2014. docs/acceptance.md says where they are from."""

from __future__ import annotations

from dataclasses import dataclass

TVE, FREQUENCY_ERROR, RAMP_FREQUENCY_ERROR = 0.01, 0.005, 0.01


@dataclass(frozen=True)
class Limits:
    """In seconds, hertz and shares."""

    lowest_voltage: float
    frequency_span: float
    rocof_error: float
    ramp_rocof_error: float
    ramp_exclusion: float
    responses: tuple[float, float, float]
    """To a step: of the phasor, the frequency and the ROCOF."""
    overshoot: float
    latency: float


def limits_of(service_class: str, rate: float, nominal: float) -> Limits:
    cycle, period = 1 / nominal, 1 / rate
    longer = max(cycle, period)
    if service_class == "P":
        return Limits(
            0.8, 2, 0.4, 0.4, 2 * longer, (2 * cycle, 4.5 * cycle, 6 * cycle), 0.05, 2 * period
        )
    span = min(max(rate / 5, 2), 5)
    responses = 7 * longer, 14 * longer, 14 * longer
    return Limits(0.1, span, 0.1, 0.2, 7 * longer, responses, 0.1, 7 * period)
