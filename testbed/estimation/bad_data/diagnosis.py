"""The search for the fewest faults that explain a bad fit.

Each round tries the likeliest bad point, clocks and breakers by fitting again, and takes the one
that leaves the lowest objective for the unknowns that it adds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from testbed.estimation.bad_data.clocks import clock_suspects
from testbed.estimation.bad_data.findings import BREAKER, CLOCK, POINT
from testbed.estimation.bad_data.remedies import TIE, Fault, Remedies, Trial, fault_name
from testbed.estimation.bad_data.residuals import ResidualTests, Suspect, largest
from testbed.estimation.bad_data.topology import breaker_suspects
from testbed.estimation.interface import EstimationFailed
from testbed.estimation.least_squares.fit import Fit, Fitter
from testbed.estimation.least_squares.starting import starting_point
from testbed.estimation.rows import ABSURD
from testbed.grid.arrays import Complexes, Floats

MOST_ROUNDS, MOST_BLIND_ROUNDS = 300, 6
DECISIVE = 0.7
"""Where the fit cannot be mended, a remedy is kept only if it cut the objective to this share."""
HIGHEST_VOLTAGE = 2.0

TrainingSession = Callable[[Remedies, Complexes | None], Trial]


class Diagnosis:
    def __init__(
        self,
        fitter: Fitter,
        tests: ResidualTests,
        attempt: TrainingSession,
        points: bool,
        breakers: bool,
    ) -> None:
        self._fitter, self._tests, self._attempt = fitter, tests, attempt
        self._rows, self._points, self._breakers = fitter.model.rows, points, breakers

    def search(self, first: Trial, start: Complexes | None) -> Trial:
        trial = decisive = self._without_absurdities(first, start)
        tests, rounds, blind = self._tests, min(MOST_ROUNDS, max(3, first.freedom // 3)), 0
        for done in range(rounds):
            fit, blind = trial.fit, blind + bool(trial.fit.failure)
            if tests.passes(fit, trial.freedom):
                tests.renew(fit)
                if tests.passes(fit, trial.freedom):
                    return trial
            better = self._round(trial, start if fit.failure else fit.known_voltage())
            if better is None or blind > MOST_BLIND_ROUNDS:
                break
            gain, trial = fit.objective - better.fit.objective, better
            if trial.fit.objective < DECISIVE * fit.objective or fit.failure:
                decisive = decisive if trial.fit.failure else trial
            elif trial.fit.objective - tests.limit(trial.freedom) > gain * (rounds - done):
                return decisive
        # A few sigmas too tight may leave the objective high with every bad point found.
        is_close = trial.fit.objective < 1.5 * tests.limit(trial.freedom) and not trial.fit.failure
        return trial if is_close else decisive

    def _without_absurdities(self, trial: Trial, start: Complexes | None) -> Trial:
        rows, value = self._rows, trial.fit.problem.readings.value
        absurd = np.abs(value) > ABSURD
        absurd[rows.voltages] |= rows.voltage_magnitudes(value) > HIGHEST_VOLTAGE
        if not (self._points and (absurd := absurd & trial.fit.problem.view.usable).any()):
            return trial
        rejected = trial.remedies.rejected.union(np.flatnonzero(absurd).tolist())
        return self._attempt(replace(trial.remedies, rejected=rejected), start)

    def _round(self, trial: Trial, start: Complexes | None) -> Trial | None:
        fit, suspects = trial.fit, []
        with suppress(EstimationFailed):
            suspects = self._tests.suspects(fit)
        outcomes: dict[Fault, Trial] = {}
        for fault, remedies in list(self._candidates(trial, suspects, start)):
            with suppress(EstimationFailed):
                other = self._attempt(remedies, start)
                least = self._tests.threshold**2 / (1 + (fault[0] == POINT))
                is_worse = other.fit.failure and not fit.failure
                if fit.objective - other.fit.objective > least and not is_worse:
                    outcomes[fault] = other
        if not outcomes:
            return None
        fault = min(outcomes, key=lambda fault: outcomes[fault].cost)
        best, tie = outcomes[fault], TIE * (1 + (fault[0] == CLOCK))
        rivals = [rival for rival, other in outcomes.items() if other.cost < best.cost + tie]
        if suspects and (POINT, suspects[0].row) in rivals:
            rivals += [(POINT, suspect.row) for suspect in _alike(suspects)]
        names = dict.fromkeys(fault_name(self._rows, each) for each in (fault, *rivals))
        rivalry = {**best.remedies.rivals, fault: tuple(names)[1:]}
        return replace(best, remedies=replace(best.remedies, rivals=rivalry))

    def _candidates(
        self, trial: Trial, suspects: list[Suspect], start: Complexes | None
    ) -> Iterator[tuple[Fault, Remedies]]:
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
        linearisation = self._fitter.linearise(fit) if suspects else None
        if self._points and linearisation and fit.problem.view.timed.any():
            for node, turn, share in clock_suspects(fit, linearisation, normalised):
                if share > max(threshold, worst / 2) ** 2 and node not in held.clocks:
                    yield (CLOCK, node), held.turning({node: turn})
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
    voltage = np.exp(x)
    residual = fit.problem.equations.residual(voltage, fit.problem.value)
    return np.abs(Fit(fit.problem, voltage, residual).scaled)
