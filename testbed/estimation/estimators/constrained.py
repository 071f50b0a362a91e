"""Zero injections, and phasors if asked, as constraints c(x) = 0 (Chen §5.2–5.3).

    constrained   ⎡ α Hᵀ W H   Cᵀ ⎤        hachtel   ⎡ R / α   H   0  ⎤
                  ⎣ C          0  ⎦                  ⎢ Hᵀ      0   Cᵀ ⎥
                                                     ⎣ 0       C   0  ⎦

C is the Jacobian of the constraints, and R = W⁻¹. Each step solves one of these matrices for Δx and
the Lagrange multipliers. Neither needs a large weight, and Hachtel's does not square H.
The scale α changes the condition number but no estimate.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.declarations.options import declares_options
from testbed.declarations.values import Number
from testbed.errors import InputError
from testbed.estimation.estimators.wls import WlsEstimator
from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, FitProblem, Fitter
from testbed.estimation.least_squares.gauss_newton import (
    DIVERGED,
    NO_CONVERGENCE,
    SHARES_OF_STEP,
    GaussNewton,
    IterationOptions,
    has_dwarfed_rows,
    plausible,
)
from testbed.estimation.observability_analysis.numerical import (
    DecoupledModel,
    ObservablePart,
    dependent_rows,
    injection_matrix,
)
from testbed.estimation.rows import PMU, ZERO, Rows
from testbed.grid import Network
from testbed.grid.arrays import Bools, Complexes, Floats, Ints

SAFE_STEP = 0.05
"""A shorter step, in pu, is taken whole: it may raise the objective to meet the constraints."""
CONSTRAINT_WEIGHT = 1e16
"""A row of this weight is met to 10⁻⁸ pu, the usual tolerance."""


@declares_options
class ConstrainedEstimator(WlsEstimator):
    """Weighted least squares that holds the zero injections exactly, by Lagrange multipliers.

    The tests for bad data come first, and take the constraints as weighted measurements.

    Attributes:
        feed: ``"rtu"``, or ``"both"`` if phasors are mixed in.
        last: The last good estimate, or None before the first.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    exact_phasors: bool = False
    """The PMUs' phasors are mixed in, and are constraints too."""
    alpha: Annotated[Number | None, Field(ge=1e-30, le=1e30)] = None
    """The weights are scaled by this factor α, which changes the condition number but no
    estimate. The default is 1 over the largest weight."""

    _is_augmented = False

    def __post_init__(self) -> None:
        self.phasors = self.phasors or self.exact_phasors
        super().__post_init__()
        self._alpha, self._exact_phasors = self.alpha, self.exact_phasors
        if self.alpha is not None and not 0 < self.alpha < math.inf:
            raise InputError(f"alpha is {self.alpha}", "It must be positive.")

    def _new_fitter(self, rows: Rows, network: Network) -> Fitter:
        def fitter(*exact: int) -> _Lagrange:
            marks = np.isin(rows.source, exact)
            return _Lagrange(rows, network, self._iteration, marks, self._is_augmented, self._alpha)

        self._exact = fitter(ZERO, PMU) if self._exact_phasors else fitter(ZERO)
        return fitter() if self._is_augmented else super()._new_fitter(rows, network)

    def _finish(self, fit: Fit) -> Fit:
        # The constrained form squares H too, so it gives way where the gain matrix has had to.
        augmented = self._is_augmented or self._fitter.linearise(fit).gain.is_ill_conditioned
        self._exact.is_augmented = augmented
        exact = self._exact.solve(fit.problem, np.log(fit.voltage))
        return replace(exact, iterations=fit.iterations + exact.iterations)

    def _find_condition(self, fit: Fit) -> tuple[float, float]:
        return self._exact.condition(fit, self._spectrum)


