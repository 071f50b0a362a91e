"""A look at a live device."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from devices.c37118 import Client, Command, Data
from devices.c37118.data import DISCARD, FAULT
from devices.emulated.pmu import UNSYNCHRONISED
from devices.firmware import reachable
from devices.modbus import Master, Point, Refused
from devices.modbus.layout import standard_point
from devices.wire import DeviceError
from testbed.errors import InputError, listing
from testbed.exchange.c37118.streams import describe_stream, finite
from testbed.scenario.sections.registers import read_registers

MOST_TIMED = 100_000
_UNITS = {"voltage": "V", "frequency": "Hz", "p": "W", "q": "var", "shed": "%"}


def probe_pmu(
    url: str, idcode: int | None = None, *, seconds: float = 2.0, timeout: float = 3.0
) -> dict[str, Any]:
    """Listen to a C37.118 stream for some seconds. Raises `DeviceError` with what to check."""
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
    if (stat & (DISCARD | FAULT)).any():
        yield "It marks data as invalid: a fault, a test mode, or a PMU that is missing."
    if (stat & UNSYNCHRONISED).any():
        yield "It says that it is not synchronised to UTC. Check its antenna or time source."
    if not 0 <= delay < 1:
        yield (
            f"Its clock and this machine's differ by {abs(delay):.3f} s. Synchronise both, "
            "or attach it with 'time: arrival'."
        )


def probe_rtu(
    url: str,
    unit: int = 1,
    *,
    map: str | os.PathLike[str] | None = None,
    base: int | None = None,
    timeout: float = 3.0,
    echo: bool = False,
) -> dict[str, Any]:
    """Read a Modbus unit's registers once: those of a map, or voltage and frequency."""
    rows = [(name, "", standard_point(name, unit=unit)) for name in ("voltage", "frequency")]
    if map is not None:
        rows = mapped_points(map, base, unit)
    with reachable(url, unit=unit) as address, Master(address, timeout, echo) as master:
        started = time.perf_counter()
        values = read_or_explain(master, [point for *_, point in rows])
        took = time.perf_counter() - started
    points = [
        {"quantity": quantity, "branch": branch, "table": point.table, "address": point.address}
        | {"value": finite(value), "unit": _UNITS.get(quantity, "")}
        for (quantity, branch, point), value in zip(rows, values, strict=True)
    ]
    return {
        "id": unit,
        "points": points,
        "delay": took,
        "counts": asdict(master.counts),
        "notices": [],
    }


def mapped_points(
    path: str | os.PathLike[str], base: int | None, unit: int
) -> list[tuple[str, str, Point]]:
    """Return the quantity, branch and point of each of a unit's registers."""
    registers = read_registers(Path(path), None if base is None else str(base))
    rows = [(each.quantity, each.branch or "", each.point(unit)) for each in registers]
    if not (own := [row for row in rows if row[2].unit == unit]):
        fix = f"Its units are {listing(sorted({point.unit for *_, point in rows}))}."
        raise InputError(f"the map has nothing of unit {unit}", fix, str(path))
    return own


def read_or_explain(master: Master, points: list[Point]) -> list[float]:
    try:
        return master.read(points)
    except Refused as refusal:
        fix = "It is there. Check its id, and give its register map with the right base."
        raise DeviceError(master.address, f"it refuses the read ({refusal})", fix) from None
    except OSError as error:
        wiring = (
            "the baud rate, the parity, the wiring"
            if master.address.kind == "serial"
            else "the port"
        )
        fix = f"Check its id, {wiring}, and that it speaks Modbus."
        if master.counts.corrupt or master.counts.truncated:
            fix = "What came is damaged. Check the baud rate and parity, and for an adapter's echo."
        raise DeviceError(master.address, str(error), fix) from None
