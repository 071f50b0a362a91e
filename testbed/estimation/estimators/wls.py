"""Weighted least squares on SCADA, with phasors mixed in if asked (Nuqui §5.1; Chen §6.2.1)."""

from __future__ import annotations

from typing import Unpack

from testbed.estimation.estimators.base import BaseEstimator, Common
from testbed.estimation.least_squares.fit import Fitter
from testbed.estimation.least_squares.gauss_newton import GaussNewton, Iteration
from testbed.estimation.rows import Rows
from testbed.grid.model import Grid
from testbed.grid.network import Network


class Iterative(Common, total=False):
    pseudo: bool
    tolerance: float
    max_iterations: int
    step_control: bool
    flat_start: bool


class WlsEstimator(BaseEstimator):
    """Gauss-Newton from the last estimate."""

    _polar = True
    """Whether voltage phasors count by magnitude and angle."""

    def __init__(
        self,
        grid: Grid,
        *,
        phasors: bool = False,
        pseudo: bool = False,
        tolerance: float = 1e-8,
        max_iterations: int = 50,
        step_control: bool = True,
        flat_start: bool = False,
        **common: Unpack[Common],
    ) -> None:
        super().__init__(grid, self._polar, pseudo, **common)
        self.feed = "both" if phasors else "rtu"
        self._iteration = Iteration(tolerance, max(max_iterations, 1), step_control, flat_start)

    def _new_fitter(self, rows: Rows, network: Network) -> Fitter:
        return GaussNewton(rows, network, self._iteration)
