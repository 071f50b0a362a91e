import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from devices.c37118 import (
    Analog,
    Command,
    Configuration,
    DataCodec,
    Decoder,
    Digital,
    Frame,
    FrameReader,
    Kind,
    Phasor,
    Pmu,
    Readings,
)
from devices.c37118.configuration_frames import decode_body, encode_bodies
from devices.c37118.stimulator import extension_of
from devices.pmu_status import WILL_CHANGE
from devices.stimulus import Stimulus
from tests.support import shared_file
from tests.wires import packet, shown_phasors, wireshark, write_pcap

NOON = 1_800_000_000 * 10**9


def station(format_bits, idcode=7):
    volts, amps = (1, 1) if format_bits & 2 else (8.0, 0.25)
    phasors = Phasor("V", False, volts), Phasor("I", True, amps)
    return Pmu("NORTH", idcode, phasors, (Analog("TAP"),), (Digital(),), format_bits, 50)


def readings(count=1, stat=0):
    phasors = [130_000 * np.exp(2.5j), 400 * np.exp(-1j)]
    parts = [stat], phasors, [49.975], [-1.5], [-12], [0xA005]
    return Readings(*(np.tile(part, count) for part in parts))


def described(configuration, kind=Kind.CFG2):
    return [
        Frame.at(NOON, kind, configuration.idcode, body)
        for body in encode_bodies(configuration, kind)
    ]


def data(configuration, values):
    return Frame.at(
        NOON + 20_000_000, Kind.DATA, configuration.idcode, DataCodec(configuration).encode(values)
    )


def test_the_standards_examples_read_and_write_back_exactly():
    files = [
        shared_file(f"captures/annexD_{name}.bin").read_bytes()
        for name in ("cfg2", "data", "command")
    ]
    frames, decoder = FrameReader().feed(b"".join(files)), Decoder()
    configuration, found = decoder.read(frames[0]), decoder.read(frames[1])
    assert [frame.encode() for frame in frames] == files
    assert encode_bodies(configuration, Kind.CFG2) == [frames[0].body]
    assert found.codec.encode(found.readings) == frames[1].body
    assert np.abs(found.readings.phasors) == pytest.approx(
        [133987.376, 134003.289, 133995.360, 499.874], abs=1e-3
    )
    assert (found.readings.frequency[0], found.readings.digitals[0]) == (62.5, 0x3C12)
    assert found.utc == 1149580800_016817000


@pytest.mark.parametrize("kind", [Kind.CFG2, Kind.CFG3])
def test_wireshark_reads_every_number_format(kind):
    configuration = Configuration(9, tuple(station(bits, bits + 1) for bits in range(16)), 50)
    frames = [*described(configuration, kind), data(configuration, readings(16))]
    layout, shown = wireshark(write_pcap("sent.pcap", [packet(f.encode()) for f in frames]))
    assert layout["checksum.status"] == shown["checksum.status"] == ["1"]
    assert layout["rate_of_transmission"] == ["50"]
    assert shown["fracsec_raw"] == ["20000"]
    voltages, currents = np.array(shown_phasors(shown)).reshape(16, 2, 2).transpose(1, 0, 2)
    assert voltages == pytest.approx(np.tile([130_000, 143.239], (16, 1)), rel=1e-4)
    assert currents == pytest.approx(np.tile([400, -57.296], (16, 1)), rel=1e-3)
    assert shown["frequency_deviation_from_nominal"] == ["-25"] * 8
    assert list(map(float, shown["actual_frequency_value"])) == pytest.approx([49.975] * 8)
    assert list(map(float, shown["rate_change_frequency"])) == pytest.approx([-1.5] * 16)
    assert [float(re.search(r'", (-?[\d.]+)', text)[1]) for text in shown["analog_value"]] == [
        -12
    ] * 16
    assert shown["digital_status_word"] == ["0xa005"] * 16


def test_wireshark_reads_every_other_kind_of_frame():
    scaled = Pmu("S", 7, (Phasor("VA", False, 2, 0.5, "a"),), (Analog("P", 0.5, 10),), format=1)
    rich, one = Configuration(7, (scaled,), -5), np.ones(1)
    frames = [
        *described(Configuration(8, (station(15),)), Kind.CFG1),
        Frame.at(NOON, Kind.HEADER, 7, b"for people"),
        *(Frame.command(NOON, 7, code) for code in range(1, 7)),
        Frame.command(NOON, 7, Command.EXTENDED, extension_of(Stimulus([1, 2], 50), NOON)),
        *described(rich, Kind.CFG3),
        data(rich, Readings(0 * one, 80_000 * np.exp(1j * one), 60 * one, one, 60 * one, one[:0])),
    ]
    shown = wireshark(write_pcap("sent.pcap", [packet(frame.encode()) for frame in frames]))
    assert [int(fields["frtype"][0], 16) for fields in shown] == [frame.kind for frame in frames]
    assert {fields["checksum.status"][0] for fields in shown} == {"1"}
    assert [int(fields["command"][0], 16) for fields in shown[2:9]] == list(Command)
    assert shown_phasors(shown[-1]) == [pytest.approx((80_000, 57.296), abs=1e-3)]
    assert "60.000" in shown[-1]["analog_value"][0]


names = st.text("ABCxyz-_19", max_size=16)
scales = st.integers(1, 2**24 - 1).map(lambda count: count / 100_000)


@st.composite
def pmus(draw):
    bits = draw(st.integers(0, 15))
    phasor = st.builds(Phasor, names, st.booleans(), st.just(1.0) if bits & 2 else scales)
    words = st.builds(
        Digital, st.tuples(*[st.sampled_from(["", "CB"])] * 16), st.integers(0, 0xFFFF)
    )
    parts = (draw(st.lists(each, max_size=3)) for each in (phasor, st.builds(Analog, names), words))
    return Pmu(
        draw(names),
        draw(st.integers(0, 0xFFFF)),
        *map(tuple, parts),
        bits,
        draw(st.sampled_from([50, 60])),
    )


