from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import testbed
from devices.c37118 import FrameReader, Kind
from devices.c37118.configuration_frames import encode_bodies
from testbed.engine.centre.trained_models import ModelCache
from testbed.engine.hardware.c37118.served import PmuService
from testbed.engine.simulation import Simulation
from testbed.results.stored_runs import aligned
from testbed.scenario.loading import load_scenario
from testbed.studies import export
from tests.exchange.exporting.reading import SCENARIO, expected_signals, read_stream
from tests.wires import packet, shown_phasors, wireshark, write_pcap


def test_streams_are_laid_out_as_served_and_decode(run, cli):
    export(run, "out", format="c37118", epoch="2025-03-01T13:00:00+01:00")
    serving = SCENARIO | {"serve": {"c37118": "tcp://127.0.0.1:0"}}
    simulation = Simulation(scenario := load_scenario(serving), ModelCache())
    stations = simulation.field.groups["pmu"]
    served = PmuService(scenario.serve.c37118, stations, simulation.grid).streams
    assert len(served) == 2
    for number, stream in enumerate(served, 1):
        path = Path(f"out/stream-{number}.c37118")
        opening = next(iter(FrameReader().feed(path.read_bytes())))
        assert [opening.body] == encode_bodies(stream.configuration, Kind.CFG2)
    found = cli("decode", "out/stream-1.c37118", "--out", "frames.csv", "--json").json
    assert [(s["id"], s["rate"], s["pmus"], s["frames"]) for s in found["streams"]] == [
        (1, 30, 4, 60)
    ]
    frames, rows = pd.read_csv("frames.csv"), run.table("pmus-0")
    assert frames.time[31] == "2025-03-01T12:00:01.033333Z"
    for group in ("pmus-0", "pmus-1"):
        for (station, name, unit), values in expected_signals(run, group).items():
            np.testing.assert_allclose(frames[f"{station}/{name} ({unit})"], values, 1e-6, 1e-5)
    assert frames["BUS 6/stat"].tolist() == ((np.stack(rows.fate)[:, 1] == 2) << 15).tolist()
    assert frames["BUS 2/digital 1"].tolist() == np.where(rows.time < 1, 0b1111, 0b1011).tolist()


def test_wireshark_reads_the_stream(run):
    export(run, "out", format="c37118", start=1.5)
    frames = FrameReader().feed(Path("out/stream-2.c37118").read_bytes())
    first, *data = wireshark(write_pcap("out.pcap", [packet(frame.encode()) for frame in frames]))
    assert {fields["checksum.status"][0] for fields in (first, *data)} == {"1"}
    assert [int(fields["fracsec_raw"][0]) for fields in data] == list(range(500_000, 10**6, 10**5))
    expected = np.column_stack(list(expected_signals(run, "pmus-2").values()))[15:]
    shown = np.array([shown_phasors(fields) for fields in data]).reshape(5, -1)
    np.testing.assert_allclose(shown, expected, rtol=1e-6, atol=1e-3)


@pytest.mark.long
def test_a_large_fleet_is_split():
    scenario = {"grid": "ieee118", "duration": 0.06, "pmus": [{"buses": "all"}] * 2}
    run = testbed.run(scenario, "run", report=False)
    files = export(run, "out", format="c37118")["files"]
    last = [read_stream(Path("out", each["file"]))[-1] for each in files]
    assert [data.frame.idcode for data in last] == [1, 2]
    assert sum(len(data.configuration.pmus) for data in last) == 236
    angles = {
        pmu.idcode: np.angle(value, deg=True)
        for data in last
        for (pmu, phasor), value in zip(
            data.configuration.phasors, data.readings.phasors, strict=True
        )
        if phasor.name == "V"
    }
    assert angles == pytest.approx(run.va().iloc[-1].to_dict(), abs=0.5)


@given(st.lists(st.tuples(st.sets(st.integers(0, 20)), st.integers(1, 5)), min_size=1, max_size=3))
def test_alignment_finds_the_common_stamps_however_the_parts_fall(tables):
    def parts(stamps, count):
        return [
            {"time": t, "twice": 2 * t} for t in np.array_split(np.array(sorted(stamps)), count)
        ]

    found = list(aligned(*(parts(*table) for table in tables)))
    common = sorted(set.intersection(*(stamps for stamps, _ in tables)))
    for index in range(len(tables)):
        assert [x for rows in found for x in rows[index]["twice"]] == [2 * t for t in common]
