"""Trains the models that rest on a grid's critical variables: ``critical`` and ``neural``."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.neural_network import MLPRegressor

from devices.emulated import RtuModel
from testbed.errors import InputError
from testbed.estimation.findings import meters_of
from testbed.estimation.measurements import VM
from testbed.grid import Grid
from testbed.grid.arrays import Bools, Floats, Ints
from testbed.learning.cases import FIT, PRUNE, TEST, UNSEEN
from testbed.learning.components import locations_of, select, violations_caught
from testbed.learning.model import Trained
from testbed.learning.operating_cases import OperatingCaseFactory, OperatingCases
from testbed.learning.perceptron import Perceptron
from testbed.parallel import Progress

LEAST_VARIATION = 1e-7
"""An output whose deviation is below this, in pu or radians, counts as constant and has no R²."""
ITERATIONS = 400
"""The limit on the optimiser's iterations for the hidden layer."""
EDGE = 1.3
"""Inputs are unfamiliar once they lie this many times as far out as the furthest training case."""
LEAST_SPREAD = 0.01
"""The least deviation of the scaled inputs in any direction, so that whitening stays finite."""
_SELECTING = ("by", "threshold", "keep", "most")


def train_critical(
    grid: Grid, instruments: RtuModel, progress: Progress | None, *, cases: int, **options: Any
) -> Trained:
    """Find the critical variables and locations. The keywords are keys of ``train``."""
    selecting = [options.pop(key) for key in _SELECTING]
    made = OperatingCaseFactory(grid, instruments, **options).make(cases, progress)
    selection = select(made, made.noisy, *selecting)
    meters = meters_of(grid, made.points[selection.columns])
    locations = locations_of(grid, meters)
    data = {"critical": list(map(str, meters)), "locations": locations}
    return selection.scores | data | violations_caught(grid, made, locations), data


def train_neural(
    grid: Grid,
    instruments: RtuModel,
    progress: Progress | None,
    *,
    inputs: str,
    hidden: int,
    cases: int,
    **options: Any,
) -> Trained:
    """Train on noisy values. A second perceptron on exact ones is scored too, as published."""
    by, threshold, keep, most = (options.pop(key) for key in _SELECTING)
    options["dispatches"] = 1 if inputs == "loads" else options["dispatches"]
    made = OperatingCaseFactory(grid, instruments, **options).make(cases, progress)
    if inputs == "loads":
        columns, scores = _load_columns(grid, made), {}
    else:
        selection = select(made, made.noisy, by, threshold, keep, most or 2 * grid.size - 2)
        columns, scores = selection.columns, selection.scores
    points, states = made.points[columns], np.hstack([np.abs(made.voltage), made.angle])
    scores |= {"inputs": list(map(str, meters_of(grid, points)))}
    for name, values in (("noise_free", made.exact), ("noisy", made.noisy)):
        chosen = values[:, columns]
        perceptron = fitted_perceptron(chosen, states, made.use, hidden, options["seed"])
        scores[name] = _scores(perceptron, chosen, states, made.use)
    table = np.column_stack([points.kind, points.node, points.row, points.bus])
    return scores, {"inputs": table.tolist(), **perceptron.as_data()}


def _load_columns(grid: Grid, cases: OperatingCases) -> Ints:
    points, is_load = cases.points, grid.at_nodes(grid.load) != 0
    is_load[grid.generators.node] = False
    is_injection = (points.kind != VM) & (points.row >= 2 * len(grid.branches))
    if not len(columns := np.flatnonzero(is_injection & is_load[points.node])):
        raise InputError(f"{grid.name} has no bus with a load alone")
    return columns


def fitted_perceptron(
    inputs: Floats, states: Floats, use: Ints, hidden: int, seed: int
) -> Perceptron:
    """Fit the linear path by ridge regression, and then the hidden layer to what that leaves.

    For each output, the hidden layer is then scaled by the factor between 0 and 1 that best fits
    the pruning cases, so that it cannot add much error where it has only learned noise.
    """
    fit, check = use == FIT, use == PRUNE
    centre, scale = inputs[fit].mean(axis=0), np.maximum(inputs[fit].std(axis=0), 1e-6)
    u = (inputs - centre) / scale
    ridge = RidgeCV(np.geomspace(1e-6, 1e2, 9)).fit(u[fit], states[fit])
    left = states - ridge.predict(u)
    unit = np.maximum(left[fit].std(axis=0), LEAST_VARIATION)
    layer = MLPRegressor(
        hidden_layer_sizes=[hidden],
        activation="tanh",
        solver="lbfgs",
        alpha=0.01,
        max_iter=ITERATIONS,
        random_state=seed % 2**32,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        layer.fit(u[fit], left[fit] / unit)
    guess = layer.predict(u[check]) * unit
    unit *= np.clip((guess * left[check]).sum(axis=0) / ((guess**2).sum(axis=0) + 1e-300), 0, 1)

    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(u[fit].T)))
    whitening = axes / np.sqrt(np.maximum(variances, 0) + LEAST_SPREAD**2)
    whitening /= EDGE * np.linalg.norm(u[fit | check] @ whitening, axis=1).max()
    (inner, outer), (bias, offset) = layer.coefs_, layer.intercepts_
    outer, offset = outer * unit, ridge.intercept_ + offset * unit
    return Perceptron(centre, scale, ridge.coef_.T, inner, bias, outer, offset, whitening)


def _scores(perceptron: Perceptron, inputs: Floats, states: Floats, use: Ints) -> dict[str, Any]:
    """Score a perceptron on the test cases, beside a linear regression as the baseline."""
    baseline = LinearRegression().fit(inputs[use == FIT], states[use == FIT])

    def scored(chosen: Bools) -> dict[str, Any] | None:
        if not chosen.any():
            return None
        given, true = inputs[chosen], states[chosen]
        moves = true.std(axis=0) > LEAST_VARIATION
        scores: dict[str, Any] = {"cases": len(true)}
        for prefix, predicted in (("", perceptron(given)), ("baseline_", baseline.predict(given))):
            squares = ((predicted - true) ** 2).mean(axis=0)
            scores[f"{prefix}mse"] = float(squares.mean())
            explained = 1 - squares[moves] / true.var(axis=0)[moves]
            scores[f"{prefix}r_squared"] = float(explained.min(initial=1))
        flagged = float((perceptron.strangeness(given) > 1).mean())
        return scores | {"flagged": flagged}

    return {"test": scored(use == TEST), "unseen_outages": scored(use == UNSEEN)}
