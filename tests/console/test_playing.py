import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pandapower as pp
import pytest

import testbed
from devices.c37118 import Client
from devices.wire import Address
from testbed.console import Console, write_debrief
from testbed.grid import load_grid
from tests.console.scenes import SHIFT
from tests.console.test_roles import live
from tests.engine.replay.alike import assert_same_results
from tests.support import IDEAL, need, tool
from tests.wires import until


def texts(state):
    return [entry[3] for entry in state["log"]]


@pytest.mark.long
def test_a_command_is_selected_then_sent_and_may_be_lost(room):
    _, trainee, instructor = room(SHIFT | {"duration": 600, "speed": 5})
    instructor.order("inject", outage={"rtu": [4, 5]})
    trainee.order("start")
    key = trainee.post("select", json={"trip": {"branch": "2-3"}}).json()["selection"]
    assert "Trip branch 2-3" not in texts(trainee.wait_for(time=1))
    trainee.order("operate", selection=key)
    assert trainee.post("operate", json={"selection": key}).status_code == 409
    trainee.operate(trip={"branch": "4-5"})
    state = trainee.wait_for(time=trainee.state()["time"] + 8)
    names = trainee.get("setting").json()["branches"]["name"]
    assert {names[branch] for branch in state["picture"]["open"]} == {"2-3", "9-14"}
    alarms = [alarm["text"] for alarm in state["alarms"]]
    assert {"Not carried out: Trip branch 4-5", "Branch 9-14 has opened"} <= set(alarms)
    assert "Branch 2-3 has opened" not in alarms
    assert sorted(state["silent"]) == ["rtu-4", "rtu-5"]


@pytest.mark.long
@pytest.mark.parametrize("kind", ["trip", "shunt", "setpoint", "redispatch"])
def test_a_what_if_agrees_with_pandapower(room, kind):
    exact = {"events": [], "duration": 4, "rtus": [{"buses": "all", **IDEAL}], "pmus": []}
    _, trainee, instructor = room(SHIFT | exact)
    instructor.go_to(3)
    net = pp.from_json_string(pp.to_json(load_grid("ieee14").source.net))
    if kind == "trip":
        command, net.line.loc[2, "in_service"] = {"branch": "2-3"}, False
    elif kind == "shunt":
        command = {"bus": 14, "mvar": 20}
        pp.create_shunt(net, net.bus.index[13], -20)
    elif kind == "setpoint":
        command, net.gen.loc[net.gen.index[1], "vm_pu"] = {"generator": 3, "vm": 0.99}, 0.99
    else:
        command, net.gen.loc[net.gen.index[0], "p_mw"] = {"generator": 2, "to_mw": 0}, 0
    pp.runpp(net, enforce_q_lims=True, numba=False)
    outlook = trainee.post("what-if", json={kind: command}).json()
    assert outlook["before"]["margin"] == pytest.approx(0.778, abs=0.002)
    assert outlook["after"] != outlook["before"]
    found = [outlook["after"][key]["vm"] for key in ("lowest", "highest")]
    assert found == pytest.approx([net.res_bus.vm_pu.min(), net.res_bus.vm_pu.max()], abs=1e-4)


@pytest.mark.long
def test_a_rewind_repeats_the_past_and_each_attempt_replays(room, cli):
    console, trainee, instructor = room(SHIFT | {"duration": 60, "speed": 5}, out="shift")
    trainee.order("start")
    instructor.order("inject", at=9, gross_error={"rtu": 4, "quantity": "vm", "offset": 0.2})
    trainee.operate(shunt={"bus": 14, "mvar": 10})
    trainee.wait_for(time=7)
    trainee.order("acknowledge", alarm="all")
    kept = trainee.wait_for(time=trainee.state()["time"] + 2)["time"]
    trainee.operate(shed={"fraction": 0.2})
    trainee.wait_for(time=kept + 2)
    instructor.play_to_the_end()
    first = console.run
    assert first.summary["estimators"]["scada"]["detection"]["named"] == 1
    assert first.summary["exercise"]["operations"] == 2
    assert_same_results(first, testbed.replay(first.folder, report=False))
    again = testbed.replay(first.folder, resimulate=True, report=False)
    assert again.vm().equals(first.vm())
    assert again.summary["exercise"] == first.summary["exercise"]

    instructor.order("rewind", time=kept - 0.5)
    state = trainee.wait_for("paused")
    assert (state["attempt"], "truth" in state) == (2, False)
    assert any(alarm["acknowledged"] for alarm in state["alarms"])
    instructor.play_to_the_end()
    second = console.run
    assert (second.folder, second.summary["load_shed_mw"]) == (Path("shift-2"), 0)
    assert second.vm().loc[: kept - 0.5].equals(first.vm().loc[: kept - 0.5])
    assert "Set the shunt at bus 14" in write_debrief("shift-2").read_text(encoding="utf-8")
    idle = testbed.open_run("shift-2/doing-nothing").summary
    assert (idle["actions"], idle["estimators"]["scada"]["detection"]["faults"]) == (0, 1)