configurations = st.builds(
    Configuration,
    st.just(3),
    st.lists(pmus(), min_size=1, max_size=3).map(tuple),
    st.integers(-100, 240),
)


@given(configurations, st.integers(0, 2**32))
def test_any_layout_and_its_values_come_back(configuration, seed):
    assert decode_body(3, Kind.CFG2, *encode_bodies(configuration, Kind.CFG2)) == configuration
    random, each = np.random.default_rng(seed), configuration.pmus
    steps = np.array([phasor.scale for _, phasor in configuration.phasors])
    sent = Readings(
        random.integers(0, 2**16, len(each)),
        steps * random.uniform(0, 32_000, len(steps)) * np.exp(7j * random.random(len(steps))),
        np.array([pmu.nominal + random.uniform(-5, 5) for pmu in each]),
        random.uniform(-9, 9, len(each)),
        random.integers(-999, 999, sum(len(pmu.analogs) for pmu in each)),
        random.integers(0, 2**16, sum(len(pmu.digitals) for pmu in each)),
    )
    codec = DataCodec(configuration)
    body = codec.encode(sent)
    got = codec.decode(body)
    assert len(body) + 16 == configuration.frame_size
    assert (np.abs(got.phasors - sent.phasors) <= 2 * steps).all()
    assert got.frequency == pytest.approx(sent.frequency, abs=5.1e-4)
    assert got.rocof == pytest.approx(sent.rocof, abs=5.1e-3)
    for part in ("stat", "analogs", "digitals"):
        assert np.array_equal(getattr(got, part), getattr(sent, part))


@pytest.mark.parametrize("bits", [0, 1, 14, 15])
def test_missing_values_stay_missing(bits):
    codec = DataCodec(Configuration(1, (station(bits),)))
    gone = replace(readings(), phasors=np.full(2, np.nan, complex), frequency=np.full(1, np.nan))
    got = codec.decode(codec.encode(gone))
    assert np.isnan([*got.phasors, *got.frequency]).all()


def test_a_value_too_large_for_16_bits_is_clamped_and_not_wrapped():
    codec = DataCodec(Configuration(1, (station(0),)))
    got = codec.decode(codec.encode(replace(readings(), phasors=np.array([-1e9, 1e9j]))))
    assert got.phasors.tolist() == [-32767 * 8, 32767j / 4]


frame_lists = st.lists(
    st.builds(
        Frame, st.sampled_from(Kind), st.just(5), st.binary(max_size=40), st.integers(0, 2**32 - 1)
    ),
    min_size=1,
    max_size=6,
)


def read_in_pieces(stream, size):
    reader = FrameReader()
    found = [f for at in range(0, len(stream), size) for f in reader.feed(stream[at : at + size])]
    return found, reader.counts


@given(frame_lists, st.integers(1, 90))
def test_frames_are_found_however_the_stream_is_cut(frames, size):
    found, counts = read_in_pieces(b"".join(frame.encode() for frame in frames), size)
    assert (found, counts.corrupt, counts.truncated) == (frames, 0, 0)


@given(frame_lists, st.binary(max_size=30) | st.just(b"\xaa\x01\xff\xff"), st.integers(1, 90))
def test_noise_and_false_starts_hold_up_no_good_frame(frames, noise, size):
    assert read_in_pieces(b"".join(noise + frame.encode() for frame in frames), size)[0] == frames


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_each_kind_of_damage_is_counted(size):
    good = Frame(Kind.HEADER, 5, b"a good frame").encode()
    corrupt = good.replace(b"good", b"evil")
    found, counts = read_in_pieces(good + corrupt * 2 + good + good[:20] + good, size)
    assert (len(found), counts.corrupt, counts.truncated) == (3, 2, 1)
    assert (counts.split, counts.joined) == ((0, 2) if size == 1000 else (3, 0))


@given(st.sampled_from(Kind), st.binary(max_size=80), st.integers(0, 400))
def test_a_damaged_body_with_a_good_checksum_raises_nothing(kind, noise, at):
    configuration, decoder = Configuration(1, (station(3),)), Decoder()
    (good,) = described(configuration, Kind.CFG3 if kind == Kind.CFG3 else Kind.CFG2)
    body = good.body[:at] + noise + good.body[at + len(noise) :]
    decoder.read(Frame(kind, 1, body))
    found = decoder.read(data(configuration, readings()))
    assert found.readings if found else decoder.counts.unreadable


def test_a_long_cfg3_goes_in_pieces_and_one_missing_spoils_it():
    configuration = Configuration(1, tuple(station(15, n) for n in range(1500)))
    pieces, decoder = described(configuration, Kind.CFG3), Decoder()
    assert [int.from_bytes(piece.body[:2]) for piece in pieces] == [1, 2, 0xFFFF]
    assert [decoder.read(piece) for piece in pieces[::2]] == [None, None]
    assert len([decoder.read(piece) for piece in pieces][-1].pmus) == 1500


def test_data_after_an_announced_change_wait_for_the_new_configuration():
    old, new = (Configuration(1, (station(bits),)) for bits in (14, 15))
    decoder = Decoder()
    decoder.read(*described(old))
    assert decoder.read(data(old, readings(stat=WILL_CHANGE)))
    assert decoder.read(data(new, readings())) is None
    assert decoder.wanted == {1}
    decoder.read(*described(new))
    assert decoder.read(data(new, readings())).readings.phasors == pytest.approx(readings().phasors)
    assert (decoder.counts.unreadable, decoder.counts.reconfigurations) == (1, 1)
