from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandapower.networks
import pytest

import testbed
from devices.c37118 import Configuration, Phasor, Pmu, Readings, Server
from devices.firmware import reachable
from devices.modbus import Outstation, Point
from devices.pmu_status import UNSYNCHRONISED
from testbed.engine.time import real_time
from tests.engine.hardware.test_served import ANY_PORT, RTUS, running
from tests.support import IDEAL, tool
from tests.wires import Cable, until

VOLTS = 135_000 / 3**0.5


def recorded(run, group):
    table = run.table(group)
    values = (
        np.stack(table.value)
        if "value" in table
        else np.stack(table.real) + 1j * np.stack(table.imag)
    )
    return values, np.stack(table.fate)[:, 0]


@pytest.mark.long
@pytest.mark.parametrize("board", ["host", "qemu"])
def test_the_loop_closes_through_both_firmwares(board, clock):
    for program in ["cc"] if board == "host" else ["arm-none-eabi-gcc", "qemu-system-arm"]:
        tool(program)
    changes = {
        "pmus.0.attach": {"url": f"firmware:pmu?board={board}", "lead": 0.4},
        "rtus.0.attach": f"firmware:rtu?board={board}",
        "concentrator.wait": 1,
    }
    clock.on_utc = True
    run = testbed.run("firmware-loop", overrides=changes, realtime=clock.pacer, report=False)
    assert run.passed, run.summary["expectations"]
    assert not any(recorded(run, group)[1].any() for group in ("pmus-0", "rtus-0"))
    truth, seen = run.vm()[14], run.vm("stream")[14]
    assert truth.min() < 1 < truth.iloc[-1] == pytest.approx(truth.iloc[0])
    assert (seen - truth).abs().median() < 0.003


def beside_an_emulated_one(patiently, kind, attach, duration, faults=(), **group):
    """Return the error of each report of our firmware, all of which must come in time."""
    tool("cc")
    group |= {"buses": [4], **IDEAL}
    attach |= {"pt_ratio": 1200, "ct_ratio": 40}
    events = [{"ramp": {"to": 1.2, "over": 2}}, {"at": 0.5, "trip": {"branch": "4-5"}}]
    groups = {kind: [group, group | {"attach": attach}]}
    run = patiently(
        duration=duration, events=[*events, *faults], concentrator={"wait": 2}, **groups
    )
    assert not run.summary["notices"]
    (emulated, _), (real, fate) = (recorded(run, f"{kind}-{n}") for n in (0, 1))
    assert not fate.any()
    return np.abs(real - emulated[: len(real)]).max(axis=1)


def test_the_rtu_firmware_reports_what_an_emulated_rtu_does(patiently):
    attach = {"url": "firmware:rtu", "timeout": 30}
    errors = beside_an_emulated_one(patiently, "rtus", attach, 3, period=0.25)
    assert len(errors) == 12
    assert errors.max() < 1e-5


@pytest.mark.long
def test_the_pmu_firmware_reports_what_an_emulated_pmu_does_faults_and_all(patiently, clock):
    clock.on_utc, clock.ahead = True, 1
    faults = [
        {"at": 0.2, "gross_error": {"pmu": 4, "quantity": "vm", "offset": 0.1, "for": 0.2}},
        {"at": 0.4, "freeze": {"pmu": 4, "for": 0.2}},
        {"at": 0.6, "gps_loss": {"pmu": 4, "drift": "100 us/s"}},
    ]
    attach = {"url": "firmware:pmu", "lead": 0.4}
    errors = beside_an_emulated_one(patiently, "pmus", attach, 2.5, faults)
    # The frames of the last 1.5 s (the lead, the clock's advance and its grace) are still to come.
    assert len(errors) >= 30
    assert errors.max() < 1e-5


def test_an_attached_device_tells_the_centre_of_its_breakers(patiently):
    tool("cc")
    run = patiently(
        events=[{"at": 0.5, "trip": {"branch": "9-14"}}],
        rtus=[{"buses": [14], "period": 0.25, "attach": {"url": "firmware:rtu", "timeout": 30}}],
        estimators={"scada": {"method": "wls", "partial": True}},
    )
    assert run.table("settings-rtus-0").time.tolist() == [0, 0.5]
    settings = run.table("networks").set_index("network").settings
    believed, true = (settings[run.table(t).network.iloc[-1]] for t in ("estimates-scada", "truth"))
    assert np.array_equal(believed, true)
    assert not np.array_equal(believed, settings[0])


