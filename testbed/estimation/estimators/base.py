"""What every built-in estimator does around its own way of fitting."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from testbed.declarations.options import declares_options
from testbed.declarations.values import Share, choice
from testbed.errors import InputError, suggest
from testbed.estimation.analysis import Analysis, analyse, precision_of
from testbed.estimation.bad_data.diagnosis import HIGHEST_VOLTAGE
from testbed.estimation.bad_data.findings import PSEUDO as ASSUMED, Finding
from testbed.estimation.bad_data.remedies import Trial
from testbed.estimation.bad_data.screening import Screening
from testbed.estimation.dead_sections import DeadSections
from testbed.estimation.intake import Intake
from testbed.estimation.interface import Estimate, EstimationFailed, Health, Snapshot
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, Fitter
from testbed.estimation.measurements import Points
from testbed.estimation.observability_analysis.numerical import dead_nodes, visibility
from testbed.estimation.observability_analysis.pseudo_measurements import PseudoMeasurements
from testbed.estimation.reference import Reference
from testbed.estimation.rows import PSEUDO, Readings, Rows
from testbed.grid.arrays import Bools, Complexes
from testbed.grid.model import Grid
from testbed.grid.network import Network

HEALTH_PERIOD = 1.0
"""The condition is found at most so often, in seconds, unless something has switched."""
STILL, REWEIGHED = 0.02, 0.6
"""It is kept until V₁ V₂* of a branch has moved by so much, or one weight fourfold,
or all by 6 %."""


TOPOLOGIES = ("correct", "report", "ignore")
ANGLE_REFERENCES = ("slack", "utc")
if TYPE_CHECKING:
    Topology = str
    AngleReference = str
else:
    Topology = choice("a way to treat breakers", TOPOLOGIES)
    AngleReference = choice("a reference", ANGLE_REFERENCES)


def check_choice(key: str, given: object, choices: Sequence[str]) -> None:
    if given not in choices:
        raise InputError(f"'{given}' is no value for {key}", suggest(given, choices))


def _why_untrusted(voltage: Complexes) -> str:
    """Say why a fit that has converged is no state of a grid, if it is none."""
    highest = np.fmax.reduce(np.abs(voltage))
    return "the fit gives a voltage that no grid has" if highest > HIGHEST_VOLTAGE else ""


@declares_options
class BaseEstimator(ABC):
    """The options and the steps that all built-in estimators share."""

    grid: Grid = field(kw_only=False)
    """The grid whose state is estimated."""
    zero_injection: bool = True
    """Each bus with no load and no generator counts as a measured injection of zero."""
    bad_data: bool = True
    """Bad points are rejected and wrong PMU clocks are corrected. If this is false, they only
    raise an alarm."""
    topology: Topology | None = None
    """A suspect breaker status is put right in the network model (`correct`), named while the
    model stays as telemetry gave it (`report`), or not looked for (`ignore`). The default is
    `correct`, or `ignore` if `bad_data` is false."""
    significance: Annotated[Share, Field(ge=1e-12, le=0.5)] = 0.005
    """This is the chance that good measurements raise an alarm."""
    reference: AngleReference = "slack"
    """Angles refer to the slack bus (`slack`), or stay as the PMUs give them (`utc`)."""

    feed = "pmu"
    """It runs on each ``"pmu"`` frame, each ``"rtu"`` scan, or ``"both"``: a scan and its frame."""
    _inefficiency = 1.0
    """The variance of its estimates over that of least squares."""
    _polar = False
    """Whether voltage phasors count by magnitude and angle."""
    _assumes = False
    """Whether pseudo-measurements make every bus observable."""
    _still = STILL

    def __post_init__(self) -> None:
        self._topology = self.topology or ("correct" if self.bad_data else "ignore")
        check_choice("topology", self._topology, TOPOLOGIES)
        check_choice("reference", self.reference, ANGLE_REFERENCES)
        if not 0 < self.significance < 1:
            raise InputError(f"a significance of {self.significance} is no chance between 0 and 1")
        self.last: Estimate | None = None
        self._intake = Intake(
            self.grid, zero_injection=self.zero_injection, polar=self._polar, pseudo=self._assumes
        )
        self._reference = Reference(self.grid) if self.reference == "slack" else None
        self._dead_sections = DeadSections()
        self._rows: Rows | None = None
        self._fit: Fit | None = None
        self._start: Complexes | None = None
        self._spectrum, self._condition = Spectrum(), (math.nan, math.nan)
        self._conditioned: tuple[float, Fit] | None = None

    @property
    def reads(self) -> str:
        """Whose measurements it uses: ``"pmu"``, ``"rtu"`` or ``"both"``. It may exceed `feed`."""
        return self.feed

    def metering_notices(self, name: str, feeds: Collection[str]) -> Iterator[str]:
        """Say what the estimator must do without in a scenario.

        Args:
            name: The estimator's name in the scenario.
            feeds: The kinds of device that the scenario has, out of ``"pmu"`` and ``"rtu"``.

        Returns:
            The notices, each a sentence.
        """
        return iter(())

    def estimate(self, snapshot: Snapshot) -> Estimate:
        try:
            self.last = self._estimate(snapshot)
        except EstimationFailed as failure:
            if self.last:
                failure.last, failure.age = self.last, snapshot.time - self.last.time
            raise
        return self.last

    def analyse(self) -> Analysis:
        """Return the uncertainty and the residuals of the last good estimate."""
        if self._fit is None:
            raise EstimationFailed("there has been no estimate yet")
        return analyse(self._fit, self._reference is not None, self._inefficiency)

    def visible(self, network: Network, meters: Points | None, phasors: Points | None) -> Bools:
        """Mark the nodes that it sees when every point reports."""
        dead = dead_nodes(network, np.zeros(0, int), np.zeros(0, bool))
        rows = self._intake.rows(
            None if self.feed == "pmu" else meters, None if self.feed == "rtu" else phasors
        )
        present = rows.source != PSEUDO
        return ~dead if self._assumes else visibility(network, rows, present, dead).seen

    @abstractmethod
    def _new_fitter(self, rows: Rows, network: Network) -> Fitter: ...

    def _finish(self, fit: Fit) -> Fit:
        """Go on from the least-squares fit of the readings that passed."""
        return fit

    def _filled(self, fit: Fit, voltage: Complexes) -> Complexes:
        """Give voltages to the unobservable nodes, if the method has a way to."""
        return voltage

    def _estimate(self, snapshot: Snapshot) -> Estimate:
        readings = self._readings(snapshot)
        network, opened = self._dead_sections.isolated(snapshot.network, readings)
        if self._assumes:
            readings = self._pseudo.fill(network, readings, self.last)
        trial, findings = self._screening.run(network, readings, snapshot.time, self._start)
        findings = [*opened, *findings]
        if self._topology == "report" and trial.remedies.breakers:
            trial = self._screening.without_breakers(network, readings, trial, self._start)
        fit = trial.fit if trial.fit.failure else self._finish(trial.fit)
        voltage = fit.known_voltage()
        if reason := fit.failure or _why_untrusted(voltage):
            failure = EstimationFailed(reason, fit.worst_buses())
            failure.findings = findings
            raise failure
        network, view, voltage = fit.problem.network, fit.problem.view, self._filled(fit, voltage)
        hertz = snapshot.phasors.island_frequency(network) if snapshot.phasors else None
        if self._reference:
            timed = view.timed.copy()
            timed[list(fit.problem.vague)] = False
            voltage = self._reference.referred(network, voltage, timed, hertz)
        before = voltage if self._start is None else self._start
        self._fit, self._start = trial.fit, np.where(view.seen, voltage, before)
        if self._assumes:
            assumed = np.flatnonzero(view.usable & (readings.rows.source == PSEUDO)).tolist()
            findings += [
                Finding(ASSUMED, str(m), meter=m) for m in map(readings.rows.meter, assumed)
            ]
        health, critical = self._health(trial, snapshot.time), self._screening.tests.critical
        return Estimate(
            network,
            voltage,
            snapshot.time,
            iterations=fit.iterations,
            health=health,
            findings=findings,
            critical=critical,
            frequency=hertz,
            precision=precision_of(fit),
        )

    def _readings(self, snapshot: Snapshot) -> Readings:
        meters = None if self.feed == "pmu" else snapshot.measurements
        phasors = None if self.feed == "rtu" else snapshot.phasors
        if not (meters and len(meters.points)) and not (phasors and len(phasors.points)):
            raise EstimationFailed(
                f"there are no {'phasors' if self.feed == 'pmu' else 'measurements'}"
            )
        readings = self._intake.readings(meters, phasors)
        if readings.rows is not self._rows:
            self._rows, self._conditioned = readings.rows, None
            self._fitter = self._new_fitter(readings.rows, snapshot.network)
            self._pseudo = PseudoMeasurements(readings.rows)
            self._screening = Screening(
                self._fitter, self.significance, self.bad_data, self._topology != "ignore"
            )
        return readings

    def _health(self, trial: Trial, time: float) -> Health:
        if self._is_condition_due(trial.fit, time):
            self._conditioned = time, trial.fit
            self._condition = self._find_condition(trial.fit)
        return Health(trial.fit.objective, trial.freedom, *self._condition)

    def _is_condition_due(self, fit: Fit, time: float) -> bool:
        if self._conditioned is None:
            return True
        then, before = self._conditioned
        if before.problem.network is not fit.problem.network or time <= then:
            return True
        if time - then < HEALTH_PERIOD - 1e-6:
            return False
        self._conditioned = time, before
        near, far = fit.problem.network.grid.branches.nodes.T
        across = [each.voltage[near] * each.voltage[far].conj() for each in (before, fit)]
        old, new = before.problem.weight, fit.problem.weight
        moved = np.abs(new - old) / np.maximum(new + old, np.finfo(float).tiny)
        return bool(
            np.abs(across[1] - across[0]).max(initial=0) > self._still
            or moved.max() > REWEIGHED
            or moved.mean() > REWEIGHED / 20
        )

    def _find_condition(self, fit: Fit) -> tuple[float, float]:
        return self._fitter.condition(fit, self._spectrum)