@pytest.mark.long
def test_a_recorded_run_shows_what_the_live_one_did(room):
    console, trainee, instructor = room(SHIFT)
    instructor.play_to_the_end()
    _, reviewer, _ = room(console.folder)
    for time in (4, 17.5, 40):
        ours, theirs = (seat.state(time=time) for seat in (reviewer, trainee))
        assert ours | {"speed": 0} == theirs | {"speed": 0}
    assert ours["picture"]["vm"] == pytest.approx(console.run.vm("scada").iloc[-1], abs=1e-4)
    trend = reviewer.get("trend", params={"quantity": "vm:14"}).json()
    truth = console.run.vm()[14].asof(trend["time"])
    assert trend["truth"] == pytest.approx(truth.tolist(), abs=1e-5)
    assert reviewer.post("start").status_code == 409


@pytest.mark.long
def test_a_viewer_that_reads_nothing_holds_up_neither_the_run_nor_four_others(room, monkeypatch):
    monkeypatch.setattr("testbed.console.broadcast.SHORTEST_PAUSE", 0.002)
    monkeypatch.setattr("testbed.console.broadcast.PAUSE_FOR_EACH_BUS", 0)
    monkeypatch.setattr("testbed.console.broadcast.SEND_SECONDS", 0.5)
    scenario = SHIFT | {"grid": "ieee300", "events": [], "operator": {}, "duration": 3600}
    console, trainee, instructor = room(scenario | {"speed": 1000})
    url, stalled = httpx.URL(console.instructor), socket.socket()
    stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    stalled.connect((url.host, url.port))
    with stalled, live(console.instructor, sock=stalled, max_queue=1) as fifth:
        others = [live(console.trainee, max_queue=None) for _ in range(4)]
        trainee.order("start")
        trainee.wait_for(time=200)
        instructor.order("end")
        for viewer in others:
            with viewer:
                while (state := json.loads(viewer.recv(20)))["phase"] != "ended":
                    pass
                assert state["result"]["end_time"] >= 200
        assert json.loads(fifth.recv(20))["time"] < 200
        fifth.close_timeout = 0


@pytest.mark.long
def test_hardware_and_serving_work_during_an_exercise(room):
    tool("cc")
    overrides = {"serve.c37118": "tcp://127.0.0.1:0", "controllers": None, "duration": 60}
    console, trainee, instructor = room("firmware-loop", overrides=overrides)
    frames, (url,) = [], instructor.get("setting").json()["served"]["c37118"]
    trainee.order("start")
    with Client(Address.parse(url), frames.append):
        trainee.wait_for(time=3)
        trainee.operate(reclose={"branch": "9-14"})
        until(lambda: not instructor.state()["truth"]["picture"]["open"])
        until(lambda: frames)
    assert instructor.post("rewind", json={"time": 1}).status_code == 409
    instructor.order("end")
    assert console.run.summary["hardware"]["pmus-0"]["received"] > 30
    assert console.run.summary["exercise"]["operations"] == 1


def test_what_cannot_be_played_is_refused():
    with pytest.raises(testbed.InputError, match="needs an estimator"):
        Console({"grid": "ieee14", "duration": 5})
    with pytest.raises(testbed.InputError, match="no bus 99"):
        Console(SHIFT | {"operator": {"shunts": {99: 5}}})
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(testbed.DeviceError):
        Console(SHIFT, port=taken.getsockname()[1])
    assert not Path("runs").exists()


@pytest.mark.long
def test_the_command_prints_two_links_and_keeps_the_run_when_it_is_stopped():
    need(sys.platform != "win32", "a system with POSIX signals")
    command = [sys.executable, "-m", "testbed", "console", "exercise-ramp", "--out", "shift"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            links = [process.stdout.readline().split()[1] for _ in range(2)]
            roles = [
                httpx.get(f"{link}api/setting", trust_env=False).json()["role"] for link in links
            ]
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert roles == ["trainee", "instructor"]
    assert all(link.startswith("http://127.0.0.1:") for link in links)
    assert testbed.open_run("shift").summary["outcome"] == "interrupted"
