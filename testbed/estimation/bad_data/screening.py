"""Testing each fit, and carrying what was found from one snapshot to the next."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from testbed.estimation.bad_data.diagnosis import Diagnosis, TrainingSession
from testbed.estimation.bad_data.findings import MISFIT, Finding
from testbed.estimation.bad_data.remedies import Clinic, Remedies, Trial
from testbed.estimation.bad_data.residuals import ResidualTests
from testbed.estimation.least_squares.fit import Fitter
from testbed.estimation.rows import ZERO, Readings
from testbed.grid.arrays import Complexes
from testbed.grid.network import Network

HYSTERESIS = 0.7
"""A remedy is dropped when its fault has shrunk to this share of the threshold."""
FIRST_REVIEW = 1.0
REST_PER_FIT, LONGEST_REST = 0.1, 10.0
NONE = Remedies()


class Screening:
    """Remedies are kept while they pass the tests, so that a standing fault costs one fit.

    They are sought afresh when they fail, and after 1, 2, 4… s, as a fault that has grown may be
    told from its rivals. A search that finds nothing is not repeated at once.
    """

    def __init__(self, fitter: Fitter, significance: float, points: bool, breakers: bool) -> None:
        self.tests, self._clinic = ResidualTests(fitter, significance), Clinic(fitter)
        self._points, self._breakers = points, breakers
        self._held = NONE
        self._since, self._review = 0.0, math.inf
        self._searched, self._rest, self._left = -math.inf, 0.0, math.inf

    def run(
        self, network: Network, readings: Readings, time: float, start: Complexes | None
    ) -> tuple[Trial, list[Finding]]:
        attempt = partial(self._clinic.attempt, network, readings)
        is_next = self._searched < time
        trial = self._lightened(attempt(self._held if is_next else NONE, start), attempt)
        if not trial.fit.failure:
            self.tests.keep_up(trial.fit, time)
        is_sound = self._is_sound(trial)
        is_resting = is_next and time < self._searched + self._rest
        is_known = is_sound or (is_resting and trial.fit.objective < 2 * self._left)
        if (self._points or self._breakers) and (not is_known or time >= self._review):
            trial = self._search(trial, attempt, start)
            is_sound = self._is_sound(trial)
            self._schedule(time, trial, is_sound)
        self._held, self._clinic.fits = trial.remedies, 0
        if not trial.remedies:
            self._review = math.inf
        findings = list(trial.findings())
        return trial, findings if is_sound or trial.fit.failure else [
            *findings,
            self._misfit(trial),
        ]

    def without_breakers(
        self, network: Network, readings: Readings, trial: Trial, start: Complexes | None
    ) -> Trial:
        return self._clinic.attempt(network, readings, replace(trial.remedies, breakers={}), start)

    def _is_sound(self, trial: Trial) -> bool:
        return self.tests.passes(trial.fit, trial.freedom)

    def _search(self, held: Trial, attempt: TrainingSession, start: Complexes | None) -> Trial:
        """Search from nothing and, if that does not do, also from what was held."""
        diagnosis = Diagnosis(
            self._clinic.fitter, self.tests, attempt, self._points, self._breakers
        )
        first = attempt(NONE, start) if held.remedies else held
        fresh = self._lightened(diagnosis.search(first, start), attempt)
        if not held.remedies:
            return fresh
        if held.remedies.breakers or not self._is_sound(fresh):
            held = self._lightened(diagnosis.search(held, start), attempt)
        return min(fresh, held, key=lambda trial: (bool(trial.fit.failure), trial.cost))

    def _schedule(self, time: float, trial: Trial, is_sound: bool) -> None:
        self._since = self._since if self._held and self._searched < time else time
        self._searched, self._left = time, trial.fit.objective
        self._review = time + max(time - self._since, FIRST_REVIEW)
        self._rest = 0.0 if is_sound else min(REST_PER_FIT * self._clinic.fits, LONGEST_REST)

    def _lightened(self, trial: Trial, attempt: TrainingSession) -> Trial:
        """Drop the remedies for faults that have passed, or that another has explained since."""
        held, least = trial.remedies, HYSTERESIS * self.tests.threshold
        if trial.fit.failure or not (held.rejected or held.clocks):
            return trial
        rows, rejected = trial.fit.problem.readings.rows, list(held.rejected)
        bad = set(
            np.array(rejected, int)[self.tests.if_counted(trial.fit, rejected) > least].tolist()
        )
        bad |= {rows.partner(row) for row in bad if rows.source[row] == ZERO}
        clocks = {n: t for n, t in held.clocks.items() if abs(t) > least * trial.turn_sigmas[n]}
        if len(bad) == len(rejected) and len(clocks) == len(held.clocks):
            return trial
        lighter = replace(held, rejected=frozenset(bad), clocks=clocks)
        return attempt(lighter, trial.fit.known_voltage())

    def _misfit(self, trial: Trial) -> Finding:
        fit = trial.fit
        worst = fit.problem.readings.rows.meter(int(self.tests.screened(fit).argmax()))
        return Finding(MISFIT, str(worst), fit.objective / max(trial.freedom, 1))
