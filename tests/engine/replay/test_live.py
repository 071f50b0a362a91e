import time
from pathlib import Path

import numpy as np
import pytest

import testbed
from devices.c37118 import Client
from devices.modbus import Master, Point
from devices.wire import Address
from tests.engine.hardware.test_served import ANY_PORT, RTUS, register, running
from tests.engine.replay.alike import assert_same_results
from tests.support import tool
from tests.wires import in_background, until

SLOW = """
import time
from testbed.estimation import LinearEstimator

class Slow(LinearEstimator):
    def estimate(self, snapshot):
        time.sleep(0.1 * (0.2 < snapshot.time < 0.6))
        return super().estimate(snapshot)
"""


@pytest.mark.long
def test_a_run_with_attached_firmware_replays_with_no_device():
    tool("cc")
    run = testbed.run("firmware-loop", overrides={"duration": 3}, report=False)
    assert run.summary["monitors"]["voltage"]["alarms"]
    assert run.summary["hardware"]["pmus-0"]["received"] > 30
    again = testbed.replay(run.folder, overrides={"speed": 1000}, report=False)
    assert_same_results(run, again)
    assert again.summary["hardware"] == {}
    emulated = testbed.replay(run.folder, resimulate=True, report=False)
    assert "stand in for pmus-0, rtus-0" in " ".join(emulated.summary["notices"])


@pytest.mark.long
def test_results_that_came_late_or_never_do_so_again(simulate):
    Path("slow.py").write_text(SLOW)
    run = simulate(
        duration=1,
        speed=1,
        pmus=[{"buses": "optimal"}],
        estimators={"stream": "slow:Slow"},
        monitors={"high": {"method": "voltage", "high": 1.05}},
    )
    assert run.summary["timing"]["skipped"] > 0 < run.summary["timing"]["deferred"]
    assert_same_results(run, testbed.replay(run.folder, report=False))


def test_a_clients_commands_are_simulated_again_at_their_instants():
    events = [{"ramp": {"to": 1.2, "over": 5}}]
    with (
        running(rtus=RTUS, events=events, serve={"modbus": ANY_PORT, "control": True}) as live,
        Master(live.urls["modbus"][0], 5) as master,
    ):
        for table, kind, where, value in (
            ("coil", "bit", ("breaker", 4, "4-5"), 0),
            ("holding", "uint16", ("shed", 3), 25),
            ("coil", "bit", ("shunt", 9), 0),
            ("coil", "bit", ("generator", 8), 0),
        ):
            unit, address = register(live, *where)
            master.write(Point(table, address, *[kind] * (kind != "bit"), unit=unit), value)
        live.let_pass(0.3)
    again = testbed.replay(live.run.folder, resimulate=True, report=False)
    assert again.summary["actions"] == 4
    assert again.log.equals(live.run.log)
    assert again.vm().equals(live.run.vm())


@pytest.mark.long
def test_a_window_goes_out_on_the_wire(simulate):
    events = [{"ramp": {"to": 1.3, "over": 4}}]
    run = simulate(duration=4, events=events, pmus=[{"buses": [4], "rate": 20}], rtus=RTUS)
    urls, begun, frames, serve = {}, [], [], {"c37118": ANY_PORT, "modbus": ANY_PORT}

    (pacer := testbed.Pacer()).pause()

    def job():
        return testbed.replay(
            run.folder,
            {"serve": serve},
            start=2.5,
            realtime=pacer,
            report=False,
            progress=lambda *_: begun.append(True),
            on_start=lambda _, served: urls.update(served),
        )

    with in_background(job) as outcome:
        until(lambda: begun or outcome)
        with Client(Address.parse(urls["c37118"][0]), frames.append) as client:
            client.wait_for_configuration(20)
            pacer.resume()
            until(lambda: len(frames) > 3)
            pacer.pause()
            with Master(urls["modbus"][0], 5) as master:
                (volts,) = master.read([Point("input", 0, unit=1)])
            pacer.resume()
            until(lambda: outcome and frames[-1].utc % 10**9 == 950_000_000)
    assert volts == pytest.approx(1.06 * 135_000)
    table = run.table("pmus-0")
    recorded = np.hypot(np.stack(table.real), np.stack(table.imag))[-len(frames) :, 0]
    heard = [abs(frame.readings.phasors[0]) for frame in frames]
    assert heard == pytest.approx(recorded * 135_000 / 3**0.5, rel=1e-6)
    assert abs(frames[-1].utc / 1e9 - time.time()) < 60
