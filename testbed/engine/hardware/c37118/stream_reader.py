"""Reading a group's channels from the frames of a real stream, live or captured."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from devices.c37118 import Configuration, Data
from devices.pmu_status import INVALID
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.c37118.phasor_map import Choice, PhasorMap, StreamPhasors
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.errors import InputError, listing
from testbed.grid.arrays import Floats
from testbed.results.recording.device_reports import DeviceReport


class StreamReader:
    """Turns data frames into a group's reports.

    ``phasors`` names the phasors of buses and branches, and ``units`` has the volts or amps of one
    per unit of each channel. If none is named, a current is the phasor whose name ends with its
    branch; failing that, and only ``by_order``, it is the next one in the frame.
    """

    def __init__(
        self,
        sites: Sites,
        scaling: ChannelScaling,
        phasors: Mapping[str, list[str]],
        units: Floats,
        by_order: bool,
    ) -> None:
        self._sites, self._scaling, self._units, self._by_order = sites, scaling, units, by_order
        self._named = {scaling.channel(key): names for key, names in phasors.items()}
        self._mapped: tuple[Configuration, PhasorMap | None] | None = None
        self.log: Callable[[str], object] = lambda _: None

    def fit(self, configuration: Configuration) -> list[str]:
        """Find the channels, or raise. Return what the user should know of the choice."""
        stream, buses = StreamPhasors(configuration), self._sites.buses.tolist()
        choices = self._choose(stream)
        self._mapped = configuration, PhasorMap(stream, choices)
        notices = [
            f"'{stream.title(choice)}' is read as the voltage of bus {bus}."
            for bus, choice in zip(buses[:3], choices, strict=False)
            if not self._named
        ]
        currents = zip(self._sites.rows.tolist(), choices[len(buses) :], strict=True)
        if unread := [self._scaling.label(row) for row, choice in currents if not choice]:
            notices.append(f"no current is read for {listing(unread)}. Name them under 'phasors'.")
        return notices

    def report(self, data: Data, settings: Floats) -> DeviceReport | None:
        """Return a frame's report, or None if the stream has changed so that it no longer fits.

        The report's delay is 0, or NaN for a device that says to discard its values.
        """
        if not (mapping := self._map_for(data.configuration)):
            return None
        readings, devices = data.readings, len(self._sites.nodes)
        stat = readings.stat[mapping.blocks]
        bad = stat & INVALID != 0
        with np.errstate(all="ignore"):
            values = (mapping(readings.phasors) / self._units).astype(np.complex64)
        values[bad | ~np.isfinite(values)] = np.nan
        blocks, delay = mapping.blocks[:devices], np.where(bad[:devices], np.nan, 0.0)
        hertz, rocof = (
            part[blocks].astype(np.float32) for part in (readings.frequency, readings.rocof)
        )
        return DeviceReport(values, settings, delay, stat[:devices], hertz, rocof)

    def _choose(self, stream: StreamPhasors) -> list[Choice]:
        buses, rows = self._sites.buses.tolist(), self._sites.rows
        choices: list[Choice] = [()] * (len(buses) + len(rows))
        for channel, names in self._named.items():
            choices[channel] = stream.named(names, is_current=channel >= len(buses))
        for device in range(len(buses)):
            if not choices[device]:
                choices[device] = stream.voltage_of(stream.block_for(device, buses))
            if self._named:
                continue
            currents = stream.candidates(stream.block_of[choices[device][0]], is_current=True)
            for order, ct in enumerate(self._scaling.currents_of(device).tolist()):
                label = self._scaling.label(rows[ct])
                found = [choice for choice in currents if stream.ends_with(choice, label)]
                found += currents[order:] * self._by_order
                choices[len(buses) + ct] = found[0] if found else ()
        return choices

    def _map_for(self, configuration: Configuration) -> PhasorMap | None:
        """Return where the channels are, and find them anew if the configuration has changed."""
        assert self._mapped
        known, mapping = self._mapped
        if known is not configuration and known != configuration:
            try:
                stream = StreamPhasors(configuration)
                mapping, news = PhasorMap(stream, self._choose(stream)), ""
            except InputError as error:
                mapping, news = None, f", and cannot be read now: {error}"
            self.log(f"The stream has changed its configuration{news}")
        self._mapped = configuration, mapping
        return mapping
