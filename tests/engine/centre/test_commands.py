"""Who sent a command, and what the control centre makes of one that is lost."""

import pytest

from testbed.console import write_debrief
from tests.engine.centre.test_closed_loop import SAG, shedding
from tests.support import IDEAL

RTUS = [{"buses": "all", "period": 0.5, **IDEAL}]
TRIP = {"trip": {"branch": "4-5"}}
COMMAND = {"at": 1, "by": "operator", **TRIP}


def dead_link(**keys):
    return {"link_outage": {"controller": "operator", **keys}}


def breaker_alarms(run):
    if "alarms" not in run.tables:
        return []
    return run.table("alarms").query("name == 'branch 4-5' and state == 'raised'").time.tolist()


def test_a_commanded_trip_raises_no_alarm(simulate):
    run = simulate(duration=4, rtus=RTUS, events=[COMMAND])
    assert (run.summary["actions"], breaker_alarms(run)) == (1, [])


def test_a_real_trip_after_a_lost_command_raises_the_alarm_that_it_would_without(simulate):
    events = [{"at": 5, **TRIP}]
    alone = simulate(duration=7, rtus=RTUS, events=events)
    after_loss = simulate(duration=7, rtus=RTUS, events=[dead_link(), COMMAND, *events])
    assert "lost command" in after_loss.log.kind.tolist()
    assert len(breaker_alarms(alone)) == 1
    assert breaker_alarms(after_loss) == breaker_alarms(alone)


def test_a_real_trip_during_the_retries_alarms_once_the_command_is_given_up(simulate):
    events = [dead_link(), COMMAND, {"at": 1.2, **TRIP}]
    run = simulate(duration=6, rtus=RTUS, events=events, operator={"retries": 3})
    assert breaker_alarms(run) == run.log.query("kind == 'lost command'").time.tolist() == [4]


def test_a_lost_command_leaves_a_later_one_expected(simulate):
    events = [dead_link(**{"for": 1.5}), COMMAND, COMMAND | {"at": 2}]
    run = simulate(duration=4, rtus=RTUS, events=events, operator={"retries": 0})
    assert (run.summary["actions"], breaker_alarms(run)) == (1, [])


@pytest.mark.parametrize("name", ["operator", "modbus"])
def test_a_controller_is_never_taken_for_the_trainee(simulate, name):
    by_hand = {"at": 4, "by": "operator", "shed": {"fraction": 0.01}}
    scenario = SAG | {"events": [*SAG["events"], by_hand], "exercise": {"briefing": "Watch."}}
    run = simulate(**scenario, controllers={name: shedding()["relief"]})
    actions = run.table("actions")
    assert actions.source.tolist() == [name, "operator"]
    assert actions.origin.tolist() == ["controller", "operator"]
    assert run.summary["exercise"]["operations"] == 1
    write_debrief(run.folder)
    automatic, manual = run.log.query("kind == 'action'").text
    debrief = (run.folder / "debrief.html").read_text(encoding="utf-8")
    assert (automatic in debrief, manual in debrief) == (False, True)


def test_an_outside_master_counts_as_the_trainee(simulate):
    run = simulate(rtus=RTUS, events=[COMMAND | {"by": "modbus"}], exercise={"briefing": "Act."})
    assert run.table("actions").origin.tolist() == ["master"]
    assert run.summary["exercise"]["operations"] == 1
