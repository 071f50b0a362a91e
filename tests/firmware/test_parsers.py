"""Damaged input under AddressSanitizer and UBSan.

Each stream goes whole to the host program, and in timed pieces to the scripted board.
"""

import math
import struct
from binascii import crc_hqx
from itertools import accumulate, pairwise

import pytest
from hypothesis import assume, example, given, strategies as st

from tests.firmware import wire
from tests.firmware.bench import replay, run
from tests.firmware.wire import MICRO, command, modbus, words

NOW = 1_800_000_000 * MICRO
LAST_INSTANT = 2**32 * MICRO - 1

floats = st.sampled_from([math.nan, math.inf, -math.inf, 3e38, 1e-45, 60]) | st.floats(width=32)
instants = st.sampled_from([0, NOW, LAST_INSTANT]) | st.integers(0, LAST_INSTANT)


def bodies(most_channels):
    pair = st.tuples(floats, floats)
    channels = st.lists(pair, max_size=9) | pair.map(lambda one: [one] * most_channels)
    return st.builds(wire.terminals, channels, floats, floats, st.integers(0, 2**32 - 1))


stimuli = st.builds(wire.stimulus, bodies(48), instants, instants)
commands = st.one_of(
    st.builds(command, st.sampled_from([3, 4, 5]), sent=instants),
    st.builds(command, st.sampled_from([1, 5, 6, 0x100]), idcode=st.sampled_from([1, 2])),
    stimuli,
)

units = st.sampled_from([1, 1, 1, 0, 2])
addresses = st.integers(0, 9) | st.integers(999, 1043) | st.sampled_from([36, 0xFFFF])
quantities = st.integers(0, 9) | st.sampled_from([42, 125, 126, 2000, 2001, 0xFF00, 0xFFFF])
requests = st.one_of(
    st.builds(
        modbus, st.sampled_from([1, 2, 3, 5, 6]), st.builds(words, addresses, quantities), units
    ),
    st.builds(wire.write_registers, st.just(1000) | addresses, bodies(29), units),
)


@st.composite
def damage(draw, good):
    frame = draw(good)
    at = draw(st.integers(1, len(frame) - 1))
    flipped = frame[:at] + bytes([frame[at] ^ draw(st.integers(1, 255))]) + frame[at + 1 :]
    noise = draw(st.binary(max_size=40))
    return draw(st.sampled_from([flipped, frame[:at], frame[at:], noise, frame[:2] * 300]))


@st.composite
def traffic(draw, good, sizes_at, crc):
    """Good frames, the stream in which each follows some damage, and that stream in bursts."""
    pairs = draw(st.lists(st.tuples(st.lists(damage(good), max_size=2), good), min_size=1))
    stream, planned = b"", set()
    for junk, frame in pairs:
        stream += b"".join(junk)
        planned.add((len(stream), len(frame)))
        stream += frame
    cuts = [0, *sorted(draw(st.sets(st.integers(1, len(stream) - 1), max_size=12))), len(stream)]

    # Damage that happens to make a good frame is beyond any receiver.
    for at in range(len(stream)):
        for size in sizes_at(stream, at, cuts):
            whole = at + size <= len(stream)
            assume((at, size) in planned or not whole or crc(stream[at : at + size]))

    times = accumulate(draw(st.sampled_from([0, 0.001, 0.03, 0.4])) for _ in cuts[1:])
    pieces = [stream[start:end] for start, end in pairwise(cuts)]
    return [frame for _, frame in pairs], stream, list(zip(times, pieces, strict=True))


def command_sizes(stream, at, cuts):
    return [int.from_bytes(stream[at + 2 : at + 4])] if stream[at] == 0xAA else []


def request_sizes(stream, at, cuts):
    head = stream[at : at + 7].ljust(7, b"\0")
    if not 0 < head[1] < 128:
        return []
    if head[1] in (15, 16):
        return [9 + head[6]]
    return [8] if head[1] <= 6 else [8, *(cut - at for cut in cuts if 4 <= cut - at <= 256)]


class Outstation:
    """What an RTU should reply to `requests`."""

    def __init__(self):
        self.coils = 0xFF
        self.holding = bytearray(84)

    def reply(self, request):
        unit, function, first, count = struct.unpack_from(">BBHH", request)
        if unit > 1:
            return b""
        serve = self.bits if function in (1, 2, 5) else self.registers
        outcome = serve(function, first, count, request)
        if unit == 0:
            return b""
        if isinstance(outcome, int):
            return modbus(function | 0x80, bytes([outcome]))
        return modbus(function, outcome)

    def bits(self, function, first, count, request):
        if function == 5:
            if count not in (0, 0xFF00):
                return 3
            if first >= 8:
                return 2
            self.coils = self.coils & ~(1 << first) | bool(count) << first
            return request[2:6]
        if not 1 <= count <= 2000:
            return 3
        if first + count > 8:
            return 2
        table = self.coils if function == 1 else self.holding[3]
        return bytes([1, (table >> first) % 2**count])

    def registers(self, function, first, count, request):
        count = 1 if function == 6 else count
        if not 1 <= count <= 125:
            return 3
        if not 1000 <= first <= 1042 - count:
            return 2
        span = slice(2 * (first - 1000), 2 * (first - 1000 + count))
        if function == 3:
            return bytes([2 * count]) + self.holding[span]
        self.holding[span] = request[-2 - 2 * count : -2]
        return request[2:6]


