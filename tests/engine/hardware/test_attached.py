import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import testbed
from devices.c37118 import Configuration, Phasor, Pmu, Readings, Server
from devices.firmware import reachable
from devices.modbus import Outstation, Point
from tests.engine.hardware.test_served import ANY_PORT, RTUS, running
from tests.support import IDEAL, tool
from tests.wires import Cable

PATIENT = {"wait": 1, "scan_wait": 1}
VOLTS = 135_000 / 3**0.5


def recorded(run, group):
    table = run.table(group)
    values = (
        np.stack(table.value)
        if "value" in table
        else np.stack(table.real) + 1j * np.stack(table.imag)
    )
    return values, np.stack(table.fate)[:, 0]


@pytest.mark.parametrize("board", ["host", "qemu"])
def test_the_loop_closes_through_both_firmwares(board):
    for program in ["cc"] if board == "host" else ["arm-none-eabi-gcc", "qemu-system-arm"]:
        tool(program)
    changes = {f"{kind}s.0.attach": f"firmware:{kind}?board={board}" for kind in ("pmu", "rtu")}
    changes |= {
        "concentrator": PATIENT,
        "pmus.0.attach": {"url": changes["pmus.0.attach"], "lead": 0.4},
    }
    run = testbed.run("firmware-loop", overrides=changes)
    assert run.passed, run.summary["expectations"]
    truth, seen = run.vm()[14], run.vm("stream")[14]
    assert truth.min() < 1 < truth.iloc[-1] == pytest.approx(truth.iloc[0])
    assert (seen - truth).abs().median() < 0.003


def test_firmware_reports_what_an_emulated_device_does(simulate):
    tool("cc")
    pmu, rtu = {"buses": [4], **IDEAL}, {"buses": [4], "period": 0.25, **IDEAL}
    run = simulate(
        duration=3,
        concentrator=PATIENT,
        events=[{"ramp": {"to": 1.2, "over": 2}}, {"at": 1, "trip": {"branch": "4-5"}}],
        pmus=[
            pmu,
            pmu
            | {"attach": {"url": "firmware:pmu", "lead": 0.4, "pt_ratio": 1200, "ct_ratio": 40}},
        ],
        rtus=[rtu, rtu | {"attach": {"url": "firmware:rtu", "pt_ratio": 1200, "ct_ratio": 40}}],
    )
    for kind in ("pmus", "rtus"):
        (emulated, _), (real, fate) = (recorded(run, f"{kind}-{n}") for n in (0, 1))
        assert (fate == 0).sum() > 5
        error = np.abs(real - emulated[: len(real)]).max(axis=1)
        assert np.median(error[fate == 0]) < 1e-5


def test_an_attached_device_tells_the_centre_of_its_breakers(simulate):
    tool("cc")
    run = simulate(
        events=[{"at": 0.5, "trip": {"branch": "9-14"}}],
        concentrator=PATIENT,
        rtus=[{"buses": [14], "period": 0.25, "attach": "firmware:rtu"}],
        estimators={"scada": {"method": "wls", "partial": True}},
    )
    settings = run.table("networks").set_index("network").settings
    believed, true = (settings[run.table(t).network.iloc[-1]] for t in ("estimates-scada", "truth"))
    assert np.array_equal(believed, true)
    assert not np.array_equal(believed, settings[0])


def test_a_run_goes_on_through_damage_and_a_pulled_plug():
    tool("cc")
    harms = [
        lambda data: [data[:9], data[9:]],
        lambda data: [data + data],
        lambda data: [data[:20] + bytes([data[20] ^ 1]) + data[21:]],
        lambda data: [data[:25]],
    ]
    with reachable("firmware:pmu", currents=2) as device, Cable(device.name) as cable:
        attach = {"url": cable.near, "stimulus": True, "lead": 0.3}
        with running(
            pmus=[{"buses": [1], "attach": attach, **IDEAL}],
            concentrator={"wait": 0.5},
        ) as live:
            # A busy machine may read two pieces as one, so the split is tried several times.
            for harm in [*harms[:1] * 3, *harms]:
                once = [harm]
                cable.inward = lambda data, once=once: once.pop()(data) if once else [data]
                live.let_pass(0.2)
            cable.unplug()
            live.let_pass(1)
            cable.plug()
            live.let_pass(2.5)
    counts = live.run.summary["hardware"]["pmus-0"]
    for trouble in ("split", "joined", "corrupt", "truncated", "disconnections"):
        assert counts[trouble] >= 1, trouble
    phasors, fate = recorded(live.run, "pmus-0")
    assert (fate == 2).sum() > 20
    assert fate[-1] == 0
    assert abs(phasors[-1, 0]) == pytest.approx(1.06, abs=1e-4)
    assert "reports again" in live.run.log.text.iloc[-1]


