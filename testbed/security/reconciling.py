"""Injections that can be trusted, from voltages that are a little off.

An estimate from PMUs has each voltage right to 0.2 %. Across a short line that no PMU meters, the
same 0.2 % is a flow of many times the load: one end seems to generate what the other draws. A
margin or a loading that is worked out from such flows is far off.

The estimator tells how well it knows each combination of voltages, and the grid model tells about
how much each bus draws. One more least-squares fit weighs the two against each other, with the
levels of load and generation as further unknowns. What was measured stays as it was measured, and
the expectation settles only what the measurements leave open. A bus that is measured to be far from
its expectation, as after shedding, is let go.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from testbed.estimation.bad_data.topology import switched
from testbed.estimation.interface import Estimate
from testbed.estimation.least_squares.augmented import AugmentedFactors
from testbed.grid.arrays import Complexes, Floats, Ints, Sparse
from testbed.grid.network import Network, State
from testbed.security.expected_injections import ExpectedInjections

NOISE_DRAWS = 24
"""So many draws give each σ to about 15 %."""
SURPRISING = 4.0
"""A bus is let go when it is further than so many σ from what was expected of it."""
MOST_ROUNDS = 4
MOST_BRANCHES_TRIED, MOST_BRANCHES_OPENED = 3, 3
EXPLAINED = 0.3
"""A branch counts as open if that leaves no more than this share of the surprise at its ends."""
LOOSE_SIGMA = 1.0
"""In pu, and in shares of a level: what holds an unknown that nothing else holds."""


@dataclass(frozen=True, eq=False)
class Reconciled:
    state: State
    voltage_errors: Complexes
    """A column for each draw of the errors that the voltages may still have. There are none where
    the state was taken as it came."""
    opened: tuple[int, ...] = ()
    """The branches that show closed, but that the injections say are open."""


@lru_cache(maxsize=4)
def reconciled(state: State) -> Reconciled:
    if not (isinstance(state, Estimate) and state.precision):
        return Reconciled(state, np.zeros((len(state.voltage), 0), complex))
    expected, precision = ExpectedInjections.of(state), state.precision()
    sigma, opened = expected.sigma[expected.is_expected], list[int]()
    fit = _Fit(state, precision, expected, sigma)
    while len(opened) < MOST_BRANCHES_OPENED and (found := _open_branch(fit, precision)):
        fit, opened = found[1], [*opened, found[0]]
    for _ in range(MOST_ROUNDS):
        if not (is_surprising := fit.surprise > SURPRISING).any():
            break
        sigma = np.where(is_surprising, np.maximum(fit.departure, 2 * sigma), sigma)
        fit = _Fit(fit.start, precision, expected, sigma)
    return Reconciled(fit.state, fit.voltage_errors, tuple(opened))


class _Fit:
    """Its unknowns are the relative change of each voltage, and the change of each level."""

    def __init__(
        self, start: State, precision: Sparse, expected: ExpectedInjections, sigma: Floats
    ) -> None:
        self.start, self.expected, self.sigma = start, expected, sigma
        voltage, chosen = np.nan_to_num(start.voltage), expected.is_expected.ravel()
        slopes, unknowns = _power_slopes(start.network, voltage)[chosen], 2 * len(voltage)
        matrix = sparse.vstack([slopes, precision, sparse.eye_array(unknowns)], format="csr")
        weight = np.r_[sigma**-2, np.ones(precision.shape[0]), np.full(unknowns, LOOSE_SIGMA**-2)]
        factors = AugmentedFactors(matrix, weight, np.ones(unknowns, bool))

        # The levels touch every row, and would fill the factors. So the gap, each pattern and the
        # noise are fitted alone, and the patterns are then mixed in to leave the least residual.
        gap = expected.fixed + expected.patterns.sum(axis=1) - start.injection
        powers = np.ascontiguousarray(np.vstack([gap, expected.patterns.T])).view(float).T
        columns = np.zeros((len(weight), powers.shape[1]))
        columns[: len(sigma)] = powers[chosen] / sigma[:, None]
        residuals, steps = factors.response(np.c_[columns, factors.noise(NOISE_DRAWS)])
        is_pattern = np.isin(np.arange(steps.shape[1]), range(1, powers.shape[1]))
        of_patterns = residuals[:, is_pattern]
        information = of_patterns.T @ of_patterns + np.eye(is_pattern.sum()) / LOOSE_SIGMA**2
        levels = np.linalg.solve(information, -of_patterns.T @ residuals[:, ~is_pattern])
        residuals, steps = (
            each[:, ~is_pattern] + each[:, is_pattern] @ levels for each in (residuals, steps)
        )

        changes = voltage[:, None] * (steps[::2] + 1j * steps[1::2])
        self.state = State(start.network, start.voltage + changes[:, 0])
        self.voltage_errors = changes[:, 1:]
        self.objective = float(residuals[:, 0] @ residuals[:, 0])
        left, drawn = np.abs(residuals[: len(sigma), 0]), residuals[: len(sigma), 1:]
        redundancy = np.maximum((drawn**2).mean(axis=1), 1e-12)
        self.surprise: Floats = left / np.sqrt(redundancy)
        """Each expectation's normalised residual."""
        self.departure: Floats = sigma * left / redundancy
        """How far each expectation is from what all else says."""

    def surprise_at_nodes(self) -> Floats:
        surprise = np.zeros(self.expected.is_expected.shape)
        surprise[self.expected.is_expected] = self.surprise
        return np.asarray(surprise.max(axis=1))


