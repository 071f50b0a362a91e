"""Listening to a live PMU, to show its configuration, rate, delay and values."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from devices.c37118 import Client, Command, Data
from devices.firmware import reachable
from devices.pmu_status import INVALID, UNSYNCHRONISED
from testbed.lab import defaults
from testbed.lab.c37118.description import describe_stream

MOST_TIMED = 100_000
"""The times of so many frames are kept."""


def probe_pmu(
    url: str,
    idcode: int | None = None,
    *,
    seconds: float = defaults.LISTEN_SECONDS,
    timeout: float = defaults.TIMEOUT_SECONDS,
) -> dict[str, Any]:
    """Listen to a C37.118 stream for a while, and describe it.

    Args:
        url: Its address, such as ``tcp://HOST:PORT``, a serial port or ``firmware:pmu``.
        idcode: The stream's IDCODE. If None, stream 1 is asked for and any other is followed.
        seconds: How long to listen once data have come, in seconds.
        timeout: How long to wait for the configuration, and then for data, in seconds.

    Returns:
        What ``testbed probe --json`` prints: ``streams``, with the layout, the last values, the
        measured rate and the delay in seconds; the connection's ``counts``; and ``notices``.

    Raises:
        DeviceError: The device cannot be reached, or sends nothing usable. It says what to check.
        ValueError: The URL is no address.
    """
    times: deque[tuple[int, int]] = deque(maxlen=MOST_TIMED)
    latest: deque[Data] = deque(maxlen=1)

    def on_data(data: Data) -> None:
        times.append((time.time_ns(), data.utc))
        latest.append(data)

    with reachable(url, idcode=idcode or 1) as address, Client(address, on_data, idcode) as client:
        rate = client.wait_for_configuration(timeout).rate
        client.ask(Command.HEADER)
        client.wait_for_data(timeout + (1 / rate if rate else 0))
        time.sleep(seconds)
    arrival, stamp = np.array(times).T
    delay, span = (arrival - stamp) / 1e9, (arrival[-1] - arrival[0]) / 1e9
    last = latest[0]
    stream = describe_stream(last.configuration, len(times), last) | {
        "measured_rate": (len(times) - 1) / span if span else None,
        "delay": {"min": delay.min(), "median": np.median(delay), "max": delay.max()},
        "header": client.header,
    }
    notices = list(_warnings(last, float(np.median(delay))))
    return {"streams": [stream], "counts": asdict(client.counts), "notices": notices}


def _warnings(data: Data, delay: float) -> Iterator[str]:
    stat = data.readings.stat
    if (stat & INVALID).any():
        yield "It marks data as invalid: a fault, a test mode, or a PMU that is missing."
    if (stat & UNSYNCHRONISED).any():
        yield "It says that it is not synchronised to UTC. Check its antenna or time source."
    if not 0 <= delay < 1:
        yield (
            f"Its clock and this machine's differ by {abs(delay):.3f} s. Synchronise both, "
            "or attach it with 'time: arrival'."
        )
