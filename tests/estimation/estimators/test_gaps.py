from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from testbed.estimation import LinearEstimator
from testbed.estimation.intake import Intake
from testbed.estimation.observability_analysis.numerical import ObservabilityCache
from testbed.estimation.observability_analysis.phasors import PhasorObservability
from testbed.grid import Network
from tests.estimation.readings import altered, base, fully_metered, noisy


@settings(max_examples=120)
@given(
    name=st.sampled_from(["ieee30", "ieee57", "ieee300"]),
    seed=st.integers(0, 10**6),
    devices=st.sampled_from([0, 0.05, 0.3, 0.6]),
    channels=st.sampled_from([0, 0.1]),
    branches=st.sampled_from([0, 0.1]),
)
def test_looking_only_at_the_gaps_finds_what_the_general_way_does(
    name, seed, devices, channels, branches
):
    grid, random = base(name).network.grid, np.random.default_rng(seed)
    switched = Network(grid).copy_settings()
    switched.closed[random.random(len(grid.branches)) < branches] = 0
    network, phasors = Network(grid, switched), fully_metered(name).phasors
    is_lost = (random.random(grid.size) < devices)[phasors.points.node]
    is_lost |= random.random(len(is_lost)) < channels
    frame = replace(phasors, value=np.where(is_lost, np.nan, phasors.value))
    readings = Intake(grid, zero_injection=True).readings(None, frame)
    analyses = PhasorObservability(readings.rows), ObservabilityCache(readings.rows)
    quick, general = (analysis.of(network, readings) for analysis in analyses)
    for field in ("observable", "dead", "usable", "timed", "references"):
        assert np.array_equal(getattr(quick, field), getattr(general, field)), field


def test_a_stream_with_gaps_gives_the_estimates_of_fresh_starts():
    exact, random = fully_metered("ieee118"), np.random.default_rng(0)
    grid, inferred = exact.network.grid, 0
    estimator = LinearEstimator(grid, bad_data=False)
    for _ in range(15):
        is_lost = random.random(grid.size) < 0.1
        frame = altered(
            noisy(exact, random),
            "phasors",
            lambda value, points, is_lost=is_lost: np.where(is_lost[points.node], np.nan, value),
        )
        kept, fresh = (
            each.estimate(frame) for each in (estimator, LinearEstimator(grid, bad_data=False))
        )
        assert kept.voltage == pytest.approx(fresh.voltage, abs=1e-9, nan_ok=True)
        inferred += len(estimator._fit.problem.part.inferred)
    assert inferred
