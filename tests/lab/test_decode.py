import subprocess
from dataclasses import replace
from pathlib import Path

import dpkt
import numpy as np
import pandas as pd
import pytest

from devices.c37118 import Configuration
from testbed.studies import decode
from tests.devices.test_c37118_codec import data, described, readings, station
from tests.support import shared_file, tool
from tests.wires import packet, shown_phasors, wireshark, write_pcap

ONE = Configuration(7, (station(15),), 50)
LAYOUT, DATA = described(ONE)[0].encode(), data(ONE, readings()).encode()


def counts(found):
    return [(s["id"], s["rate"], s["pmus"], s["frames"]) for s in found["streams"]]


@pytest.mark.parametrize(
    ("name", "stream"),
    [
        ("1PMU_TCP", (241, 50, 1, 252)),
        ("1PMU_UDP", (60, 50, 1, 356)),
        pytest.param("4in1PMU_TCP", (60, 50, 4, 1342), marks=pytest.mark.long),
    ],
)
def test_real_captures_decode_to_wiresharks_values(name, stream, cli):
    capture = shared_file(f"captures/C37.118_{name}.pcap")
    assert counts(cli("decode", capture, "--out", "values.csv", "--json").json) == [stream]
    ours, shown = pd.read_csv("values.csv"), [f for f in wireshark(capture) if "phasor" in f]
    theirs = np.array([shown_phasors(fields) for fields in shown])
    assert ours.filter(like="magnitude").to_numpy() == pytest.approx(
        theirs[..., 0], rel=2e-7, abs=6e-4
    )
    live = theirs[..., 0] > 0
    assert ours.filter(like="angle").to_numpy()[live] == pytest.approx(
        theirs[..., 1][live], abs=6e-4
    )
    offsets = np.array([fields["frequency_deviation_from_nominal"] for fields in shown], float)
    assert ours.filter(like="frequency").to_numpy() == pytest.approx(50 + offsets / 1000)
    fractions = [float(fields["fracsec_ms"][0]) for fields in shown]
    assert (pd.to_datetime(ours.time).dt.microsecond / 1000).tolist() == pytest.approx(
        fractions, abs=1e-3
    )


def test_pcapng_reads_like_pcap():
    capture = shared_file("captures/C37.118_1PMU_TCP.pcap")
    subprocess.run([tool("tshark"), "-r", capture, "-F", "pcapng", "-w", "next.pcapng"], check=True)
    assert decode("next.pcapng") == decode(capture)


def test_raw_files_are_read_as_one(cli):
    files = [shared_file(f"captures/annexD_{name}.bin") for name in ("cfg2", "data")]
    assert counts(decode(*files)) == [(7734, 30, 1, 1)]
    assert "fit no configuration" in cli("decode", files[1]).err


def test_tcp_segments_may_be_repeated_swapped_and_lost():
    stream, start = LAYOUT + DATA * 6, 2**32 - 100
    pieces = [packet(stream[at : at + 30], start + at) for at in range(0, len(stream), 30)]
    pieces[3:5] = pieces[4], pieces[3], pieces[3]
    assert counts(decode(write_pcap("whole.pcap", pieces))) == [(7, 50, 1, 6)]
    del pieces[-3]
    assert counts(decode(write_pcap("holed.pcap", pieces)))[0][3] in (4, 5)


def test_fragmented_udp_data_use_the_configuration_that_came_over_tcp():
    whole, fragments = bytes(packet(DATA).data.data), [packet(b""), packet(b"")]
    for fragment, piece, offset in zip(fragments, (whole[:24], whole[24:]), (0, 3), strict=True):
        fragment.data = dpkt.ip.IP(src=fragment.data.src, dst=fragment.data.dst, p=17, data=piece)
        fragment.data.offset, fragment.data.mf = offset, not offset
    found = decode(write_pcap("mixed.pcap", [packet(LAYOUT, 1), *fragments[::-1], packet(DATA)]))
    assert counts(found) == [(7, 50, 1, 2)]


def test_a_new_configuration_starts_a_new_file_whose_names_stay_text(cli):
    other = Configuration(7, (replace(station(0), station="=1+1"),), 50)
    frames = [*described(other), data(other, readings())]
    Path("raw").write_bytes(LAYOUT + DATA + b"".join(frame.encode() for frame in frames))
    assert decode("raw", out="v.csv")["streams"][0]["files"] == ["v.csv", "v-2.csv"]
    assert pd.read_csv("v-2.csv").columns[2] == "'=1+1/V magnitude (V)"
    assert cli("decode", "raw", "--out", "v.csv").status == 2
    assert cli("decode", "raw", "--out", "raw", "--overwrite").status == 2


def test_a_capture_that_is_cut_short_is_read_up_to_there():
    whole = Path(write_pcap("whole.pcap", map(packet, [LAYOUT, DATA, DATA]))).read_bytes()
    Path("cut.pcap").write_bytes(whole[: -len(DATA) - 50])
    found = decode("cut.pcap")
    assert counts(found) == [(7, 50, 1, 1)]
    assert "cut short" in found["notices"][0]


@pytest.mark.parametrize(
    "content", [None, b"", b"text", b"\xd4\xc3\xb2\xa1", b"\xaa\x01\xff\xff" * 50_000], ids=range(5)
)
def test_what_is_no_capture_is_refused(cli, content):
    if content is not None:
        Path("file").write_bytes(content)
    assert cli("decode", "file").status == 2
