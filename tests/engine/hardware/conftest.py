import pytest

import testbed
from testbed.engine.hardware.collector import Collector
from tests.engine.hardware.patient_clock import PatientClock


@pytest.fixture
def clock(monkeypatch):
    """A patient clock, which hears of each attached group as the run starts it."""
    patient, make = PatientClock(), Collector.__init__

    def make_and_tell(collector, group, *others):
        make(collector, group, *others)
        patient.wait_for(group)

    monkeypatch.setattr(Collector, "__init__", make_and_tell)
    return patient


@pytest.fixture
def patiently(clock):
    """Run a scenario, given as keywords, on the patient clock."""

    def run(**scenario):
        scenario = {"grid": "ieee14", "duration": 2, "concentrator": {"wait": 1}} | scenario
        result = testbed.run(scenario, "attached", realtime=clock.pacer, report=False)
        assert not result.summary["errors"], result.log.to_string()
        return result

    return run
