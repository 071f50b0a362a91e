"""Makes field data the source of a replay. They are PMUs' frames, and have no truth."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Protocol

import numpy as np

from devices.registry import STREAM_TITLE
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.field.equipment import Field
from testbed.engine.field.meter_layout import Sites
from testbed.engine.hardware.channel_scaling import ChannelScaling
from testbed.engine.hardware.plausibility import first_impressions
from testbed.engine.replay.recording import Recording, Row
from testbed.engine.time.clock import SECOND, Cadence, ticks
from testbed.errors import InputError
from testbed.exchange.field_data.field_stream import FieldStream, Reports
from testbed.exchange.field_data.sheet import Sheet
from testbed.exchange.registry import CAPTURE_MODULES
from testbed.grid import Network
from testbed.grid.arrays import Floats, Ints
from testbed.grid.changes import Switching
from testbed.results.recording.device_reports import DeviceReport
from testbed.results.recording.layout import Ending
from testbed.scenario.loading import MOST_INSTANTS
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.channel_map import ChannelMap
from testbed.scenario.sections.events import Event, is_command
from testbed.scenario.sections.instruments import Link, PmuGroup

LONGEST_GAP = 600 * SECOND
"""Frames beyond a gap this long are left out: a PMU that has just started may be years off."""
EARLIEST_DATE = 10**8 * SECOND
"""Smaller time stamps count from the start of the data, not from 1970."""
UNUSED = -1
"""Stands for the count of a frame that is left out."""
SwitchingLog = list[tuple[int, Floats]]
"""The tick of each switching, and a group's settings from then on."""


class FieldSource(Protocol):
    """A file of field data."""

    def contents(self) -> str:
        """Say what channels there are to choose from."""

    def feed(self, channels: ChannelMap) -> FieldStream:
        """Return the stream that a group's ``recorded`` section names."""


def open_source(file: Path) -> FieldSource:
    """Choose a file's reader by its first bytes and its suffix."""
    with file.open("rb") as opened:
        mark = opened.read(4)
    modules = list(map(import_module, CAPTURE_MODULES))
    fitting = [module for module in modules if module.is_capture(mark)]
    suffix = file.suffix.lower()
    is_data = suffix == ".dat" and file.with_suffix(".cfg").exists()
    if not fitting and (is_data or suffix in (".cfg", ".cff")):
        fix = f"Give a run's folder, a {STREAM_TITLE} capture or a CSV file."
        raise InputError("COMTRADE cannot be replayed", fix, str(file))
    if not fitting and (suffix in (".csv", ".tsv", ".txt") or mark.isascii()):
        return Sheet(file)
    capture: FieldSource = (fitting or modules)[0].CapturedStreams(file)
    return capture


