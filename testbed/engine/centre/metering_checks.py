"""Whether a scenario's instruments show a built-in method what it needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from testbed.engine.centre.feed import Metering
from testbed.engine.centre.idle_methods import (
    controller_notices,
    delay_notices,
    monitor_notices,
    scope_notices,
)
from testbed.engine.centre.method_factory import BUILT_IN
from testbed.errors import InputError, name_buses
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.measurements import VOLTAGE, Points
from testbed.grid.arrays import Ints
from testbed.grid.network import Network
from testbed.methods.plug_ins import DerivedEstimator
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.monitors import Band, Monitor, OnPhasors, Overload, Thevenin, Voltage

FEEDS = {"pmu": ("pmu",), "rtu": ("rtu",), "both": ("rtu", "pmu")}


class MethodChecks:
    """Each check raises if a method cannot work with the metering, and yields its notices."""

    def __init__(self, scenario: Scenario, metering: Metering) -> None:
        self._scenario, self._metering = scenario, metering
        self._estimators: dict[str, Any] = {}

    def estimator(self, name: str, estimator: Any) -> Iterator[str]:
        section, metering = self._scenario.estimators[name], self._metering
        feed = getattr(estimator, "feed", None)
        if not (isinstance(feed, str) and feed in FEEDS):
            fix = "Give it feed = 'pmu', 'rtu' or 'both'."
            raise InputError(f"{section.method} names no feed", fix)
        for kind in sorted(set(FEEDS[feed]) - set(metering.points)):
            why = "" if feed == "both" else ": without any, every bus is unobservable"
            fix = f"Add '{kind}s: [{{buses: {'optimal' if kind == 'pmu' else 'all'}}}]'."
            raise InputError(
                f"{section.method} needs {kind.upper()}s{why}",
                "The recording has none: choose another method." if metering.is_recorded else fix,
            )
        if section.method == "hybrid" and "rtu" not in metering.points:
            yield f"With no RTUs, {name} keeps the base case's coefficients."
        yield from delay_notices(self._scenario, name, section.delay)
        self._estimators[name] = estimator
        if section.method in BUILT_IN:
            check_observability(metering, estimator, section.partial)

    def monitor(self, name: str, monitor: Any, interval: float) -> Iterator[str]:
        scenario, network = self._scenario, self._metering.base.network
        section, source = scenario.monitors[name], scenario.source_of(name)
        if source not in scenario.estimators and section.method in BUILT_IN:
            check_frames_suffice(section, monitor, self._metering.points["pmu"], network)
        if isinstance(section, Voltage) and isinstance(section.buses, list):
            yield from self._unseen(name, np.array(section.buses), source)
        if section.method == "frequency":
            self._need_frequency()
        yield from monitor_notices(scenario, name, interval)
        yield from scope_notices(name, monitor, network.grid)

    def controller(self, name: str, controller: Any, source: str | None) -> Iterator[str]:
        method = self._scenario.controllers[name].method
        if source and method == "undervoltage":
            yield from self._unseen(name, controller.buses, source)
        if method == "underfrequency":
            self._need_frequency()
        yield from controller_notices(self._scenario, name)

    def _unseen(self, name: str, buses: Ints, source: str) -> Iterator[str]:
        if source in self._scenario.estimators and source not in self._estimators:
            return
        if unseen := unseen_among(buses, self._metering, self._estimators.get(source)):
            where = name_buses(unseen)
            yield f"{name} is blind at {where}: its source, {source}, has no voltage there."

    def _need_frequency(self) -> None:
        if "pmu" not in self._metering.points:
            raise InputError("only PMUs tell the control centre the frequency", "Add some.")


def check_observability(metering: Metering, estimator: Any, partial_allowed: bool) -> None:
    base, feeds = metering.base, metering.points
    points = (feeds.get(kind) for kind in ("rtu", "pmu"))
    seen = estimator.visible(base.network, *points)
    blind = base.network.grid.buses_at(~seen & (base.voltage != 0))
    if blind and not (partial_allowed and seen.any()):
        devices = "PMUs at or next to them" if estimator.feed == "pmu" else "meters around them"
        raise InputError(
            f"the metering plan leaves {name_buses(blind)} unobservable",
            f"Add {devices}, or set 'partial: true' to estimate the rest."
            if seen.any()
            else "It needs at least one voltage meter.",
        )


def check_frames_suffice(section: Monitor, monitor: Any, points: Points, network: Network) -> None:
    """Check a monitor that reads the PMUs with no estimator."""
    if not isinstance(section, OnPhasors | Band | Overload):
        raise InputError(
            f"{section.method} needs an estimator", "Add one, and name it as its 'source'."
        )
    grid, needs = network.grid, np.array(getattr(monitor, "needs", ()), int)
    nodes = grid.nodes(needs.tolist())
    if len(bare := needs[~np.isin(nodes, points.node)]):
        fix = "Add them, or name an estimator as its 'source'."
        raise InputError(
            f"{section.method} reads PMUs at {name_buses(bare)}, where there are none", fix
        )
    if isinstance(section, Thevenin) or getattr(monitor, "needs_currents", False):
        terminals = np.flatnonzero(
            np.isin(grid.branches.nodes.ravel(), nodes) & network.conducting.repeat(2)
        )
        if len(unmetered := np.setdiff1d(terminals, points.row)):
            branch = grid.names.branch_labels[unmetered[0] // 2]
            raise InputError(
                f"{section.method} needs the current in {branch}, which no PMU measures"
            )


def unseen_among(buses: Ints, metering: Metering, estimator: Any) -> list[int]:
    """Return those whose voltage an estimator, or without one the PMUs, never show."""
    network, feeds = metering.base.network, metering.points
    meters, phasors = (feeds.get(kind) for kind in ("rtu", "pmu"))
    nodes = network.grid.nodes(buses.tolist())
    if estimator is None:
        seen = np.isin(nodes, phasors.node[phasors.kind == VOLTAGE] if phasors else [])
    elif isinstance(estimator, BaseEstimator | DerivedEstimator):
        seen = estimator.visible(network, meters, phasors)[nodes]
    else:
        return []
    return list(buses[~seen & (metering.base.voltage[nodes] != 0)].tolist())