def _power_slopes(network: Network, voltage: Complexes) -> Sparse:
    """Return how each node's P and Q move with the relative changes of the voltages.

    Only the currents are taken to move, as the voltages themselves change by a fraction of 1 %.
    """
    moved = sparse.diags_array(voltage.conj()) @ network.admittance @ sparse.diags_array(voltage)
    same, crossed = np.array([[1, 0], [0, -1]]), np.array([[0, -1], [-1, 0]])
    return sparse.csr_array(sparse.kron(moved.real, same) + sparse.kron(moved.imag, crossed))


def _open_branch(fit: _Fit, precision: Sparse) -> tuple[int, _Fit] | None:
    """Look for a branch that has tripped unreported, and return it with the fit that it leaves.

    No meter sees such a branch, so the estimate has it carry what its ends' voltages would drive.
    """
    surprise = fit.surprise_at_nodes()
    best: tuple[int, _Fit] | None = None
    for branch in _suspects(fit, surprise).tolist():
        network = switched(fit.start.network, {branch: False})
        ends = network.grid.branches.nodes[branch]
        if network.islands[ends[0]] != network.islands[ends[1]]:
            continue
        other = _Fit(State(network, fit.start.voltage), precision, fit.expected, fit.sigma)
        is_explained = other.surprise_at_nodes()[ends].max() < max(
            EXPLAINED * surprise[ends].max(), SURPRISING
        )
        gain = fit.objective - other.objective
        is_best = best is None or other.objective < best[1].objective
        if is_explained and is_best and gain > EXPLAINED * surprise[ends].max() ** 2:
            best = branch, other
    return best


def _suspects(fit: _Fit, surprise: Floats) -> Ints:
    """Return the branches between two surprising nodes that best match the surprise."""
    start, expected = fit.start, fit.expected
    network, ends = start.network, start.network.grid.branches.nodes
    is_odd = (surprise > SURPRISING) | ~expected.is_expected[:, 0]
    listed = np.flatnonzero(
        network.conducting & is_odd[ends].all(axis=1) & (surprise[ends].max(axis=1) > SURPRISING)
    )
    at_ends = start.voltage[ends[listed]]
    flow = at_ends * np.einsum("bij,bj->bi", network.branch_admittance[listed], at_ends).conj()
    gap = start.injection - expected.fixed - expected.patterns.sum(axis=1)

    def size(power: Complexes) -> Floats:
        parts = np.nan_to_num(np.stack([power.real, power.imag], axis=-1))
        return np.asarray(((parts * expected.is_expected[ends[listed]]) ** 2).sum(axis=(1, 2)))

    before, after = size(gap[ends[listed]]), size(gap[ends[listed]] - flow)
    best_first = np.argsort(after - before, kind="stable")
    return np.asarray(listed[best_first[(after < before)[best_first]]][:MOST_BRANCHES_TRIED])
