"""Identifying bad data: the search for the fewest causes that explain a bad fit.

The search is greedy. Each round lists the likely causes: the row with the largest normalised
residual, the PMUs whose phasors seem rotated, and the breakers whose status seems wrong. It fits
again under a remedy for each, and takes the trial with the lowest cost. Causes whose trials cost
about the same cannot be told apart, and are named as its critical set. The rounds go on until the
fit passes the tests, no remedy helps, or the remaining rounds could not be enough.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from testbed.estimation.bad_data.clocks import clock_suspects
from testbed.estimation.bad_data.remedies import TIE, Cause, Remedies, TrialFit, cause_name
from testbed.estimation.bad_data.residuals import ResidualTests, Suspect, largest
from testbed.estimation.bad_data.topology import breaker_suspects
from testbed.estimation.findings import BREAKER, CLOCK, POINT
from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.fit import Fit
from testbed.estimation.least_squares.starting import starting_point
from testbed.estimation.rows import ABSURD
from testbed.grid.arrays import Complexes, Floats

MOST_ROUNDS = 300
"""A search finds at most this many causes, and at most a third of the degrees of freedom."""
MOST_FAILED_ROUNDS = 6
"""At most this many rounds may start from a fit that has not converged."""
DECISIVE = 0.7
"""Where the fit cannot be mended, a remedy is kept only if it cut the objective to this share."""
HIGHEST_VOLTAGE = 2.0
"""No grid has a higher voltage than this, in pu."""

Refit = Callable[[Remedies, Complexes | None], TrialFit]
"""Fits one snapshot's readings under some remedies, from some starting voltages."""


class Diagnosis:
    """One snapshot's search, among ``points`` (with clocks) and ``breakers`` if allowed."""

    def __init__(self, tests: ResidualTests, attempt: Refit, points: bool, breakers: bool) -> None:
        self._tests, self._attempt, self._rows = tests, attempt, tests.fitter.model.rows
        self._points, self._breakers = points, breakers

    def search(self, first: TrialFit, start: Complexes | None) -> TrialFit:
        """Add remedies to a trial until it passes. If it never does, keep the decisive ones."""
        trial = decisive = self._without_absurdities(first, start)
        tests, failed = self._tests, 0
        rounds = min(MOST_ROUNDS, max(3, first.degrees_of_freedom // 3))
        for done in range(rounds):
            fit, failed = trial.fit, failed + bool(trial.fit.failure)
            # A pass by the kept redundancies is confirmed with fresh ones.
            if tests.passes(fit, trial.degrees_of_freedom):
                tests.renew(fit)
                if tests.passes(fit, trial.degrees_of_freedom):
                    return trial
            better = self._round(trial, start if fit.failure else fit.known_voltage())
            if better is None or failed > MOST_FAILED_ROUNDS:
                break
            gain, trial = fit.objective - better.fit.objective, better
            excess = trial.fit.objective - tests.limit(trial.degrees_of_freedom)
            if trial.fit.objective < DECISIVE * fit.objective or fit.failure:
                decisive = decisive if trial.fit.failure else trial
            elif excess > gain * (rounds - done):
                return decisive
        # A few sigmas too tight may leave the objective high with every bad point found.
        is_close = trial.fit.objective < 1.5 * tests.limit(trial.degrees_of_freedom)
        return trial if is_close and not trial.fit.failure else decisive

    def _without_absurdities(self, trial: TrialFit, start: Complexes | None) -> TrialFit:
        """Reject the readings that no grid could give, since they would wreck any fit."""
        rows, value = self._rows, trial.fit.problem.readings.value
        absurd = np.abs(value) > ABSURD
        absurd[rows.voltages] |= rows.voltage_magnitudes(value) > HIGHEST_VOLTAGE
        if not (self._points and (absurd := absurd & trial.fit.problem.part.usable).any()):
            return trial
        rejected = trial.remedies.rejected.union(np.flatnonzero(absurd).tolist())
        return self._attempt(replace(trial.remedies, rejected=rejected), start)

    def _round(self, trial: TrialFit, start: Complexes | None) -> TrialFit | None:
        """Return the best trial with one more remedy, or None if none lowers J by enough."""
        fit, suspects = trial.fit, []
        with suppress(EstimationFailed):
            suspects = self._tests.suspects(fit)
        outcomes: dict[Cause, TrialFit] = {}
        for cause, remedies in list(self._candidates(trial, suspects, start)):
            with suppress(EstimationFailed):
                other = self._attempt(remedies, start)
                least = self._tests.threshold**2 / (1 + (cause[0] == POINT))
                is_worse = other.fit.failure and not fit.failure
                if fit.objective - other.fit.objective > least and not is_worse:
                    outcomes[cause] = other
        if not outcomes:
            return None
        cause = min(outcomes, key=lambda cause: outcomes[cause].cost)
        best, tie = outcomes[cause], TIE * (1 + (cause[0] == CLOCK))
        tied = [cause for cause, other in outcomes.items() if other.cost < best.cost + tie]
        if suspects and (POINT, suspects[0].row) in tied:
            tied += [(POINT, suspect.row) for suspect in _alike(suspects)]
        _, *others = dict.fromkeys(cause_name(self._rows, each) for each in (cause, *tied))
        critical_sets = {**best.remedies.critical_sets, cause: tuple(others)}
        return replace(best, remedies=replace(best.remedies, critical_sets=critical_sets))

    def _candidates(
        self, trial: TrialFit, suspects: list[Suspect], start: Complexes | None
    ) -> Iterator[tuple[Cause, Remedies]]:
        """Yield the likely causes, each with the trial's remedies and one more for it."""
        fit, held, threshold = trial.fit, trial.remedies, self._tests.threshold
        normalised = np.abs(fit.scaled) if fit.failure else self._tests.screened(fit)
        worst = suspects[0].normalised if suspects else 0.0
        rows = [suspects[0].row] if worst > threshold else []
        if fit.failure:
            # An iteration that has lost its way may fit the very value that misled it.
            at_start = _scaled_at(fit, starting_point(fit.problem, start))
            rows += largest(at_start, 2).tolist()
            normalised = np.maximum(normalised, at_start * (start is not None))
        if self._points:
            yield from (((POINT, row), held.rejecting(self._rows, row)) for row in set(rows))
        linearisation = self._tests.fitter.linearise(fit) if suspects else None
        if self._points and linearisation and fit.problem.part.timed.any():
            for node, rotation, share in clock_suspects(fit, linearisation, normalised):
                if share > max(threshold, worst / 2) ** 2 and node not in held.clocks:
                    yield (CLOCK, node), held.rotating({node: rotation})
        if self._breakers:
            conducting, least = fit.problem.network.conducting, max(threshold, worst) ** 2 / 4
            for branch in breaker_suspects(fit, linearisation, normalised, least):
                yield (BREAKER, branch), held.switching(branch, not conducting[branch])


def _alike(suspects: list[Suspect]) -> list[Suspect]:
    """Return the rows whose errors would leave much the same residuals as the first's."""
    first = suspects[0]
    return [
        suspect
        for suspect in suspects[1:]
        if first.normalised**2 - suspect.normalised**2 < TIE
        and abs(first.footprint @ suspect.footprint) > 0.8
    ]


def _scaled_at(fit: Fit, x: Complexes) -> Floats:
    """Return the size of each residual, in sigmas, at another x."""
    voltage = np.exp(x)
    return np.abs(Fit(fit.problem, voltage, fit.problem.residual(voltage)).scaled)
