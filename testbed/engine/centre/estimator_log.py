"""Telling the log what changes in an estimator's results."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from testbed.errors import listing, name_buses
from testbed.estimation import Estimate, EstimationFailed, Finding, Meter
from testbed.estimation.bad_data.findings import MISFIT
from testbed.results.recording.alarm_list import HIGH, LOW
from testbed.results.recording.recorder import Recorder

CLEARING = 1.0
"""A finding is cleared once it has been absent for so many seconds."""
LASTING = 0.25
"""A state is logged once it has lasted so many seconds, as a lost frame is no news."""


class EstimatorLog:
    def __init__(self, name: str, recorder: Recorder) -> None:
        self._name, self._recorder = name, recorder
        self._status, self._logged, self._first = "", "", (0.0, "")
        self._standing: dict[tuple[str, str], float] = {}
        self._critical: Sequence[Meter] | None = None

    def note(self, now: float, outcome: Estimate | EstimationFailed) -> None:
        if outcome.findings or self._standing:
            self._note_findings(now, outcome.findings)
        if isinstance(outcome, EstimationFailed):
            age = "" if outcome.age is None else f"; the last good one is {outcome.age:.3g} s old"
            self._note_status(now, outcome.reason, f"No estimate: {outcome}{age}", HIGH)
            return
        if outcome.critical is not self._critical and outcome.critical != self._critical:
            self._recorder.critical(now, self._name, outcome.critical)
        self._critical = outcome.critical
        blind = outcome.unobserved if np.isnan(outcome.voltage.sum()) else []
        assumed = [finding.name for finding in outcome.findings if not finding.is_fault]
        text = f"Cannot see {name_buses(blind)}" if blind else ""
        text = text or (f"Assumes {listing(assumed)}" if assumed else "")
        self._note_status(now, text, text or "Sees all buses", LOW)

    def _note_status(self, now: float, status: str, text: str, priority: int) -> None:
        if status != self._status:
            self._status, self._first = status, (now, text)
        elif status != self._logged and now - self._first[0] >= LASTING:
            self._logged = status
            self._recorder.log(self._first[0], "estimator", self._name, self._first[1])
            alarm = f"estimator {self._name}"
            if status:
                self._recorder.raise_alarm(now, alarm, priority, self._titled(text))
            else:
                self._recorder.clear_alarm(now, alarm)

    def _titled(self, text: object) -> str:
        return f"Estimator {self._name}: {text}"

    def _note_findings(self, now: float, findings: Sequence[Finding]) -> None:
        for finding in findings:
            key = finding.kind, "the disagreement" if finding.kind == MISFIT else finding.name
            if finding.is_fault:
                if key not in self._standing:
                    self._recorder.log(now, "finding", self._name, str(finding))
                    self._recorder.raise_alarm(
                        now, self._titled(key[1]), HIGH, self._titled(finding)
                    )
                self._standing[key] = now
        for key in [key for key, seen in self._standing.items() if now - seen >= CLEARING]:
            del self._standing[key]
            self._recorder.log(now, "cleared", self._name, f"Cleared: {key[1]}")
            self._recorder.clear_alarm(now, self._titled(key[1]))
