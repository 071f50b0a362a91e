"""Pairing each RTU scan with the PMU frame of its own instant, for estimators that use both."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from testbed.engine.time.clock import ticks
from testbed.estimation import Snapshot


class Pairing:
    """A scan waits for the last frame that is stamped at or before it.

    If the network has switched between the frame and the scan, the frame counts as lost.
    """

    def __init__(
        self, interval: float, scan_wait: float, deliver: Callable[[int, Snapshot], None]
    ) -> None:
        # Time stamps are rounded to ticks, so the next frame's may be a tick early.
        self._interval, self._kept, self._deliver = ticks(interval) - 1, ticks(scan_wait), deliver
        self._frames: deque[tuple[int, Snapshot]] = deque()
        self._scans: deque[tuple[int, Snapshot]] = deque()

    def add(self, kind: str, stamp: int, snapshot: Snapshot) -> None:
        frames, scans = self._frames, self._scans
        (frames if kind == "pmu" else scans).append((stamp, snapshot))
        while scans and frames and scans[0][0] < frames[-1][0] + self._interval:
            self._pair(*scans.popleft())
        # Keep the frames that a scan which is still on its way may need.
        while len(frames) > 2 and frames[2][0] < frames[-1][0] - self._kept:
            frames.popleft()

    def _pair(self, stamp: int, scan: Snapshot) -> None:
        earlier = (frame for at, frame in reversed(self._frames) if at <= stamp)
        frame = next(earlier, self._frames[0][1])
        phasors = frame.phasors
        assert phasors
        if frame.time != scan.time and frame.network is not scan.network:
            phasors = replace(phasors, value=np.full_like(phasors.value, np.nan))
        self._deliver(stamp, replace(scan, phasors=phasors))
