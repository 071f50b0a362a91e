"""Injected faults. Each is in force for as long as it is in the ``faults`` of a fleet or link."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from devices.emulated.streams import Array


@dataclass(frozen=True, eq=False)
class Outage:
    """These devices, or their links, pass nothing."""

    devices: Array


@dataclass(frozen=True, eq=False)
class Freeze:
    """These channels repeat their last value."""

    channels: Array


@dataclass(frozen=True, eq=False)
class GrossError:
    """These channels read ``factor · value + offset``. A phasor's value is its magnitude."""

    channels: Array
    factor: float = 1.0
    offset: float = 0.0
    turn: float = 0.0
    """Radians added to a phasor's angle."""


@dataclass(frozen=True, eq=False)
class GpsLoss:
    """These PMUs' clocks run free, and gain ``drift`` seconds each second."""

    devices: Array
    since: float
    drift: float
    flagged: bool = True


Fault = Outage | Freeze | GrossError | GpsLoss


def check_kinds(faults: list[Fault], victim: str, *kinds: type) -> None:
    """Raise `TypeError` at a fault that its victim cannot have, which would else do nothing."""
    for fault in faults:
        if type(fault) not in kinds:
            raise TypeError(f"{victim} cannot have the fault {type(fault).__name__}")


def silenced(faults: list[Fault], size: int) -> Array:
    """Mark the devices that are out."""
    out = np.zeros(size, bool)
    for fault in faults:
        if isinstance(fault, Outage):
            out[fault.devices] = True
    return out


def distort(values: Array, last: Array | None, faults: list[Fault]) -> None:
    """Apply gross errors, then frozen values, in place."""
    for fault in faults:
        if isinstance(fault, GrossError):
            value = values[fault.channels]
            unit = np.exp(1j * np.angle(value)) if np.iscomplexobj(values) else 1.0
            value = fault.factor * value + fault.offset * unit
            values[fault.channels] = value * np.exp(1j * fault.turn) if fault.turn else value
    for fault in faults:
        if isinstance(fault, Freeze) and last is not None:
            values[fault.channels] = last[fault.channels]
