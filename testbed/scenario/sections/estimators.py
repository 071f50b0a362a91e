"""The ``estimators:`` of a scenario."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import ConfigDict, Field

from testbed.declarations.values import (
    Number,
    Seconds,
    Share,
    Whole,
    choice,
)
from testbed.scenario.sections.learned import Learned
from testbed.scenario.sections.method import Method, by_method
from testbed.scenario.sections.training import NeuralTraining

if TYPE_CHECKING:
    Topology = str
    AngleReference = str
    Coefficients = str
    Covariance = str
else:
    Topology = choice("a way to treat breakers", ["correct", "report", "ignore"])
    AngleReference = choice("a reference", ["slack", "utc"])
    Coefficients = choice("a kind of coefficients", ["constant", "updated", "recomputed"])
    Covariance = choice("a kind of covariance", ["full", "diagonal"])


class Estimator(Method):
    partial: bool = False
    """Accept a metering plan that leaves buses unobserved."""


class Linear(Estimator):
    zero_injection: bool = True
    bad_data: bool = True
    """Reject bad points and correct clocks. Without, they only raise an alarm."""
    topology: Topology | None = None
    """What to do about a wrong breaker status; 'correct' if bad data are rejected."""
    significance: Share = Field(0.005, ge=1e-12, le=0.5)
    """The chance of an alarm on good measurements."""
    reference: AngleReference = "slack"


class Hybrid(Linear):
    coefficients: Coefficients = "updated"


class Iterative(Linear):
    pseudo: bool = False
    """Assume the fewest injections that make every bus observable."""
    tolerance: Number = Field(1e-8, ge=1e-12, le=0.01)
    max_iterations: Whole = Field(50, ge=1, le=1000)
    step_control: bool = True
    flat_start: bool = False


class Wls(Iterative):
    phasors: bool = False
    """Mix in the PMUs' frame of each scan."""


class TwoStage(Iterative):
    covariance: Covariance = "full"


class Constrained(Wls):
    exact_phasors: bool = False
    alpha: Number | None = Field(None, ge=1e-30, le=1e30)
    """The scale of the weights; 1 / the largest if left out."""


class Neural(Learned, Estimator):
    train: NeuralTraining | None = None
    hold: Seconds = 10.0
    """For how long a lost input keeps its last value."""


class EstimatorPlugIn(Estimator):
    model_config = ConfigDict(extra="allow")


ESTIMATORS: dict[str, type[Estimator]] = {
    "wls": Wls,
    "linear": Linear,
    "two-stage": TwoStage,
    "hybrid": Hybrid,
    "constrained": Constrained,
    "hachtel": Constrained,
    "lav": Wls,
    "neural": Neural,
}

if TYPE_CHECKING:
    AnyEstimator = Estimator
else:
    AnyEstimator = by_method(ESTIMATORS, EstimatorPlugIn)
