"""The guards that stand between the control centre and users' plug-ins.

A guard follows the protocol of its plug-in's role. It gives the plug-in copies, validates what
comes back, and runs the plug-in's code only inside calls whose errors the centre catches.
"""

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

from testbed.estimation import Analysis, Estimate, EstimationFailed, Snapshot
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.measurements import Points
from testbed.grid import Change, Network
from testbed.grid.arrays import Bools
from testbed.methods import validation
from testbed.methods.calls import Abandoned, Calls
from testbed.methods.copies import Copies
from testbed.security import Assessment, Situation
from testbed.security.traits import Traits

SHORTEST_WAIT = 0.001
"""A controller is next due at least this many seconds ahead, or it could stall the run."""


class Exited(Exception):
    """Wraps a `SystemExit` or the like from a plug-in, which would have ended the program."""


@contextmanager
def containing_exits() -> Iterator[None]:
    """Turn whatever would end the program into `Exited`, except a real Ctrl-C."""
    try:
        yield
    except BaseException as error:
        if isinstance(error, Exception | Abandoned) or (
            isinstance(error, KeyboardInterrupt) and _may_be_ctrl_c()
        ):
            raise
        raise Exited from error


def _may_be_ctrl_c() -> bool:
    """Say whether Ctrl-C raises KeyboardInterrupt here. During a run it has its own handler."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def guarded(plug_in: Any, action: str, copies: Copies, name: str, calls: Calls) -> Any:
    """Return the guard for a plug-in whose role needs the function ``action``."""
    kind: type[_Guard]
    if action == "assess":
        kind = _FailureMonitorGuard if hasattr(plug_in, "assess_failure") else _MonitorGuard
    elif action == "estimate":
        kind = DerivedEstimator if isinstance(plug_in, BaseEstimator) else _EstimatorGuard
    else:
        kind = _ControllerGuard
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
        self.remark = validation.plain_text(getattr(self._plug_in, "remark", "") or "")


class _EstimatorGuard(_Guard):
    def __init__(self, plug_in: Any, copies: Copies, name: str, calls: Calls) -> None:
        super().__init__(plug_in, copies, name, calls)
        self.feed = getattr(plug_in, "feed", None)

    def estimate(self, snapshot: Snapshot) -> Estimate:
        with self._calling():
            own = self._copies.snapshot(snapshot)
            try:
                estimate = validation.validated_estimate(self._plug_in.estimate(own), own)
            except EstimationFailed as failure:
                raise validation.validated_failure(failure) from None
            network = self._copies.original(estimate.network)
            return replace(validation.validated_diagnostics(estimate), network=network)


class DerivedEstimator(_EstimatorGuard):
    """Guards a subclass of a built-in estimator, which knows its sigmas and what it can see."""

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
        """Return the observable nodes. If the plug-in fails to say, all count as observable."""
        copies = self._copies
        points = (None if each is None else copies.points(each) for each in (meters, phasors))
        with suppress(Exception), self._calling():
            seen = self._plug_in.visible(copies.network(network), *points)
            return np.array(seen, bool).reshape(network.grid.size)
        return np.ones(network.grid.size, bool)


class _MonitorGuard(_Guard):
    def __init__(self, plug_in: Any, copies: Copies, name: str, calls: Calls) -> None:
        super().__init__(plug_in, copies, name, calls)
        self.quantity = validation.plain_text(getattr(plug_in, "quantity", "Value"))
        threshold = getattr(plug_in, "threshold", None)
        self.threshold = float(threshold) if isinstance(threshold, Real) else None
        self.every_frame = bool(getattr(plug_in, "every_frame", 0)) and hasattr(plug_in, "observe")

    def observe(self, estimate: Estimate) -> None:
        with self._calling():
            self._plug_in.observe(self._copies.estimate(estimate))

    def assess(self, estimate: Estimate) -> Assessment | None:
        with self._calling():
            return self._validated(self._plug_in.assess(self._copies.estimate(estimate)))

    def _validated(self, result: object) -> Assessment | None:
        self._read_remark()
        return validation.validated_assessment(result)


class _FailureMonitorGuard(_MonitorGuard):
    def assess_failure(self, failure: EstimationFailed) -> Assessment | None:
        with self._calling():
            return self._validated(self._plug_in.assess_failure(self._copies.failure(failure)))


class _ControllerGuard(_Guard):
    due: float | None = None

    def decide(self, situation: Situation) -> list[Change]:
        with self._calling():
            estimate = situation.estimate and self._copies.estimate(situation.estimate)
            own = replace(situation, estimate=estimate, assessment=deepcopy(situation.assessment))
            commands = validation.validated_commands(self._plug_in.decide(own))
            self._read_remark()
            due = getattr(self._plug_in, "due", None)
            if due is not None and math.isnan(due := float(due)):
                raise ValueError("'due' is NaN; None means never")
            is_ahead = due is not None and situation.time < due < math.inf
            self.due = max(due, situation.time + SHORTEST_WAIT) if due and is_ahead else None
            return commands
