"""Reading a group's channels from the frames of a real stream, live or captured."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from devices.c37118 import Configuration, Data
from devices.c37118.data import DISCARD, FAULT
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.c37118.phasor_map import Catalogue, Choice, PhasorMap
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.engine.hardware.plausibility import first_impressions as first_impressions
from testbed.errors import InputError, listing
from testbed.grid.arrays import Floats
from testbed.results.recording.device_reports import DeviceReport


class StreamReader:
    """Currents that are not named go by their branch in a phasor's name, or else ``by_order``."""

    def __init__(
        self,
        sites: Sites,
        bays: ChannelScaling,
        phasors: Mapping[str, list[str]],
        units: Floats,
        by_order: bool,
    ) -> None:
        self._sites, self._bays, self._units, self._by_order = sites, bays, units, by_order
        self._named = {bays.channel(key): names for key, names in phasors.items()}
        self._mapped: tuple[Configuration, PhasorMap | None] | None = None
        self.log: Callable[[str], object] = lambda _: None

    def fit(self, configuration: Configuration) -> list[str]:
        """Find the channels, or raise. Return what the user should know of the choice."""
        catalogue, buses = Catalogue(configuration), self._sites.buses.tolist()
        choices = self._choose(catalogue)
        self._mapped = configuration, PhasorMap(catalogue, choices)
        said = [
            f"'{catalogue.title(choice)}' is read as the voltage of bus {bus}."
            for bus, choice in zip(buses[:3], choices, strict=False)
            if not self._named
        ]
        currents = zip(self._sites.rows.tolist(), choices[len(buses) :], strict=True)
        if unread := [self._bays.label(row) for row, choice in currents if not choice]:
            said.append(f"no current is read for {listing(unread)}. Name them under 'phasors'.")
        return said

    def report(self, data: Data, settings: Floats) -> DeviceReport | None:
        """Its delay is 0, or NaN for a device that says to discard its values."""
        if not (mapping := self._map_for(data.configuration)):
            return None
        readings, devices = data.readings, len(self._sites.nodes)
        stat = readings.stat[mapping.blocks]
        bad = stat & (DISCARD | FAULT) != 0
        with np.errstate(all="ignore"):
            values = (mapping(readings.phasors) / self._units).astype(np.complex64)
        values[bad | ~np.isfinite(values)] = np.nan
        blocks, delay = mapping.blocks[:devices], np.where(bad[:devices], np.nan, 0.0)
        hertz, rocof = (
            part[blocks].astype(np.float32) for part in (readings.frequency, readings.rocof)
        )
        return DeviceReport(values, settings, delay, stat[:devices], hertz, rocof)

    def _choose(self, catalogue: Catalogue) -> list[Choice]:
        buses, rows = self._sites.buses.tolist(), self._sites.rows
        choices: list[Choice] = [()] * (len(buses) + len(rows))
        for channel, names in self._named.items():
            choices[channel] = catalogue.named(names, is_current=channel >= len(buses))
        for device in range(len(buses)):
            if not choices[device]:
                choices[device] = catalogue.voltage_of(catalogue.block_for(device, buses))
            if self._named:
                continue
            currents = catalogue.candidates(catalogue.block_of[choices[device][0]], is_current=True)
            for order, ct in enumerate(np.flatnonzero(self._bays.owner == device).tolist()):
                label = self._bays.label(rows[ct])
                found = [choice for choice in currents if catalogue.ends_with(choice, label)]
                found += currents[order:] * self._by_order
                choices[len(buses) + ct] = found[0] if found else ()
        return choices

    def _map_for(self, configuration: Configuration) -> PhasorMap | None:
        assert self._mapped
        known, mapping = self._mapped
        if known is not configuration and known != configuration:
            try:
                catalogue = Catalogue(configuration)
                mapping, news = PhasorMap(catalogue, self._choose(catalogue)), ""
            except InputError as error:
                mapping, news = None, f", and cannot be read now: {error}"
            self.log(f"The stream has changed its configuration{news}")
        self._mapped = configuration, mapping
        return mapping
