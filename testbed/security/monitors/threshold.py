"""An alarm with hysteresis."""

from __future__ import annotations

from testbed.errors import InputError


class Threshold:
    """Alarms past a limit, and clears once the value is back by the hysteresis."""

    def __init__(self, limit: float, hysteresis: float, *, is_floor: bool) -> None:
        self._limit, self._hysteresis, self._sign = limit, hysteresis, -1 if is_floor else 1
        self._alarm = False

    def would_pass(self, value: float) -> bool:
        return bool(self._sign * (value - self._limit) > -self._hysteresis * self._alarm)

    def passed(self, value: float) -> bool:
        self._alarm = self.would_pass(value)
        return self._alarm


def ceiling(limit: float, hysteresis: float | None, usual: float) -> Threshold:
    """Return an alarm on a value that is never negative."""
    if limit <= 0:
        raise InputError(f"with a limit of {limit:g}, an alarm could never clear", "Raise it.")
    return Threshold(limit, hysteresis_within(limit, hysteresis, usual), is_floor=False)


def floor(limit: float, hysteresis: float | None, usual: float) -> Threshold:
    """Return an alarm on a share of the base case. By default, it is clear when that is back."""
    check_floor(limit)
    if hysteresis is None:
        hysteresis = hysteresis_within(1 - limit, None, usual)
    return Threshold(limit, hysteresis, is_floor=True)


def check_floor(limit: float) -> None:
    if limit <= 0:
        raise InputError(f"it is never below {limit:g}, so it could never alarm", "Raise 'below'.")


def hysteresis_within(room: float, given: float | None, usual: float) -> float:
    """``room`` is how far from its limit a value can get. The default takes at most half."""
    if given is None:
        return min(usual, max(room, 0) / 2)
    if given and given >= room - 1e-12:
        fix = f"Keep it under {room:g}, or leave it out."
        raise InputError(f"with a hysteresis of {given:g}, an alarm could never clear", fix)
    return given
