"""Corrects an estimate's voltages slightly, so that the injections they imply can be trusted.

An estimate from PMUs has each voltage right to 0.2 %. Across a short line that no PMU meters, the
same 0.2 % is a flow of many times the load: one end seems to generate what the other draws. A
margin or a loading that is worked out from such flows is far off.

The estimator says how well it knows each combination of voltages, and the grid's data say roughly
how much each bus draws. One more least-squares fit weighs the two against each other. It finds the
relative changes x of the voltages, and the changes a of the levels of load and generation, that
minimise

    ‖(S + J x − S_expected − B a) / σ‖² + ‖R x‖²

S holds the estimate's injections and J their slopes, B the patterns of load and generation, and R
the estimate's precision. So what was measured stays as it was measured, and the expectation settles
only what the measurements leave open. Where a bus is measured to be far from its expectation, as
after shedding, its σ is widened and the fit is repeated.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from testbed.estimation import Estimate
from testbed.estimation.bad_data.topology import switched
from testbed.estimation.gain_matrix.augmented import AugmentedFactors
from testbed.grid import Network, State
from testbed.grid.arrays import Complexes, Floats, Ints, Sparse
from testbed.security.expected_injections import ExpectedInjections

NOISE_DRAWS = 24
"""The errors that remain are sampled this many times, which gives each σ to about 15 %."""
SURPRISING = 4.0
"""An expectation is doubted when its normalised residual is above this."""
MOST_ROUNDS = 4
"""The σ of doubted expectations is widened at most this many times, as each needs a new fit."""
MOST_BRANCHES_TRIED = 3
"""This many suspects are each fitted as open, in the search for an unreported trip."""
MOST_BRANCHES_OPENED = 3
"""At most this many unreported trips are found in one estimate."""
EXPLAINED = 0.3
"""A branch counts as open if the normalised residuals at its ends then fall to this share."""
LOOSE_SIGMA = 1.0
"""Each unknown is also held to 0 with this wide σ, in pu, so that the fit is never singular."""


@dataclass(frozen=True, eq=False)
class Reconciled:
    """A corrected state, with the errors that it may still have."""

    state: State
    voltage_errors: Complexes
    """A column for each draw of the errors that the voltages may still have. There are none where
    the state was taken as it came."""
    opened: tuple[int, ...] = ()
    """The branches that show closed, but that the injections say are open."""


@lru_cache(maxsize=4)
def reconciled(state: State) -> Reconciled:
    """Correct an estimate that knows its precision. Any other state is taken as it comes."""
    if not (isinstance(state, Estimate) and state.precision):
        return Reconciled(state, np.zeros((len(state.voltage), 0), complex))
    expected, precision = ExpectedInjections.of(state), state.precision()
    sigma, opened = expected.sigma[expected.is_expected], list[int]()
    fit = _InjectionFit(state, precision, expected, sigma)
    while len(opened) < MOST_BRANCHES_OPENED and (found := _open_branch(fit, precision)):
        fit, opened = found[1], [*opened, found[0]]
    for _ in range(MOST_ROUNDS):
        if not (is_surprising := fit.surprise > SURPRISING).any():
            break
        sigma = np.where(is_surprising, np.maximum(fit.departure, 2 * sigma), sigma)
        fit = _InjectionFit(fit.start, precision, expected, sigma)
    return Reconciled(fit.state, fit.voltage_errors, tuple(opened))


class _InjectionFit:
    """One solution of the least-squares problem above, for given σ of the expectations."""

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
        """How far each expected injection is from what the rest of the fit implies, in pu."""

    def surprise_at_nodes(self) -> Floats:
        """Return the larger of the normalised residuals of each node's P and Q."""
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


def _open_branch(fit: _InjectionFit, precision: Sparse) -> tuple[int, _InjectionFit] | None:
    """Look for a branch that has tripped unreported, and return it with the fit that it leaves.

    No meter sees such a branch, so the estimate has it carry what its ends' voltages would drive.
    """
    surprise = fit.surprise_at_nodes()
    best: tuple[int, _InjectionFit] | None = None
    for branch in _suspects(fit, surprise).tolist():
        network = switched(fit.start.network, {branch: False})
        ends = network.grid.branches.nodes[branch]
        if network.islands[ends[0]] != network.islands[ends[1]]:
            continue
        other = _InjectionFit(State(network, fit.start.voltage), precision, fit.expected, fit.sigma)
        before, after = surprise[ends].max(), other.surprise_at_nodes()[ends].max()
        is_explained = after < max(EXPLAINED * before, SURPRISING)
        gain = fit.objective - other.objective
        is_best = best is None or other.objective < best[1].objective
        if is_explained and is_best and gain > EXPLAINED * before**2:
            best = branch, other
    return best


def _suspects(fit: _InjectionFit, surprise: Floats) -> Ints:
    """Return the branches whose flow best accounts for the unexpected injections at their ends."""
    start, expected = fit.start, fit.expected
    network, ends = start.network, start.network.grid.branches.nodes
    is_odd = (surprise > SURPRISING) | ~expected.is_expected[:, 0]
    is_surprising = surprise[ends].max(axis=1) > SURPRISING
    listed = np.flatnonzero(network.conducting & is_odd[ends].all(axis=1) & is_surprising)
    at_ends = start.voltage[ends[listed]]
    flow = at_ends * np.einsum("bij,bj->bi", network.branch_admittance[listed], at_ends).conj()
    gap = start.injection - expected.fixed - expected.patterns.sum(axis=1)

    def size(power: Complexes) -> Floats:
        parts = np.nan_to_num(np.stack([power.real, power.imag], axis=-1))
        return np.asarray(((parts * expected.is_expected[ends[listed]]) ** 2).sum(axis=(1, 2)))

    before, after = size(gap[ends[listed]]), size(gap[ends[listed]] - flow)
    best_first = np.argsort(after - before, kind="stable")
    narrows_gap = (after < before)[best_first]
    return np.asarray(listed[best_first][narrows_gap][:MOST_BRANCHES_TRIED])