@pytest.mark.long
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
def lab_pmu(clock, configuration, clock_error=0):
    """Stream 1 pu, and 100 A, in whichever phases the configuration names, as the clock moves."""
    period = 20_000_000
    last = clock.now() // period

    def stream():
        nonlocal last
        until(lambda: server.receivers)
        names = [phasor.name for _, phasor in server.codec.configuration.phasors]
        turns = [np.exp(-2j * np.pi / 3 * max("ABC".find(name[1]), 0)) for name in names]
        values = np.array([100 if name[0] == "I" else VOLTS for name in names]) * turns
        while last < clock.now() // period:
            last += 1
            server.send(
                last * period + clock_error * 10**9, Readings([0], values, [60], [0], [], [])
            )

    with Server(ANY_PORT, configuration) as server:
        clock.on_advance.append(stream)
        yield server


def listening(server, rate=50, **attach):
    return {
        "pmus": [{"buses": [1], "rate": rate, "attach": {"url": str(server.address), **attach}}]
    }


def test_a_listen_only_pmu_is_followed_through_a_new_configuration(patiently, clock):
    def reconfigure():
        if clock.seconds > 0.3:
            server.configure(layout("IA", "VC", "VB", "VA"))
            clock.on_advance.remove(reconfigure)

    with lab_pmu(clock, layout("V1", "VA", "VB", "VC", "IA", "IB", "IC")) as server:
        clock.on_advance.append(reconfigure)
        run = patiently(**listening(server, 25, phasors={1: ["VA", "VB", "VC"], "5-1": "IA"}))
    phasors, fate = recorded(run, "pmus-0")
    assert run.table("channels").query("group == 'pmus-0'").branch.tolist() == ["", "1-5"]
    assert len(fate) >= 48  # The last two of the 50 are within the clock's grace of the end.
    assert not fate.any()
    assert phasors == pytest.approx(np.tile([1, 100 * 3 * VOLTS / 1e8], (len(fate), 1)), rel=1e-5)
    assert run.summary["hardware"]["pmus-0"]["reconfigurations"] == 1
    assert "changed its configuration" in run.log.text.iloc[-1]


@pytest.mark.parametrize(
    ("kind", "attach", "unfelt"),
    [
        ("rtu", "firmware:rtu", ["freeze", "gross_error"]),
        ("rtu", "COM1", ["freeze", "gross_error"]),
        ("pmu", "COM1", ["freeze", "gross_error", "gps_loss"]),
        ("pmu", {"url": "COM1", "stimulus": True}, []),
    ],
)
def test_a_fault_that_a_real_device_cannot_feel_gets_a_notice(kind, attach, unfelt):
    def notices(fault, bus):
        size = {"quantity": "vm", "offset": 0.1} if fault == "gross_error" else {}
        groups = {f"{kind}s": [{"buses": [2]}, {"buses": [1], "attach": attach}]}
        events = [{fault: {kind: bus, **size}}]
        said = testbed.check({"grid": "ieee14", "duration": 1, "events": events, **groups})
        return [text for text in said["notices"] if f"no effect on the values of {kind}s-1" in text]

    faults = ["outage", "link_outage", "freeze", "gross_error", *["gps_loss"] * (kind == "pmu")]
    assert [fault for fault in faults if notices(fault, 1)] == unfelt
    assert not any(notices(fault, 2) for fault in faults)