@pytest.mark.long
@given(traffic(requests, request_sizes, wire.modbus_crc))
def test_rtu_answers_every_request_behind_damage(sanitised, scripted, case):
    good, stream, bursts = case
    expected = b"".join(map(Outstation().reply, good))
    assert run(sanitised / "rtu", "--stdio", given=stream) == expected
    assert replay(scripted / "rtu", bursts) == expected


@given(traffic(commands, command_sizes, lambda frame: crc_hqx(frame, 0xFFFF)))
def test_pmu_answers_every_command_behind_damage(sanitised, scripted, case):
    good, stream, bursts = case
    replies = {3: (wire.HEADER, 60), 4: (wire.CFG1, 478), 5: (wire.CFG2, 478)}
    asked = [struct.unpack_from(">4xH8xH", frame) for frame in good]
    expected = [replies[code] for idcode, code in asked if idcode == 1 and code in replies]
    for output in run(sanitised / "pmu", "--stdio", given=stream), replay(scripted / "pmu", bursts):
        assert [(frame.kind, len(frame.body)) for frame in wire.frames(output)] == expected


@given(st.lists(stimuli, min_size=1, max_size=5))
@example([wire.stimulus(wire.terminals([(math.nan, 0), (math.inf, math.inf)]), 0, NOW)])
@example([wire.stimulus(wire.terminals([(1, 0)], math.inf, math.nan), 0, 0)])
@example([wire.stimulus(wire.terminals([(3e38, 3e38)], 3e38, -3e38), 0, LAST_INSTANT)])
@example([wire.stimulus(wire.terminals([(1, 0)]), LAST_INSTANT, 0)])
def test_pmu_recovers_from_wild_stimuli(scripted, wild):
    bursts = [(0, command(wire.START)), *((k / 10, frame) for k, frame in enumerate(wild))]
    body = wire.terminals([(1000, 0.5)])
    for tenth in range(10, 30):
        instant = NOW + tenth * MICRO // 10
        bursts.append((tenth / 10, wire.stimulus(body, instant, instant)))
    last = wire.frames(replay(scripted / "pmu", [*bursts, (3.05, b"")]))[-1]
    assert last.instant == NOW + 3 * MICRO
    assert wire.measurement(last).phasors[0] == pytest.approx(877.583 + 479.426j, rel=1e-5)


def test_pmu_survives_more_stimuli_than_it_can_queue(scripted):
    flood = [wire.stimulus(wire.terminals([(k, 0)]), NOW + 1000 * k, NOW) for k in range(300)]
    bursts = [(0, command(wire.START) + b"".join(flood)), (0.5, b"")]
    last = wire.frames(replay(scripted / "pmu", bursts))[-1]
    assert wire.measurement(last).phasors[0] == pytest.approx(299, rel=1e-5)


@pytest.mark.parametrize(
    ("asked", "reply"),
    [
        (modbus(8, words(0, 0x1234)), modbus(8, words(0, 0x1234))),
        (modbus(8, words(*range(126))), modbus(8, words(*range(126)))),
        (modbus(8, words(1, 0)), modbus(0x88, b"\1")),
        (modbus(17, b""), modbus(0x91, b"\1")),
        (modbus(4, words(35, 1)), modbus(4, b"\2\0\0")),
        (modbus(4, words(35, 2)), modbus(0x84, b"\2")),
        (modbus(16, words(1000, 2) + b"\2\0\0"), modbus(0x90, b"\3")),
        (modbus(15, words(0, 9) + b"\2\0\0"), modbus(0x8F, b"\2")),
        (
            modbus(15, words(2, 3) + b"\1\2") + modbus(1, words(0, 8)),
            modbus(15, words(2, 3)) + modbus(1, bytes([1, 0b11101011])),
        ),
    ],
    ids=lambda frame: frame[:6].hex(),
)
def test_rtu_answers_rarer_requests_behind_noise(sanitised, asked, reply):
    assert run(sanitised / "rtu", "--stdio", given=b"\x01\x10\x55" + asked) == reply


@pytest.mark.parametrize(("pause", "answered"), [(0.4, True), (0.6, False)])
def test_only_a_long_silence_drops_half_a_frame(scripted, pause, answered):
    echo = modbus(8, words(0, 0x1234))
    assert replay(scripted / "rtu", [(0, echo[:5]), (pause, echo[5:])]) == echo * answered


def test_a_short_silence_frees_a_request_behind_a_false_start(scripted):
    ask = command(wire.SEND_HEADER)
    false_start = wire.stimulus(wire.terminals([(1, 0)] * 48), 0, 0)[:30]
    (reply,) = wire.frames(replay(scripted / "pmu", [(0, false_start + ask), (1, b"")]))
    assert 20_000 <= reply.instant <= 40_000  # simulated microseconds
