"""Moved to `testbed.scenario.sections.methods` and `testbed.methods.registry`."""

from testbed.methods.registry import ESTIMATORS
from testbed.scenario.sections.methods import AnyEstimator, EstimatorSection as Estimator

__all__ = ["ESTIMATORS", "AnyEstimator", "Estimator"]