class FieldRecording(Recording):
    """Field data as a recording. Its ``scenario`` has the data's rates, duration and frequency."""

    def __init__(self, title: str, source: FieldSource, scenario: Scenario) -> None:
        problems, self._feeds = ProblemList(scenario.origin), dict[str, FieldStream]()
        maps = [_channel_map(group) for group in scenario.pmus]
        for index, channels in enumerate(maps):
            with problems.at("pmus", index):
                self._feeds[f"pmus-{index}"] = source.feed(channels)
        for index, event in enumerate(scenario.events):
            with problems.at("events", index):
                _switching(event)
        problems.refuse_if_any()
        feeds = list(self._feeds.values())
        first, last = _main_stretch(np.concatenate([feed.stamps for feed in feeds]))
        # Dated frames count from the whole second before the first.
        self._zero = first // SECOND * SECOND if first >= EARLIEST_DATE or first < 0 else 0
        self._span, fastest = (first, last), Cadence.of_rate(max(feed.rate for feed in feeds))
        counts = [round((stamp - self._zero) / SECOND / fastest.period) for stamp in self._span]
        if counts[1] - counts[0] > MOST_INSTANTS:
            raise InputError(f"it spans over {MOST_INSTANTS:.0e} frames", "Split it.", title)
        start, until = fastest.at(counts[0]), fastest.at(counts[1] + 1)
        epoch = self._zero if first >= EARLIEST_DATE else None
        super().__init__(title, start, until, Ending("completed", until / SECOND), epoch)
        self.notices += dict.fromkeys(notice for feed in feeds for notice in feed.notices)
        groups = [
            group.model_copy(
                update={"rate": feed.rate, "attach": None, "recorded": channels, "link": Link()}
            )
            for group, feed, channels in zip(scenario.pmus, feeds, maps, strict=True)
        ]
        nominal = scenario.frequency or feeds[0].nominal
        self.scenario = scenario.model_copy(
            update={"pmus": groups, "duration": until / SECOND, "frequency": nominal}
        )

    def rows(self, group: DeviceGroup, field: Field, start: int) -> Iterator[Row]:
        feed, sites = self._feeds[group.name], group.sites
        counts = np.rint((feed.stamps - self._zero) / SECOND * feed.rate).astype(int)
        is_inside = (feed.stamps >= self._span[0]) & (feed.stamps <= self._span[1])
        _, first_of_each_count = np.unique(counts, return_index=True)
        is_used = is_inside & np.isin(np.arange(len(counts)), first_of_each_count)
        said, reports = feed.read(ChannelScaling(field.true_grid.grid, sites))
        if sample := next((r for r in reports() if r and np.isfinite(r.delay).any()), None):
            said += first_impressions(sample, sites.buses.tolist())
        for number, what in (
            ((~is_inside).sum(), "are stamped far from the others"),
            ((is_inside & ~is_used).sum(), "repeat a time stamp"),
        ):
            said += [f"{number} of the frames {what}, and are left out."] * bool(number)
        field.notices += [f"{group.name}: {text}" for text in said]
        first = group.cadence.first_from(start)
        wanted = np.where(is_used & (counts >= first), counts, UNUSED)
        log = _switching_log(self.scenario, field.base.network, sites)
        return _in_order(group, first, wanted.tolist(), reports(), log)


def _in_order(
    group: DeviceGroup, first: int, counts: list[int], reports: Reports, log: SwitchingLog
) -> Iterator[Row]:
    """Yield a row for each count of frames from ``first``. A frame that is not there is lost.

    Frames may be out of order in the file, so those that come early are held until their turn.
    Each row gets the settings of the last switching up to its time stamp.
    """
    devices = len(group.sites.nodes)
    unknown = np.full(devices, np.nan, np.float32)
    nothing = np.full(len(group.points), np.nan, np.complex64)
    flags = np.zeros(devices, np.uint16)
    lost = DeviceReport(nothing, np.zeros(0), np.full(devices, np.inf), flags, unknown, unknown)
    present, early = set(counts), dict[int, DeviceReport | None]()
    arriving = zip(counts, reports, strict=False)
    for number in count(first):
        while number in present and number not in early:
            other, report = next(arriving)
            early[other] = report
        stamp = group.cadence.at(number)
        _, settings = log[bisect_right(log, stamp, key=lambda entry: entry[0]) - 1]
        yield Row(stamp, stamp, stamp, replace(early.pop(number, None) or lost, settings=settings))


def _switching_log(scenario: Scenario, network: Network, sites: Sites) -> SwitchingLog:
    """Return what a group reports of the switchgear at first, and after each event."""
    log = [(0, network.settings.vector[sites.setting_slots])]
    for event in sorted(scenario.events, key=lambda event: event.at):
        network = _switching(event).applied_to(network)
        log.append((ticks(event.at), network.settings.vector[sites.setting_slots]))
    return log


def _switching(event: Event) -> Switching:
    change = event.change() if is_command(event.kind) else None
    if not isinstance(change, Switching):
        fix = "With field data, events only say how the grid was switched."
        raise InputError(f"the event '{event.kind}' cannot be replayed", fix)
    return change


def _channel_map(group: PmuGroup) -> ChannelMap:
    """Return a group's ``recorded`` section, or else the channels that its ``attach`` names."""
    if group.recorded or not group.attach:
        return group.recorded or ChannelMap()
    return ChannelMap(**group.attach.model_dump(include={"id", "phasors", "pt_ratio", "ct_ratio"}))


def _main_stretch(stamps: Ints) -> tuple[int, int]:
    """Return the first and the last stamp of the largest run of frames without a long gap."""
    ordered = np.sort(stamps)
    stretch = max(np.split(ordered, np.flatnonzero(np.diff(ordered) > LONGEST_GAP) + 1), key=len)
    return int(stretch[0]), int(stretch[-1])