def layout(*names, rate=50):
    phasors = tuple(Phasor(name, name.startswith("I")) for name in names)
    return Configuration(1, (Pmu("LAB", 1, phasors),), rate)


@contextmanager
def lab_pmu(configuration, clock_error=0):
    """Stream 1 pu, and 100 A, in whichever phases the configuration names."""
    done = threading.Event()

    def stream():
        while not done.wait(0.02 - time.time() % 0.02):
            with lock:
                names = [phasor.name for _, phasor in server.codec.configuration.phasors]
                turns = [np.exp(-2j * np.pi / 3 * max("ABC".find(name[1]), 0)) for name in names]
                values = np.array([100 if name[0] == "I" else VOLTS for name in names]) * turns
                stamp = round(time.time() * 50 + clock_error * 50) * 20_000_000
                server.send(stamp, Readings([0], values, [60], [0], [], []))

    with Server(ANY_PORT, configuration) as server:
        lock = server.lock = threading.Lock()
        thread = threading.Thread(target=stream)
        thread.start()
        try:
            yield server
        finally:
            done.set()
            thread.join()


def listening(server, rate=50, **attach):
    group = {"buses": [1], "rate": rate, "attach": {"url": str(server.address), **attach}}
    return {"pmus": [group], "concentrator": PATIENT}


def test_a_listen_only_pmu_is_followed_through_a_new_configuration():
    with lab_pmu(layout("V1", "VA", "VB", "VC", "IA", "IB", "IC")) as server:
        scenario = listening(server, 25, phasors={1: ["VA", "VB", "VC"], "5-1": "IA"})
        with running(**scenario) as live:
            live.let_pass(0.3)
            with server.lock:
                server.configure(layout("IA", "VC", "VB", "VA"))
            live.let_pass(0.5)
    phasors, fate = recorded(live.run, "pmus-0")
    assert live.run.table("channels").query("group == 'pmus-0'").branch.tolist() == ["", "1-5"]
    assert phasors[fate == 0] == pytest.approx(
        np.tile([1, 100 * 3 * VOLTS / 1e8], ((fate == 0).sum(), 1)), rel=1e-5
    )
    assert fate[-1] == 0
    assert live.run.summary["hardware"]["pmus-0"]["reconfigurations"] == 1
    assert "changed its configuration" in live.run.log.text.iloc[-1]


def test_a_pmu_with_a_wrong_clock_is_refused_or_timed_by_arrival(simulate):
    with lab_pmu(layout("V1", "I1"), clock_error=-3600) as server:
        with pytest.raises(testbed.DeviceError, match=r"360\d\.\d+ s behind.*time: arrival"):
            simulate(**listening(server))
        run = simulate(duration=1, **listening(server, 30, time="arrival", pt_ratio=2))
    phasors, fate = recorded(run, "pmus-0")
    assert phasors[fate == 0, 0] == pytest.approx([2] * (fate == 0).sum())
    assert (fate == 0).sum() > 10
    notices = " ".join(run.summary["notices"])
    assert "no current is read for 1-2, 1-5" in notices
    assert "bus 1 reads 2 pu" in notices


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (["V1"], {"rate": 30}, "Set 'rate: 50'"),
        (["V1", "V2"], {}, "has 2 voltages.*'LAB/V1', 'LAB/V2'"),
        (["V1", "I1"], {"phasors": {1: "I1"}}, "'I1' is not a voltage"),
        (["V1", "V1"], {"phasors": {1: "V1"}}, "several phasors are called"),
    ],
)
def test_a_stream_that_does_not_fit_is_refused_before_the_run(simulate, names, options, words):
    with lab_pmu(layout(*names)) as server, pytest.raises(testbed.InputError, match=words):
        simulate(**listening(server, **options))