def test_a_listen_only_pmu_feels_outages_and_is_flagged_but_keeps_its_values(patiently, clock):
    events = [
        {"gross_error": {"pmu": 1, "quantity": "vm", "factor": 2}},
        {"gps_loss": {"pmu": 1, "drift": "100 us/s"}},
        {"at": 0.5, "outage": {"pmu": 1}},
    ]
    with lab_pmu(clock, layout("V1")) as server:
        run = patiently(duration=1, events=events, **listening(server))
    phasors, fate = recorded(run, "pmus-0")
    assert phasors[:25, 0] == pytest.approx([1] * 25)
    assert (np.stack(run.table("pmus-0")["flags"])[:25] & UNSYNCHRONISED).all()
    assert (set(fate[:25]), set(fate[25:45])) == ({0}, {3})
    for said in (run.summary["notices"], run.log.text):
        assert sum("no effect on the values of pmus-0" in text for text in said) == 2


@pytest.mark.long
def test_a_pmu_with_a_wrong_clock_is_refused(patiently, clock):
    with (
        lab_pmu(clock, layout("V1", "I1"), clock_error=-3600) as server,
        pytest.raises(testbed.DeviceError, match=r"3600\.\d+ s behind.*time: arrival"),
    ):
        patiently(**listening(server))


def test_a_pmu_with_a_wrong_clock_can_be_timed_by_arrival(patiently, clock):
    with lab_pmu(clock, layout("V1", "I1"), clock_error=-3600) as server:
        run = patiently(**listening(server, 30, time="arrival", pt_ratio=2))
    phasors, fate = recorded(run, "pmus-0")
    assert len(fate) >= 56  # The last four of the 60 may still be on their way.
    assert not fate.any()
    assert phasors[:, 0] == pytest.approx([2] * len(fate))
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
    with Server(ANY_PORT, layout(*names)) as server, pytest.raises(testbed.InputError, match=words):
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


def test_one_testbed_attaches_what_another_serves(patiently, clock):
    clock.on_utc = True
    pmus = [{"buses": [2, 6, 7, 9], **IDEAL}]
    serve = {"c37118": {"url": ANY_PORT, "phases": 3}, "modbus": {"url": ANY_PORT, "order": "cdab"}}
    with running(pmus=pmus, rtus=RTUS, serve=serve) as live:
        modbus = {"url": live.urls["modbus"][0], "map": "served/registers.csv", "timeout": 30}
        run = patiently(
            duration=0.6,
            pmus=[pmus[0] | {"buses": [9, 7, 6, 2], "attach": live.urls["c37118"][0]}],
            rtus=[RTUS[0] | {"period": 0.5, "attach": modbus}],
            estimators={"stream": "linear", "scada": "wls"},
        )
    assert not any(recorded(run, group)[1].any() for group in ("pmus-0", "rtus-0"))
    for score in run.summary["estimators"].values():
        assert score["vm_rmse"] < 1e-6
    assert (run.folder / "map-0.csv").exists()


@pytest.mark.parametrize(("obeys", "inbox"), [(True, 100), (True, 0), (False, 100)])
def test_a_breaker_moves_if_its_rtu_obeys_even_with_a_full_inbox(
    patiently, monkeypatch, obeys, inbox
):
    def on_write(_):
        monkeypatch.setattr(real_time, "INBOX_SIZE", inbox)

    points = [Point("holding", 9, "uint16", scale=10), Point("coil", 4)]
    registers = [
        {"quantity": "voltage", "address": 40010, "type": "uint16", "scale": 10},
        {"quantity": "breaker", "branch": "5-1", "address": 5},
    ]
    with Outstation(ANY_PORT, points, on_write if obeys else None) as rtu:
        rtu.values = [108_000, 1]
        attach = {"url": str(rtu.address), "registers": registers, "base": 40001, "timeout": 30}
        summary = patiently(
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


def test_a_branch_of_an_attached_device_may_go_by_its_buses_names():
    network = pandapower.networks.case9()
    network.bus.name = list("ABCDEFGHI")
    pandapower.to_json(network, "named.json")
    register = {"quantity": "p", "branch": "D-A", "address": 30001, "base": 30001, "type": "int16"}
    groups = {
        "pmus": [{"buses": ["D"], "attach": {"url": "COM1", "phasors": {"D-A": "I1"}}}],
        "rtus": [{"buses": ["D"], "attach": {"url": "COM2", "registers": [register]}}],
    }
    assert not testbed.check({"grid": "named.json", "duration": 1, **groups})["notices"]
