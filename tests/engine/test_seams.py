"""A grid simulator and a grantor of time can each be added by one line in a registry."""

import re

import numpy as np
import pytest
from hypothesis import given, strategies as st

from testbed.engine import grantors
from testbed.engine.process import simulators
from testbed.engine.time.clock import SECOND, Clock, EventPriority
from testbed.engine.time.grantor import TimeGrantor
from testbed.grid import PowerFlow
from tests.support import IDEAL, ROOT


def test_another_simulator_is_advanced_and_its_frequency_reaches_the_pmus(simulate, monkeypatch):
    class Slowing(simulators.PowerFlowSimulator):
        step, elapsed = 0.25, 0.0

        def advance(self, seconds, network):
            self.elapsed += seconds
            return ()

        def frequency_state(self, seconds):
            ones = np.ones(14)
            return simulators.FrequencyState(ones * (60 - self.elapsed - seconds), -ones, ones + 0j)

    def offer(scenario, base, problems, notices):
        return Slowing(PowerFlow(base.network.grid), base)

    monkeypatch.setattr(simulators, "SIMULATORS", [offer])
    frames = simulate(pmus=[{"buses": [2], "rate": 10, **IDEAL}]).table("pmus-0")
    assert np.concatenate(frames.frequency) == pytest.approx(60 - frames.time, abs=1e-3)


def test_another_grantor_holds_the_clock_until_it_grants_each_second(simulate, monkeypatch):
    class Federation(TimeGrantor):
        def __init__(self, parts):
            self.clock, self.granted = parts.field.clock, 0

        def connect(self, stack):
            stack.callback(asked_at.append, "closed")
            return ["It has joined."]

        def grants_next(self, end):
            if min(self.clock.peek(), end) <= self.granted:
                return True
            asked_at.append(self.clock.seconds)
            self.granted += SECOND
            return False

    asked_at = []
    monkeypatch.setattr(grantors, "GRANTORS", [Federation])
    run = simulate(duration=3, pmus=[{"buses": [2], "rate": 10, "link": {"latency": 0}}])
    assert asked_at == [0, 1, 2, "closed"]
    assert (run.summary["outcome"], run.summary["notices"]) == ("completed", ["It has joined."])


PRIORITIES = [EventPriority.CHANGE, EventPriority.SAMPLE, EventPriority.CENTRE]


@given(st.lists(st.tuples(st.integers(0, 5), st.sampled_from(PRIORITIES))), st.integers(0, 6))
def test_calls_come_by_tick_priority_and_order_and_a_jump_leaves_its_tick_undone(calls, end):
    clock, made = Clock(), []
    numbered = [(tick, priority, number) for number, (tick, priority) in enumerate(calls)]
    for call in numbered:
        clock.call_at(call[0], lambda call=call: made.append(call), call[1])
    while clock.peek() < end:
        clock.step()
    clock.jump_to(end)
    assert (clock.tick, made) == (end, sorted(call for call in numbered if call[0] < end))


def test_no_private_attribute_of_simpy_is_used():
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "testbed").rglob("*.py")]
    users = [source for source in sources if re.search(r"^(import|from) simpy", source, re.M)]
    assert users
    private = r"\._(now|ok|value|queue|eid|defused|active_proc|delay)\b"
    assert [found for source in users for found in re.findall(private, source)] == []