def test_a_missing_port_and_a_slow_line_are_reported_before_the_run(simulate):
    with pytest.raises(testbed.DeviceError, match="no such port"):
        simulate(rtus=[{"buses": [1], "attach": "./ttyNONE"}])
    with (
        Cable() as cable,
        Server(cable.far, layout("V1")),
        pytest.raises(testbed.InputError, match="9600 baud is too low"),
    ):
        simulate(pmus=[{"buses": [1], "rate": 50, "attach": f"{cable.near}?baud=9600"}])
    assert not list(Path().glob("run-*"))


def test_one_testbed_attaches_what_another_serves(simulate):
    pmus = [{"buses": [2, 6, 7, 9], **IDEAL}]
    serve = {"c37118": {"url": ANY_PORT, "phases": 3}, "modbus": {"url": ANY_PORT, "order": "cdab"}}
    with running(pmus=pmus, rtus=RTUS, serve=serve) as live:
        modbus = {"url": live.urls["modbus"][0], "map": "served/registers.csv"}
        run = simulate(
            pmus=[pmus[0] | {"buses": [9, 7, 6, 2], "attach": live.urls["c37118"][0]}],
            rtus=[RTUS[0] | {"period": 0.5, "attach": modbus}],
            concentrator=PATIENT,
            estimators={"stream": "linear", "scada": "wls"},
        )
    for score in run.summary["estimators"].values():
        assert score["vm_rmse"] < 1e-6
    assert (run.folder / "map-0.csv").exists()


@pytest.mark.parametrize("obeys", [True, False])
def test_a_breaker_moves_only_if_its_rtu_obeys(simulate, obeys):
    points = [Point("holding", 9, "uint16", scale=10), Point("coil", 4)]
    registers = [
        {"quantity": "voltage", "address": 40010, "type": "uint16", "scale": 10},
        {"quantity": "breaker", "branch": "5-1", "address": 5},
    ]
    with Outstation(ANY_PORT, points, (lambda _: None) if obeys else None) as rtu:
        rtu.values = [108_000, 1]
        attach = {"url": str(rtu.address), "registers": registers, "base": 40001}
        summary = simulate(
            rtus=[{"buses": [1], "period": 0.5, "attach": attach}],
            estimators={"scada": {"method": "wls", "partial": True}},
            monitors={"volts": "voltage"},
            controllers={
                "c": {"method": "switch", "retries": 0, "commands": [{"trip": {"branch": "1-5"}}]}
            },
        ).summary
    assert summary["monitors"]["volts"]["lowest"] == pytest.approx(0.8)
    assert (summary["actions"], summary["lost_commands"] > 0, rtu.values[1]) == (
        obeys,
        not obeys,
        not obeys,
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("quantity,table,address,type\nvolts,input,1,int16", "line 2: quantity: .*'voltage'"),
        ("quantity,table,address\nvoltage,input,1", "line 2: type: a register needs its type"),
        (
            "quantity,table,address,type\nvoltage,input,0,int16",
            "line 2: address: 0 is out of range",
        ),
        ("quantity,table,adress,type\nvoltage,input,1,int16", "Did you mean 'address'"),
        ("quantity,table,address,branch\nbreaker,coil,1,2-3", "2-3 does not end at bus 1"),
    ],
)
def test_a_faulty_register_map_is_refused(text, words):
    Path("map.csv").write_text(text)
    group = {"buses": [1], "attach": {"url": "COM1", "map": "map.csv", "base": 1}}
    with pytest.raises(testbed.InputError, match=words):
        testbed.check({"grid": "ieee14", "duration": 1, "rtus": [group]})


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"pmus": [{"buses": [1, 2], "attach": "firmware:pmu"}]}, "measures one bus"),
        ({"pmus": [{"buses": 1, "attach": "firmware:rtu"}]}, "this is no PMU"),
        ({"pmus": [{"buses": 1, "attach": "COM1"}], "speed": 2}, "any speed but 1"),
        (
            {"rtus": [{"buses": 4, "period": 0.1, "attach": "COM1?baud=1200"}]},
            "1200 baud is too low",
        ),
    ],
)
def test_what_cannot_be_attached_is_refused(refusal, scenario, words):
    assert words in refusal(**scenario)
