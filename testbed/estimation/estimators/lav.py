"""Least absolute values: min Σ |r| / σ, which gross errors in a few rows hardly move.

It is a linear program at each linearisation. With r = u − v, u, v > 0 and multipliers
−1 < y < 1, a primal-dual interior-point step solves

    Hᵀ Θ⁻¹ H Δx = Hᵀ (y + Θ⁻¹ (r − μ / (1 − y) + μ / (1 + y)))      Θ = u / (1 − y) + v / (1 + y)

which is a weighted least-squares problem on the gain matrix's own pattern.
"""

from __future__ import annotations

import math

import numpy as np

from testbed.declarations.options import declares_options
from testbed.estimation.estimators.wls import WlsEstimator
from testbed.estimation.least_squares.fit import Fit, Fitter
from testbed.estimation.least_squares.gauss_newton import plausible
from testbed.estimation.rows import Rows
from testbed.grid import Network
from testbed.grid.arrays import Floats

GAP = 1e-5
"""The mean of u (1 − y) and v (1 + y), in sigmas, at which the iteration has converged."""
CENTRING = 0.15
"""Each step aims at μ, which is this share of the present gap."""
TO_BOUNDARY = 0.995
"""A step goes at most this share of the way to where u, v or 1 ± y would reach zero."""
MOST_STEPS = 80
"""After this many steps, the best answer so far is taken."""
MOST_SETTLED = 4
"""It stops after this many steps within the gap. Where h(x) is curved, the answers of the linear
programs circle the optimum, and the best is kept."""


@declares_options
class LavEstimator(WlsEstimator):
    """Least absolute values on each scan, which withstands gross errors with no test for them.

    It starts from the least-squares fit, whose tests name the bad points and give the health.

    Attributes:
        feed: ``"rtu"``, or ``"both"`` if phasors are mixed in.
        last: The last good estimate, or None before the first.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    _inefficiency = math.pi / 2

    def _new_fitter(self, rows: Rows, network: Network) -> Fitter:
        fitter = super()._new_fitter(rows, network)
        self._gain = fitter.model.new_gain()
        return fitter

    def _finish(self, fit: Fit) -> Fit:
        problem, model = fit.problem, fit.problem.equations.model
        counts, free, root = problem.weight > 0, problem.part.free, np.sqrt(problem.weight)
        root, for_each_row = root[counts], np.zeros(len(counts))

        def by_slot(values: Floats) -> Floats:
            for_each_row[counts] = values
            return model.by_slot(for_each_row)

        voltage, residual = fit.voltage, problem.residual(fit.voltage)
        r = root * residual[counts]
        y, (u, v) = np.zeros(len(r)), np.maximum([r, -r], 0) + max(np.abs(r).mean(), GAP)
        augmented = self._fitter.linearise(fit).gain.is_ill_conditioned
        best, least, settled = (voltage, residual), np.abs(r).sum(), 0
        for steps in range(1, MOST_STEPS + 1):  # noqa: B007
            gap = (u @ (1 - y) + v @ (1 + y)) / (2 * len(r))
            mu, theta = CENTRING * max(gap, GAP), u / (1 - y) + v / (1 + y)
            target, entries = r - mu / (1 - y) + mu / (1 + y), problem.equations.entries(voltage)
            self._gain.factorise(entries, by_slot(root**2 / theta), free, augmented)
            jacobian = model.jacobian(entries, free)
            step = self._gain.solve(by_slot(root * (y + target / theta)) @ jacobian)
            dy = (target - root * (jacobian @ step)[model.slot[counts]]) / theta
            du, dv = (mu + u * dy) / (1 - y) - u, (mu - v * dy) / (1 + y) - v
            primal, dual = _reach(np.r_[du / u, dv / v]), _reach(np.r_[-dy / (1 - y), dy / (1 + y)])
            if not plausible(x := np.log(voltage) + primal * step.view(complex)):
                break
            voltage, u, v, y = np.exp(x), u + primal * du, v + primal * dv, y + dual * dy
            residual = problem.residual(voltage)
            r = root * residual[counts]
            if np.abs(r).sum() < least:
                best, least = (voltage, residual), np.abs(r).sum()
            settled += gap < GAP
            if settled >= MOST_SETTLED or (settled and np.abs(r - u + v).mean() < 10 * GAP):
                break
        return Fit(problem, *best, fit.iterations + steps)


def _reach(relative_change: Floats) -> float:
    """Return the share of a step that keeps some positive values positive."""
    return float(TO_BOUNDARY / max(-relative_change.min(), TO_BOUNDARY))
