"""Driving a PMU through the programme."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterator

import numpy as np

from devices.c37118 import Client, Configuration, Data
from devices.c37118.data import DISCARD, FAULT
from devices.c37118.stimulator import Stimulator
from devices.emulated.pmu import UNSYNCHRONISED
from devices.firmware import reachable
from devices.stimulus import MOST_CURRENTS, Stimulus
from testbed.engine.hardware.c37118.phasor_map import PhasorMap, StreamPhasors
from testbed.errors import InputError, suggest
from testbed.grid.arrays import Complexes
from testbed.lab.acceptance.judging import Frames, Judge
from testbed.lab.acceptance.limits import limits_of
from testbed.lab.acceptance.programme import Programme, Signal
from testbed.lab.acceptance.result import RATED_AMPS, RATED_VOLTS, Acceptance, chosen_tests

TESTS = ("magnitude", "angle", "frequency", "ramp", "step", "rate", "latency")
SECOND = 10**9
NOTICE = 0.4
"""A stimulus is sent so many seconds before it applies."""
RESTATE = 0.1
"""It is stated anew this often, as a board with no time source takes its clock from that."""
ANSWER_TIME = 5.0
MOST_FRAMES = 200_000


def accept_pmu(
    url: str,
    idcode: int | None = None,
    *,
    service_class: str = "P",
    only: Collection[str] = (),
    stimulus: str | None = None,
    voltage: str | None = None,
    volts: float = RATED_VOLTS,
    amps: float = RATED_AMPS,
    progress: Callable[[float, float], object] | None = None,
) -> Acceptance:
    """Test a PMU that takes a stimulus, or whose inputs are driven by the test set at ``stimulus``.

    ``voltage`` names the phasor to judge, if the device has several.
    """
    tests, service_class = chosen_tests(only, TESTS), service_class.upper()
    if service_class not in ("P", "M"):
        raise InputError(f"there is no class '{service_class}'", suggest("", "PM"))
    heard: list[tuple[int, Data]] = []

    def on_data(data: Data) -> None:
        if len(heard) < MOST_FRAMES:
            heard.append((time.time_ns(), data))

    with (
        reachable(url, idcode=idcode or 1) as address,
        Client(address, on_data, idcode) as client,
        Stimulator(client, stimulus) as stimulator,
    ):
        configuration = client.wait_for_configuration(ANSWER_TIME)
        if configuration.rate < 10:
            cause = f"it sends {configuration.rate:g} frames a second; the limits hold from 10"
            raise InputError(cause, "Raise its rate.")
        mapping, rated, nominal = _channels(configuration, voltage, volts, amps)
        limits = limits_of(service_class, configuration.rate, nominal)
        programme = Programme(limits, configuration.rate, tests)
        client.wait_for_data(ANSWER_TIME)
        zero, late = (time.time_ns() + round(1.2 * NOTICE * SECOND)) // SECOND * SECOND + SECOND, 0
        for signal in _restated(programme):
            start = zero + round(signal.start * SECOND)
            time.sleep(max((start - time.time_ns()) / SECOND - NOTICE, 0))
            phasors = rated * [signal.voltage, *[signal.current] * (len(rated) - 1)]
            stimulator.apply(
                Stimulus(phasors.tolist(), nominal + signal.offset, signal.rocof), start
            )
            late += time.time_ns() > start
            if progress:
                progress(signal.start, programme.end)
        time.sleep(NOTICE + RESTATE + 2 * limits.latency + 0.2)
    usable = [(at, data) for at, data in heard if at > zero and data.configuration == configuration]
    frames = _frames(usable, mapping, rated, zero, nominal)
    with np.errstate(all="ignore"):
        judge = Judge(frames, programme, limits, configuration.rate, nominal)
        checks = [check for test in tests for check in judge.checks(test)]
    station = configuration.pmus[mapping.blocks[0]].station
    device = f"{station} at {url}: {configuration.rate:g} frames a second at {nominal} Hz"
    notices = [f"This machine sent {late} stimuli too late. Repeat it with less load."] * bool(late)
    return Acceptance(
        device, f"IEEE C37.118.1, class {service_class}", checks, judge.charts, notices
    )


def _channels(
    configuration: Configuration, name: str | None, volts: float, amps: float
) -> tuple[PhasorMap, Complexes, int]:
    """Give each current an angle of its own, so that crossed channels fail."""
    stream = StreamPhasors(configuration, "--voltage")
    if name is None:
        voltage = stream.voltage_of(stream.only_block())
    else:
        voltage = stream.named(name.split(","), is_current=False)
    block = int(stream.block_of[voltage[0]])
    currents = stream.candidates(block, is_current=True)[:MOST_CURRENTS]
    rated = np.r_[volts, amps * np.exp(-1j * np.radians(20 + 10 * np.arange(len(currents))))]
    return PhasorMap(stream, [voltage, *currents]), rated, configuration.pmus[block].nominal


def _restated(programme: Programme) -> Iterator[Signal]:
    ends = [*(signal.start for signal in programme.signals[1:]), programme.end]
    for signal, end in zip(programme.signals, ends, strict=True):
        for start in np.arange(signal.start, end - 1e-3, RESTATE):
            yield signal.continued(round(float(start), 6))


def _frames(
    heard: list[tuple[int, Data]], mapping: PhasorMap, rated: Complexes, zero: int, nominal: int
) -> Frames:
    block, readings = mapping.blocks[0], [data.readings for _, data in heard]
    return Frames(
        np.array([(data.utc - zero) / SECOND for _, data in heard]),
        np.array([(arrival - zero) / SECOND for arrival, _ in heard]),
        np.array([mapping(each.phasors) for each in readings]).reshape(-1, len(rated)) / rated,
        np.array([each.frequency[block] - nominal for each in readings]),
        np.array([each.rocof[block] for each in readings]),
        np.array(
            [bool(each.stat[block] & (DISCARD | FAULT | UNSYNCHRONISED)) for each in readings]
        ),
    )
