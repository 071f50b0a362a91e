"""Turns a group's recorded reports into what real devices give: named values in SI units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from testbed.exchange.exporting.source import ExportSource
from testbed.grid.arrays import Floats, Ints
from testbed.results.recording.layout import Fate
from testbed.results.recording.schemas import schema_of
from testbed.results.recording.tables import Columns, rows_of

_OF_DEVICES = {"frequency": ("Hz", "F"), "rocof": ("Hz/s", "dF")}
"""The unit and the COMTRADE kind of each quantity that a device has one of."""


@dataclass(frozen=True)
class AnalogChannel:
    """One real-valued quantity of a station."""

    station: str
    name: str
    unit: str
    phase: str = ""
    """What COMTRADE's schema for phasor data calls its kind."""


class ExportedGroup:
    """A group of PMUs or RTUs, with its channels sorted by device and each one's voltage first.

    For each channel, ``owner`` is the index of its device, and ``terminals`` is twice its branch's
    index plus the end, or -1 if it is on no branch.
    """

    def __init__(self, source: ExportSource, name: str, channels: Columns) -> None:
        self.name, self.is_pmu, self._source = name, name.startswith("pmus"), source
        grid = source.grid
        places = {device: place for place, device in enumerate(source.manifest["groups"][name])}
        owner = np.array([places[device] for device in channels["device"]], int)
        self._order = np.argsort(owner, kind="stable")
        channels = rows_of(channels, self._order)
        self.owner: Ints = owner[self._order]
        self.kinds: list[str] = channels["kind"].tolist()
        self.buses = source.buses_of(name)
        self.stations = [f"BUS {bus}" for bus in self.buses]
        self.nodes = grid.nodes(self.buses)
        self._of_devices = [key for key in _OF_DEVICES if key in schema_of(name).by_name]
        nodes = grid.nodes(channels["bus"].tolist())
        index = {label: branch for branch, label in enumerate(grid.names.branch_labels)}
        self.terminals: Ints = np.full(len(nodes), -1)
        self.labels = [""] * len(nodes)
        """Each channel's branch, with the near bus first."""
        for place, label in enumerate(channels["branch"]):
            if label:
                end = int(grid.branches.nodes[index[label], 0] != nodes[place])
                near, far = grid.branches.buses[index[label], [end, 1 - end]]
                self.terminals[place] = 2 * index[label] + end
                self.labels[place] = f"{near}-{far}" + "".join(label.partition("/")[1:])
        kv, kind = grid.base_kv[nodes], channels["kind"]
        volts = 1000 * kv / math.sqrt(3)
        bases = {"v": volts, "i": 1e6 * grid.base_mva / (3 * volts), "vm": kv}
        self._bases: Floats = np.select(
            [kind == k for k in bases], [*bases.values()], grid.base_mva
        )
        """What 1 pu is on each channel: V to neutral, A, kV between lines, or else MW or Mvar."""

    @property
    def period(self) -> float:
        """The seconds between its reports, as the scenario has them, or else as recorded."""
        kind, _, number = self.name.partition("-")
        sections = self._source.scenario.get(kind, [])
        if int(number) < len(sections):
            section = sections[int(number)]
            return float(1 / section["rate"] if self.is_pmu else section["period"])
        time = self._source.tables.whole(self.name, ["time"])["time"]
        return 1 / float(f"{1 / np.median(np.diff(time)):.6g}") if len(time) > 1 else 1.0

    @property
    def signals(self) -> list[AnalogChannel]:
        """The name and the unit of each column of `values`."""
        signals = []
        for device, kind, label in zip(self.owner.tolist(), self.kinds, self.labels, strict=True):
            station = self.stations[device]
            if self.is_pmu:
                name, unit = (f"I {label}", "A") if kind == "i" else ("V", "V")
                signals.append(AnalogChannel(station, f"{name} magnitude", unit, "Pm"))
                signals.append(AnalogChannel(station, f"{name} angle", "deg", "Pa"))
            elif kind == "vm":
                signals.append(AnalogChannel(station, "V", "kV"))
            else:
                unit = "MW" if kind == "p" else "Mvar"
                signals.append(
                    AnalogChannel(station, f"{kind.upper()} {label or 'injection'}", unit)
                )
        for key in self._of_devices:
            signals += [AnalogChannel(station, key, *_OF_DEVICES[key]) for station in self.stations]
        return signals

    def parts(self) -> Iterator[Columns]:
        """Yield reports with ``value`` in its unit. All is NaN where a device is ``absent``."""
        for part in self._source.parts(self.name):
            absent = part["fate"] >= Fate.LOST
            value = part["real"] + 1j * part["imag"] if self.is_pmu else part["value"]
            value = value[:, self._order] * self._bases
            value[absent[:, self.owner]] = complex(np.nan, np.nan) if self.is_pmu else np.nan
            of_devices = "delay", *self._of_devices
            yield {
                **{key: part[key] for key in ("time", "fate", "flags") if key in part},
                **{key: np.where(absent, np.nan, part[key]) for key in of_devices},
                "absent": absent,
                "value": value,
            }

    def values(self, part: Columns) -> Floats:
        """Return one of `parts` as real columns, with a phasor as its magnitude and its angle."""
        value = part["value"]
        if self.is_pmu:
            polar = np.stack([np.abs(value), np.angle(value, deg=True)], axis=2)
            value = polar.reshape(len(value), -1)
        return np.hstack([value, *(part[key] for key in self._of_devices)])


def groups_of(source: ExportSource) -> list[ExportedGroup]:
    """Return the groups that have a table."""
    names = [name for name in source.manifest["groups"] if name in source.names]
    channels = source.tables.whole("channels")
    return [
        ExportedGroup(source, name, rows_of(channels, channels["group"] == name)) for name in names
    ]
