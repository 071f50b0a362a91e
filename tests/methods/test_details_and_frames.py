"""An assessment's details, and monitors that are given every frame."""

import numpy as np
import pytest

from testbed.estimation import Estimate
from testbed.grid import Network, load_grid
from testbed.methods.calls import Calls
from testbed.methods.copies import Copies
from testbed.methods.plug_ins import guarded
from testbed.methods.validation import validated_assessment
from testbed.security import Assessment, Situation


@pytest.fixture(scope="module")
def grid():
    return load_grid("ieee14")


def guard(plug_in, action, grid):
    return guarded(plug_in, action, Copies(grid), "own:Class", Calls())


def test_details_become_plain_values():
    given = {"hz": np.float32(0.5), "buses": np.array([4, 9]), "up": np.True_, "at": ("a", None)}
    details = validated_assessment(Assessment(1, False, details=given)).details
    assert repr(details) == "{'hz': 0.5, 'buses': [4, 9], 'up': True, 'at': ['a', None]}"


@pytest.mark.parametrize(
    "details",
    [[1], {1: 2}, {"a": 1j}, {"a": [[1]]}, {"a": {}}, {"a": np.ones(1001)}, {"a": np.ones((2, 2))}],
)
def test_unusable_details_are_refused(details):
    with pytest.raises((TypeError, ValueError), match="detail"):
        validated_assessment(Assessment(1, False, details=details))


def test_a_controller_cannot_spoil_the_details_for_others(grid):
    class Spoiler:
        def decide(self, situation):
            situation.assessment.details["buses"].clear()

    assessment = Assessment(1, True, details={"buses": [4]})
    guard(Spoiler(), "decide", grid).decide(Situation(0, assessment, None))
    assert assessment.details == {"buses": [4]}


def test_a_plug_in_observes_copies_and_only_if_it_asks(grid):
    class Unrelated:
        def observe(self, estimate):
            estimate.voltage[:] = 0
            self.seen = estimate.time

    class Eager(Unrelated):
        every_frame = True

    assert not guard(Unrelated(), "assess", grid).every_frame
    monitor = guard(plug_in := Eager(), "assess", grid)
    estimate = Estimate(Network(grid), np.ones(14, complex), 2.0)
    monitor.observe(estimate)
    assert monitor.every_frame
    assert plug_in.seen == 2.0
    assert estimate.voltage.all()