@declares_options
class HachtelEstimator(ConstrainedEstimator):
    """The constrained estimator on Hachtel's augmented matrix, for weights that lie far apart.

    Attributes:
        feed: ``"rtu"``, or ``"both"`` if phasors are mixed in.
        last: The last good estimate, or None before the first.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    _is_augmented = True


class _Lagrange(GaussNewton):
    """The fitter that holds the rows marked ``exact`` as constraints."""

    def __init__(
        self,
        rows: Rows,
        network: Network,
        options: IterationOptions,
        exact: Bools,
        is_augmented: bool,
        alpha: float | None,
    ) -> None:
        super().__init__(rows, network, options)
        self._exact, self.is_augmented, self._alpha = exact, is_augmented, alpha
        self._constraints = lru_cache(maxsize=4)(self._independent)

    def condition(self, fit: Fit, spectrum: Spectrum) -> tuple[float, float]:
        system = self._system(fit.problem, fit.voltage)
        return spectrum.extremes(system.matrix.dot, system.factors.solve, system.matrix.shape[0])

    def _iterate(self, problem: FitProblem, x: Complexes) -> tuple[Complexes, int, str]:
        def objective(x: Complexes) -> float:
            return float(problem.weight @ problem.residual(np.exp(x)) ** 2)

        if has_dwarfed_rows(problem.weight):
            return self._iterate_with_weights(problem, x)
        for iteration in range(1, self._options.max_iterations + 1):
            system = self._system(problem, voltage := np.exp(x))
            step = system.step(problem.residual(voltage))
            length = np.abs(step.view(float)).max()
            if length < self._options.tolerance:
                return x + step, iteration, ""
            is_controlled = self._options.step_control and length > SAFE_STEP
            for share in SHARES_OF_STEP if is_controlled else SHARES_OF_STEP[:1]:
                ahead = x + share * step
                if plausible(ahead) and (not is_controlled or objective(ahead) < objective(x)):
                    x = ahead
                    break
            else:
                return x, iteration, DIVERGED
        return x, iteration, NO_CONVERGENCE.format(iteration)

    def _iterate_with_weights(
        self, problem: FitProblem, x: Complexes
    ) -> tuple[Complexes, int, str]:
        """Enforce the constraints as very heavy rows, where some readings are all but exact.

        Such a reading often repeats a constraint, which makes Lagrange's equations singular.
        """
        weight = problem.weight.copy()
        exact = self._constraints(problem.network, problem.part, problem.readings.rejected)
        weight[exact] = np.maximum(weight[exact], CONSTRAINT_WEIGHT)
        self._serves = None
        return super()._iterate(replace(problem, weight=weight), x)

    def _system(self, problem: FitProblem, voltage: Complexes) -> _StepEquations:
        exact = self._constraints(problem.network, problem.part, problem.readings.rejected)
        return _StepEquations(problem, voltage, exact, self.is_augmented, self._alpha or 0)

    def _independent(
        self, network: Network, part: ObservablePart, rejected: frozenset[int]
    ) -> Ints:
        """Return the rows of the constraints that are independent of each other.

        They are judged without line charging, which alone must not fix a voltage. Those that depend
        on others stay as weighted measurements.
        """
        rows, wanted = self.model.rows, self._exact & part.usable
        wanted[list(rejected)] = False
        pairs = np.flatnonzero(self._exact).reshape(-1, 2)
        if not len(pairs := pairs[wanted[pairs].all(axis=1)]):
            return pairs.ravel()
        model, first = DecoupledModel(network, rows), pairs[:, 0]
        node, nodes = rows.points.node[first], np.arange(model.ground + 1)
        identity = sparse.eye_array(len(nodes), format="csr")
        injected = injection_matrix(model.ends, nodes, np.ones(len(nodes), bool))[node]
        is_injection = sparse.diags_array(rows.is_injection[first] * 1.0)
        # A constraint is a difference of two nodes in the decoupled model, or else an injection.
        matrix = identity[node] - identity[model.far[first]] + is_injection @ injected
        return pairs[~dependent_rows(matrix)].ravel()


class _StepEquations:
    """The equations of one step, for the unknowns |V| and θ. An α of 0 stands for 1 / max W."""

    def __init__(
        self, problem: FitProblem, voltage: Complexes, exact: Ints, augmented: bool, alpha: float
    ) -> None:
        model, self._free, self._augmented = problem.equations.model, problem.part.free, augmented
        # H is by ln|V| and θ. Dividing each node's first column by |V| makes it by |V| and θ.
        self._per_unknown = 1 / (np.abs(voltage) + 1j).view(float)[self._free]
        jacobian = model.jacobian(problem.equations.entries(voltage), self._free)
        jacobian = jacobian[:, self._free] @ sparse.diags_array(self._per_unknown)
        counts = problem.weight > 0
        counts[exact] = False
        self._exact, self._soft = exact, np.flatnonzero(counts)
        self._alpha = alpha or 1 / problem.weight[self._soft].max(initial=1e-12)
        self._weight = self._alpha * problem.weight[self._soft]
        self._h, c = jacobian[model.slot[self._soft]], jacobian[model.slot[exact]]
        if augmented:
            variance = sparse.diags_array(1 / self._weight)
            blocks = [[variance, self._h, None], [self._h.T, None, c.T], [None, c, None]]
        else:
            blocks = [[self._h.T @ sparse.diags_array(self._weight) @ self._h, c.T], [c, None]]
        self.matrix = sparse.block_array(blocks, format="csc")
        try:
            self.factors = splu(self.matrix)
        except RuntimeError:
            raise EstimationFailed("the constrained equations are singular") from None

    def step(self, residual: Floats) -> Complexes:
        """Return the change of ln V."""
        soft, unknowns = residual[self._soft], len(self._per_unknown)
        top = np.r_[soft, np.zeros(unknowns)] if self._augmented else self._weight * soft @ self._h
        solution = self.factors.solve(np.r_[top, residual[self._exact]])[: len(top)]
        step = np.zeros(len(self._free))
        step[self._free] = solution[-unknowns:] * self._per_unknown
        return step.view(complex)
