"""Testing an RTU's meters, speed and breaker outputs."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from decimal import Decimal

import numpy as np

from devices import firmware
from devices.modbus import Master, Point
from devices.modbus.layout import STIMULUS_REGISTER, standard_point, write_stimulus
from devices.stimulus import MOST_CURRENTS, Stimulus
from devices.wire import Address, DeviceError
from testbed.declarations.values import read_option
from testbed.errors import InputError
from testbed.lab.acceptance.result import (
    RATED_AMPS,
    RATED_VOLTS,
    Acceptance,
    Check,
    chosen_tests,
)
from testbed.lab.probing import mapped_points, read_or_explain

TESTS = ("accuracy", "response", "command")
NOMINAL = 60.0
REPEATS = 4
_SWEEP = [(0.8, 0.1, 0), (0.9, 0.5, 60), (1, 1, -30), (1, 1, 90), (1.1, 1, 180), (1.2, 1.2, -135)]
"""Voltage and current as shares of their ratings, and the degrees by which the current lags."""


def accept_rtu(
    url: str,
    unit: int = 1,
    *,
    map: str | os.PathLike[str] | None = None,
    base: int | None = None,
    only: Collection[str] = (),
    stimulus: str | None = None,
    tolerance: float | str = 0.5,
    within: float = 1.0,
    volts: float = RATED_VOLTS,
    amps: float = RATED_AMPS,
    echo: bool = False,
) -> Acceptance:
    """Test an RTU against a ``tolerance``, in % of its ratings, and a time ``within``.

    The test ``command`` operates the first breaker output, and puts it back.
    """
    tests, percent = chosen_tests(only, TESTS), _percentage(tolerance)
    rows = _standard_rows(url, unit) if map is None else mapped_points(map, base, unit)
    with ExitStack() as stack:
        address = stack.enter_context(firmware.reachable(url, unit=unit))
        master = stack.enter_context(Master(address, max(within, 1), echo))
        source = stack.enter_context(Master(stimulus)) if stimulus else master
        bench = _Bench(master, source, unit, rows, volts, amps, within)
        read_or_explain(master, [point for *_, point in rows])
        try:
            checks = list(bench.checks(tests, percent / 100))
        except OSError as error:
            fix = f"It must take a stimulus in the holding registers from {STIMULUS_REGISTER}."
            raise DeviceError(url, f"the test broke off: {error}", fix) from None
    standard = f"{percent:g} % of its ratings, and {within:g} s"
    return Acceptance(f"Modbus unit {unit} at {url}", standard, checks)


def _percentage(given: float | str) -> float:
    percent = read_option(given, "--tolerance", "a percentage", {"%": Decimal(1)}, "0.5 or '0.5 %'")
    if not 0 < percent <= 100:
        raise InputError(f"{percent:g} % is out of range", "Give over 0, up to 100.", "--tolerance")
    return percent


def _standard_rows(url: str, unit: int) -> list[tuple[str, str, Point]]:
    currents = firmware.MOST_CURRENTS if Address.parse(url).kind == "firmware" else 1
    return [("voltage", "", standard_point("voltage", unit=unit))] + [
        (quantity, str(ct), standard_point(quantity, ct, unit))
        for ct in range(currents)
        for quantity in ("p", "q", "breaker")
    ]


class _Bench:
    """The map's branches are the stimulus's currents, in the order in which they first appear."""

    def __init__(
        self,
        master: Master,
        source: Master,
        unit: int,
        rows: list[tuple[str, str, Point]],
        volts: float,
        amps: float,
        within: float,
    ) -> None:
        self._master, self._source, self._unit, self._rows = master, source, unit, rows
        self._volts, self._amps, self._within = volts, amps, within
        branches = dict.fromkeys(branch for quantity, branch, _ in rows if quantity in ("p", "q"))
        self._branches = list(branches)[:MOST_CURRENTS]
        if not (voltages := self._points("voltage")):
            raise InputError("the map has no voltage", "The tests need one.")
        self._voltage = voltages[0]

    def checks(self, tests: list[str], tolerance: float) -> Iterator[Check]:
        response = max(self._response(voltage) for voltage in (0.8, 1.2) * (REPEATS // 2))
        if "accuracy" in tests:
            yield from self._accuracy(tolerance, min(2 * response, self._within))
        if "response" in tests:
            yield Check.of("response", "response time", response, self._within, "s")
        if "command" in tests and (coils := self._points("breaker")):
            yield Check.of("command", "round trip", self._round_trip(coils[0]), self._within, "s")

    def _points(self, quantity: str) -> list[Point]:
        return [point for each, _, point in self._rows if each == quantity]

    def _apply(self, voltage: float, current: float = 1.0, lag: float = 0.0) -> list[complex]:
        lags = np.radians(lag + 10 * np.arange(len(self._branches)))
        phasors = [self._volts * voltage, *(self._amps * current * np.exp(-1j * lags)).tolist()]
        write_stimulus(self._source, self._unit, Stimulus(phasors, NOMINAL))
        return phasors

    def _timed(
        self, act: Callable[[], object], point: Point, is_done: Callable[[float], bool]
    ) -> float:
        started = time.perf_counter()
        act()
        while not is_done(self._master.read([point])[0]):
            if time.perf_counter() - started > 2 * self._within:
                return math.inf
        return time.perf_counter() - started

    def _response(self, voltage: float) -> float:
        """Time a step until the reading is within a tenth of it."""
        rated = math.sqrt(3) * self._volts
        return self._timed(
            lambda: self._apply(voltage),
            self._voltage,
            lambda read: abs(read / rated - voltage) < 0.04,
        )

    def _round_trip(self, coil: Point) -> float:
        (was,) = self._master.read([coil])

        def switch(to: float) -> float:
            return self._timed(lambda: self._master.write(coil, to), coil, lambda read: read == to)

        return max(switch(to) for to in (1 - was, was) * (REPEATS // 2))

    def _accuracy(self, tolerance: float, settle: float) -> Iterator[Check]:
        meters = [
            row
            for row in self._rows
            if row[0] == "voltage" or (row[0] in "pq" and row[1] in self._branches)
        ]
        worst: dict[str, tuple[float, str]] = {}
        for voltage, current, lag in _SWEEP:
            phasors = self._apply(voltage, current, lag)
            time.sleep(settle)
            values = self._master.read([point for *_, point in meters])
            for (quantity, branch, point), value in zip(meters, values, strict=True):
                true, rated = self._true(quantity, branch, phasors)
                error = abs(value - true) / rated if math.isfinite(value) else math.inf
                found = error, f"register {point.address} reads {value:.6g} for {true:.6g}"
                worst[quantity] = max(worst.get(quantity, found), found)
        names = {"voltage": "voltage", "p": "active power", "q": "reactive power"}
        for quantity, (error, detail) in worst.items():
            yield Check.of("accuracy", f"{names[quantity]} error", error, tolerance, "%", detail)

    def _true(self, quantity: str, branch: str, phasors: list[complex]) -> tuple[float, float]:
        if quantity == "voltage":
            return math.sqrt(3) * abs(phasors[0]), math.sqrt(3) * self._volts
        power = 3 * phasors[0] * phasors[1 + self._branches.index(branch)].conjugate()
        return power.real if quantity == "p" else power.imag, 3 * self._volts * self._amps
