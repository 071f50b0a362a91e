"""Users' methods, kept apart: they get copies, and their code runs only where it may raise."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from testbed.estimation import Estimate, EstimationFailed, Snapshot
from testbed.estimation.analysis import Analysis
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.measurements import Points
from testbed.grid.arrays import Bools
from testbed.grid.changes import Change
from testbed.grid.network import Network
from testbed.methods import validation as vetting
from testbed.methods.calls import Abandoned, Calls
from testbed.methods.copies import Copies
from testbed.security import Assessment, Situation
from testbed.security.traits import Traits

SHORTEST_WAIT = 0.001
"""A controller that was always due a moment later would hold the run at one instant."""


class Exited(Exception):
    """Stands for its cause, with which a plug-in would have ended the whole program."""


@contextmanager
def containing_exits() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if isinstance(error, Exception | Abandoned) or (
            isinstance(error, KeyboardInterrupt) and _may_be_ctrl_c()
        ):
            raise
        raise Exited from error


def _may_be_ctrl_c() -> bool:
    """A run takes Ctrl-C itself. Anywhere else, it must get out of a plug-in that hangs."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def guarded(plug_in: Any, action: str, copies: Copies, name: str, calls: Calls) -> Any:
    """Return a method that follows the protocol with ``action``, and stands for the plug-in."""
    kind: type[_Guard]
    if action == "assess":
        kind = _FailureMonitor if hasattr(plug_in, "assess_failure") else _Monitor
    elif action == "estimate":
        kind = DerivedEstimator if isinstance(plug_in, BaseEstimator) else _Estimator
    else:
        kind = _Controller
    return kind(plug_in, copies, name, calls)


class _Guard(Traits):
    remark = ""

    def __init__(self, plug_in: Any, copies: Copies, name: str, calls: Calls) -> None:
        self._plug_in, self._copies, self._name, self._calls = plug_in, copies, name, calls

    @contextmanager
    def _calling(self) -> Iterator[None]:
        with containing_exits(), self._calls.into(self._name):
            yield

    def _read_remark(self) -> None:
        self.remark = vetting.plain_text(getattr(self._plug_in, "remark", "") or "")


class _Estimator(_Guard):
    def __init__(self, plug_in: Any, copies: Copies, name: str, calls: Calls) -> None:
        super().__init__(plug_in, copies, name, calls)
        self.feed = getattr(plug_in, "feed", None)

    def estimate(self, snapshot: Snapshot) -> Estimate:
        with self._calling():
            own = self._copies.snapshot(snapshot)
            try:
                estimate = vetting.checked(self._plug_in.estimate(own), own)
            except EstimationFailed as failure:
                raise vetting.vetted_failure(failure) from None
            network = self._copies.original(estimate.network)
            return replace(vetting.vetted_details(estimate), network=network)


class DerivedEstimator(_Estimator):
    """Stands for a subclass of a built-in estimator, which knows its sigmas and what it sees."""

    def analyse(self) -> Analysis:
        try:
            with self._calling():
                analysis: Analysis = self._plug_in.analyse()
                shape = self._copies.grid.buses.shape
                vm, va = (
                    np.array(sigma, float).reshape(shape)
                    for sigma in (analysis.vm_sigma, analysis.va_sigma)
                )
                return replace(analysis, vm_sigma=vm, va_sigma=va)
        except Exception as error:
            raise EstimationFailed(f"{self._name} has no analysis") from error

    def visible(self, network: Network, meters: Points | None, phasors: Points | None) -> Bools:
        """If it cannot say, nothing is taken to be unseen."""
        copies = self._copies
        points = (None if each is None else copies.points(each) for each in (meters, phasors))
        with suppress(Exception), self._calling():
            seen = self._plug_in.visible(copies.network(network), *points)
            return np.array(seen, bool).reshape(network.grid.size)
        return np.ones(network.grid.size, bool)


class _Monitor(_Guard):
    def __init__(self, plug_in: Any, copies: Copies, name: str, calls: Calls) -> None:
        super().__init__(plug_in, copies, name, calls)
        self.quantity = vetting.plain_text(getattr(plug_in, "quantity", "Value"))
        threshold = getattr(plug_in, "threshold", None)
        self.threshold = float(threshold) if isinstance(threshold, Real) else None
        self.every_frame = bool(getattr(plug_in, "every_frame", 0)) and hasattr(plug_in, "observe")

    def observe(self, estimate: Estimate) -> None:
        with self._calling():
            self._plug_in.observe(self._copies.estimate(estimate))

    def assess(self, estimate: Estimate) -> Assessment | None:
        with self._calling():
            return self._vetted(self._plug_in.assess(self._copies.estimate(estimate)))

    def _vetted(self, result: object) -> Assessment | None:
        self._read_remark()
        return vetting.validated_assessment(result)


class _FailureMonitor(_Monitor):
    def assess_failure(self, failure: EstimationFailed) -> Assessment | None:
        with self._calling():
            return self._vetted(self._plug_in.assess_failure(self._copies.failure(failure)))


class _Controller(_Guard):
    due: float | None = None

    def decide(self, situation: Situation) -> list[Change]:
        with self._calling():
            estimate = situation.estimate and self._copies.estimate(situation.estimate)
            own = replace(situation, estimate=estimate, assessment=deepcopy(situation.assessment))
            commands = vetting.vetted_commands(self._plug_in.decide(own))
            self._read_remark()
            due = getattr(self._plug_in, "due", None)
            if due is not None and math.isnan(due := float(due)):
                raise ValueError("'due' is NaN; None means never")
            is_ahead = due is not None and situation.time < due < math.inf
            self.due = max(due, situation.time + SHORTEST_WAIT) if due and is_ahead else None
            return commands
