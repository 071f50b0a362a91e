"""A real PMU, or a concentrator of several, in place of emulated ones."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices import firmware
from devices.c37118 import Client, Configuration, Data
from devices.c37118.stimulator import Stimulator
from devices.pmu_status import BY_ARRIVAL
from devices.stimulus import Stimulus
from devices.wire import Counts, DeviceError
from testbed.engine.field.device_groups import EmulatedPmus
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.attachment import Attached, check_channels
from testbed.engine.hardware.c37118.stream_reader import StreamReader, first_impressions
from testbed.engine.hardware.channel_scaling import ChannelScaling, as_bits
from testbed.engine.hardware.collector import Collector
from testbed.engine.process.true_grid import TrueGrid
from testbed.engine.time.clock import SECOND, Clock, ticks
from testbed.engine.time.real_time import RealTime
from testbed.errors import InputError
from testbed.grid.arrays import Complexes, Floats
from testbed.grid.network import State
from testbed.results.recording.device_reports import DeviceReport
from testbed.scenario.sections.instruments import PmuGroup

ANSWER_TIME = 5.0
ALLOWANCE = 0.1
"""The latency that a fitted wait allows a real PMU."""


class AttachedPmus(EmulatedPmus, Attached):
    """The emulated transformers feed the device, and its frames take the place of the fleet's."""

    allowance = ALLOWANCE

    def __init__(self, name: str, group: PmuGroup, sites: Sites, base: State, seed: int) -> None:
        assert group.attach
        grid, self._section, self._rate = base.network.grid, group.attach, group.rate
        super().__init__(name, group.model_copy(update={"noise": 0}), sites, grid.frequency, seed)
        self._nameplate = EmulatedPmus(name, group, sites, grid.frequency, seed).fleet
        check_channels(self._section, sites)
        if self._section.is_firmware and group.rate not in firmware.RATES:
            raise InputError("the firmware reports 10 to 120 whole frames a second")
        self._bays, self._nominal = ChannelScaling(grid, sites), grid.frequency
        self._wire_units = self._bays.wire_units(self._section.pt_ratio, self._section.ct_ratio)
        self._reader = StreamReader(
            sites,
            self._bays,
            self._section.phasors or {},
            self._wire_units,
            by_order=self._section.is_stimulated,
        )
        self._lead = ticks(self._section.lead) if self._section.is_stimulated else 0
        self._by_arrival = self._section.time == "arrival"
        self.skew = self._lead / SECOND + self.cadence.period * self._by_arrival
        self._breakers = self._bays.breakers()
        self._settings = base.network.settings.vector[sites.setting_slots]
        self._at_rest = self._stimulus(self.phasors_of(base), self._settings)
        self._stimulator: Stimulator | None = None
        self._collector: Collector | None = None
        self._latest: tuple[int, Data] | None = None

    @property
    def counts(self) -> Counts:
        return self._client.counts + Counts(late=self._collector.late if self._collector else 0)

    def sigma(self, values: NDArray[Any]) -> Complexes:
        return self._nameplate.sigma(values)

    def open(self, stack: ExitStack, live: RealTime, shared: dict[object, Any]) -> list[str]:
        section, self._live = self._section, live
        settings = {
            "rate": int(self._rate),
            "nominal": int(self._nominal),
            "idcode": section.id or 1,
        }
        address = stack.enter_context(
            firmware.reachable(section.url, currents=len(self.sites.rows), **settings)
        )
        self._client = client = stack.enter_context(Client(address, self._on_data, section.id))
        configuration = client.wait_for_configuration(ANSWER_TIME)
        self._check_stream(configuration)
        said = self._reader.fit(configuration)
        if section.is_stimulated:
            url = section.stimulus if isinstance(section.stimulus, str) else None
            self._stimulator = stack.enter_context(Stimulator(client, url))
        report = self._report(self._first_frame())
        said += first_impressions(report, self.sites.buses.tolist()) if report else []
        return [] if section.is_firmware else [f"{self.name}: {text}" for text in said]

    def start(
        self, clock: Clock, true_grid: TrueGrid, deliver: Callable[[DeviceReport], None]
    ) -> None:
        collector = self._collector = Collector(self, clock, true_grid.recorder, deliver)
        self._reader.log = collector.log

        def stimulate(emulated: DeviceReport) -> None:
            collector.expect(emulated)
            if self._stimulator:
                # Half a period early, so that the window of its time stamp holds no step.
                start = self._live.pace.epoch + clock.tick + self._lead - self.cadence.at(1) // 2
                self._stimulator.apply(self._swinging(emulated), start)

        super().start(clock, true_grid, stimulate)

    def _swinging(self, emulated: DeviceReport) -> Stimulus:
        """Return the stimulus that turns into a report's phasors in half a period."""
        assert emulated.frequency is not None
        assert emulated.rocof is not None
        hertz, rocof, half = (
            float(emulated.frequency[0]),
            float(emulated.rocof[0]),
            self.cadence.period / 2,
        )
        earlier = emulated.values * np.exp(-2j * np.pi * (hertz - self._nominal) * half)
        stimulus = self._stimulus(earlier, emulated.settings)
        return replace(stimulus, frequency=hertz - rocof * half, rocof=rocof)

    def _stimulus(self, phasors: Complexes, settings: Floats) -> Stimulus:
        on_wire = (phasors * self._wire_units).tolist()
        return Stimulus(on_wire, self._nominal, breakers=as_bits(settings[self._breakers]))

    def _check_stream(self, configuration: Configuration) -> None:
        rate, address = configuration.rate, self._client.address
        ratio = rate / self._rate
        if ratio < 1 - 1e-9 or (not self._by_arrival and abs(ratio - round(ratio)) > 1e-9):
            cause = f"the device sends {rate:g} frames a second, and the group wants {self._rate:g}"
            raise InputError(cause, f"Set 'rate: {rate:g}'.")
        nominal = {pmu.nominal for pmu in configuration.pmus}
        if self._section.is_stimulated and nominal != {self._nominal}:
            cause = f"the device is not set for the grid's {self._nominal:g} Hz"
            raise InputError(cause, "Change its nominal frequency.")
        size = max(configuration.frame_size, self._at_rest.frame_size * self._section.is_stimulated)
        if needed := address.baud_needed(size * rate):
            raise InputError(
                f"{address.baud} baud is too low: {rate:g} frames of {size} bytes need {needed}",
                "Raise it at both ends, as in ?baud=230400, or send less.",
            )

    def _first_frame(self) -> Data:
        """Stimulate the device until it has settled, and make sure that its clock is of use."""
        now = self._live.pace.pacer.clock.now
        settled = now() + (self._lead + SECOND // 5) * bool(self._stimulator)
        deadline = now() + ticks(2 + 2 * self.cadence.period)
        while True:
            if self._stimulator:
                self._stimulator.apply(self._at_rest, now() + self._lead)
            time.sleep(0.05)
            if now() > deadline:
                self._client.wait_for_data(0)
            if self._latest:
                arrival, data = self._latest
                behind = (arrival - data.utc) / SECOND
                in_time = self._by_arrival or -1 < behind < self.window - self.skew
                if in_time and (arrival > settled or now() > deadline):
                    return data
                if now() > deadline:
                    raise DeviceError(
                        self._section.url,
                        f"its time stamps are {abs(behind):.3f} s "
                        f"{'behind' if behind > 0 else 'ahead of'} this machine's clock",
                        "Synchronise both, raise concentrator.wait, or set 'time: arrival'.",
                    )

    def _on_data(self, data: Data) -> None:
        pace = self._live.pace
        self._latest = pace.pacer.clock.now(), data
        if self._collector and not pace.pacer.paused:
            self._live.post(partial(self._take, data, data.utc - pace.epoch - self._lead))

    def _take(self, data: Data, stamp: int) -> None:
        assert self._collector
        if self._by_arrival:
            latest = self._collector.now - self._lead
            counts = [n for n in self._collector.waiting if self.cadence.at(n) <= latest]
        else:
            count = round(stamp / SECOND / self.cadence.period)
            off = abs(stamp - self.cadence.at(count)) / SECOND * data.configuration.rate
            counts = [count] if off <= 0.5 else []
        if counts and (report := self._report(data)):
            for count in counts:
                self._collector.answer(count, report)

    def _report(self, data: Data) -> DeviceReport | None:
        if not (report := self._reader.report(data, self._settings)):
            return None
        assert report.flags is not None
        if self._stimulator and len(data.readings.digitals) and not np.isnan(report.delay[0]):
            known = self._breakers[:16]
            closed = int(data.readings.digitals[0]) >> np.arange(len(known)) & 1
            self._settings = self.with_breakers(self._settings, known, closed)
        flags = report.flags | np.uint16(BY_ARRIVAL * self._by_arrival)
        return replace(report, settings=self._settings, flags=flags)
