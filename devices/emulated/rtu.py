"""Emulated remote terminal units (RTUs), which meter voltage magnitudes and powers."""

from __future__ import annotations

import numpy as np

from devices.accuracy import CT_CLASSES, PT_CLASSES
from devices.emulated.faults import Fault, Freeze, GrossError, Outage, check_kinds, distort
from devices.emulated.streams import Array, RandomStreams
from devices.emulated.transformers import InstrumentTransformers
from devices.emulated.wiring import Wiring
from devices.nameplates import RtuModel

VOLTAGE_FULL_SCALE = 1.2
"""The end of a voltmeter's range, in pu."""
SMALLEST_SIGMA = 1e-6
"""The σ of an ideal meter, as a share of full scale, so that its weight stays finite."""
SKEW_SLOTS = 8
"""Skewed devices sample at one of so many instants, as each instant costs a power flow."""


class RtuFleet:
    """RTUs of one model. Its channels are the devices' voltages, then P and Q of each CT."""

    def __init__(self, model: RtuModel, wiring: Wiring, seed: int) -> None:
        count = len(wiring.devices)
        self.faults: list[Fault] = []
        self.device_of_channel: Array = np.r_[np.arange(count), np.repeat(wiring.device_of_ct, 2)]
        slot = RandomStreams(seed, wiring.devices, "skew").uniform(0).real * SKEW_SLOTS
        self.skew_slot: Array = slot.astype(int)
        self._model, self._wiring, self._count = model, wiring, count
        self._full_scale = np.r_[np.full(count, VOLTAGE_FULL_SCALE), wiring.rated_current.repeat(2)]
        self._quantum = self._full_scale * (2.0 ** (1 - model.bits) if model.bits else 0.0)
        self._pts = InstrumentTransformers(PT_CLASSES[model.pt], seed, wiring.devices, "pt")
        self._cts = InstrumentTransformers(CT_CLASSES[model.ct], seed, wiring.cts, "ct")
        self._voltage_noise = RandomStreams(seed, wiring.devices, "noise")
        self._power_noise = RandomStreams(seed, wiring.cts, "noise")
        self._last: Array | None = None

    def secondary(self, count: int, true: Array) -> Array:
        """Return phasors as the transformers give them: the voltages, then the currents."""
        check_kinds(self.faults, "an RTU", Outage, Freeze, GrossError)
        size = np.abs(true)
        of_cts = self._cts.gain(size[self._count :] / self._wiring.rated_current, count)
        phasors: Array = true * np.concatenate([self._pts.gain(size[: self._count], count), of_cts])
        return phasors

    def measure(self, count: int, true: Array) -> Array:
        """Return the scan with this count, from true phasors: the voltages, then the currents."""
        voltage, current = np.split(self.secondary(count, true), [self._count])
        power = voltage[self._wiring.device_of_ct] * np.conj(current)
        values: Array = np.r_[np.abs(voltage), power.view(float)]
        draws = [
            self._voltage_noise.normal(count).real,
            self._power_noise.normal(count).view(float),
        ]
        values += self._meter_sigma(values) * np.concatenate(draws)
        if self._model.bits:
            values = np.round(values / self._quantum) * self._quantum
        distort(values, self._last, self.faults)
        if self._model.deadband and self._last is not None:
            moved = np.abs(values - self._last) > self._model.deadband * self._full_scale
            values = np.where(moved, values, self._last)
        self._last = values
        return values

    def sigma(self, values: Array) -> Array:
        """Return the σ of each value, with every kind of error that the nameplates tell of."""
        vm, p, q = values[: self._count], values[self._count :: 2], values[self._count + 1 :: 2]
        pt = self._pts.sigma(vm)
        ct = self._cts.sigma(np.hypot(p, q) / self._wiring.rated_current)
        ratio = ct.real**2 + pt.real[self._wiring.device_of_ct] ** 2
        phase = ct.imag**2 + pt.imag[self._wiring.device_of_ct] ** 2
        # A ratio error scales P and Q, and a phase error turns some of each into the other.
        of_power = np.column_stack([ratio * p**2 + phase * q**2, ratio * q**2 + phase * p**2])
        variance = np.r_[(pt.real * vm) ** 2, of_power.ravel()] + self._meter_sigma(values) ** 2
        variance += self._quantum**2 / 12
        variance += (self._model.deadband**2 / 3 + SMALLEST_SIGMA**2) * self._full_scale**2
        sigma: Array = np.sqrt(variance)
        return sigma

    def _meter_sigma(self, values: Array) -> Array:
        apparent = np.hypot(values[self._count :: 2], values[self._count + 1 :: 2])
        reading = np.r_[np.abs(values[: self._count]), apparent.repeat(2)]
        sigma: Array = self._model.noise * reading + self._model.noise_floor * self._full_scale
        return sigma
