import inspect
from dataclasses import fields

import pytest

from testbed import estimation
from testbed.declarations.options import meanings_of
from testbed.estimation import ConstrainedEstimator, HybridEstimator, LinearEstimator
from tests.estimation.readings import base

FEEDS = {
    "WlsEstimator": "rtu",
    "LinearEstimator": "pmu",
    "TwoStageEstimator": "both",
    "HybridEstimator": "pmu",
    "ConstrainedEstimator": "rtu",
    "HachtelEstimator": "rtu",
    "LavEstimator": "rtu",
}


@pytest.mark.parametrize("name", FEEDS)
def test_every_option_shows_in_the_signature_and_has_a_meaning(name):
    estimator = getattr(estimation, name)
    grid, *options = inspect.signature(estimator).parameters.values()
    assert (grid.name, grid.kind) == ("grid", grid.POSITIONAL_OR_KEYWORD)
    assert {option.kind for option in options} == {grid.KEYWORD_ONLY}
    assert "bad_data" in [option.name for option in options]
    assert all(meanings_of(estimator)[each.name].endswith(".") for each in fields(estimator))
    assert estimator(base("ieee14").network.grid).feed == FEEDS[name]


def test_exact_phasors_bring_the_frames_in():
    assert ConstrainedEstimator(base("ieee14").network.grid, exact_phasors=True).feed == "both"


def test_only_the_hybrid_reads_scans_beside_its_frames_and_says_when_there_are_none():
    grid = base("ieee14").network.grid
    linear, hybrid = LinearEstimator(grid), HybridEstimator(grid)
    assert (linear.reads, hybrid.reads) == ("pmu", "both")
    assert not [
        *linear.metering_notices("a", ["pmu"]),
        *hybrid.metering_notices("a", ["pmu", "rtu"]),
    ]
    (notice,) = hybrid.metering_notices("a", ["pmu"])
    assert notice == "With no RTUs, a keeps the base case's coefficients."
