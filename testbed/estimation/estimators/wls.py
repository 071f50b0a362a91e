"""Weighted least squares on SCADA, with phasors mixed in if asked (Nuqui §5.1; Chen §6.2.1)."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from testbed.declarations.options import declares_options
from testbed.declarations.values import Number, Whole
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.least_squares.fit import Fitter
from testbed.estimation.least_squares.gauss_newton import GaussNewton, IterationOptions
from testbed.estimation.rows import Rows
from testbed.grid import Network


@declares_options
class IterativeEstimator(BaseEstimator):
    """The options of the estimators that fit SCADA measurements by Gauss-Newton iteration."""

    pseudo: bool = False
    """The fewest pseudo-measurements that make every bus observable are assumed."""
    tolerance: Annotated[Number, Field(ge=1e-12, le=0.01)] = 1e-8
    """The iteration stops once a step changes no voltage by this much, in pu and radians."""
    max_iterations: Annotated[Whole, Field(ge=1, le=1000)] = 50
    """The estimate fails if it has not converged after this many iterations."""
    step_control: bool = True
    """A step that would raise the objective is shortened, and the gain matrix is kept while it
    serves. If this is false, it is plain Gauss-Newton: whole steps, each with a new gain matrix."""
    flat_start: bool = IterationOptions.flat_start
    """Each estimate starts from 1 pu, and not from the last estimate."""

    def __post_init__(self) -> None:
        self._assumes = self.pseudo
        super().__post_init__()
        self._iteration = IterationOptions(
            self.tolerance, max(self.max_iterations, 1), self.step_control, self.flat_start
        )

    def _new_fitter(self, rows: Rows, network: Network) -> Fitter:
        return GaussNewton(rows, network, self._iteration)


@declares_options
class WlsEstimator(IterativeEstimator):
    """Weighted least squares on each SCADA scan, by Gauss-Newton from the last estimate.

    Attributes:
        feed: ``"rtu"``, or ``"both"`` if phasors are mixed in.
        last: The last good estimate, or None before the first.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    phasors: bool = False
    """The PMUs' frame of each scan's instant is mixed in with the scan."""

    _polar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.feed = "both" if self.phasors else "rtu"
