"""Wiring feeds to estimators, estimators to monitors, and monitors to controllers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.engine.centre.controlling import CommandPath, Controlling
from testbed.engine.centre.estimating import Estimating, Listener
from testbed.engine.centre.idle_methods import (
    controller_notices,
    delay_notices,
    monitor_notices,
    scope_notices,
)
from testbed.engine.centre.metering_checks import (
    check_frames_suffice,
    check_observability,
    unseen_among,
)
from testbed.engine.centre.method_factory import BUILT_IN, MethodFactory
from testbed.engine.centre.monitoring import Monitoring
from testbed.engine.centre.pairing import Pairing
from testbed.engine.centre.trained_models import Models, Untrained
from testbed.engine.field.device_groups import links_for
from testbed.engine.field.equipment import Field
from testbed.engine.time.clock import SECOND
from testbed.engine.time.executors import Executor
from testbed.errors import InputError, name_buses
from testbed.estimation import Measurements, Phasors, Snapshot
from testbed.estimation.direct import as_measured
from testbed.grid.arrays import Ints
from testbed.grid.network import Network
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.instruments import Link
from testbed.scenario.sections.monitors import Voltage

FEEDS = {"pmu": ("pmu",), "rtu": ("rtu",), "both": ("rtu", "pmu")}


class ControlCentre:
    def __init__(
        self, scenario: Scenario, field: Field, problems: ProblemList, models: Models
    ) -> None:
        self.estimators: dict[str, Estimating] = {}
        self.monitors: dict[str, Monitoring] = {}
        self.controllers: dict[str, Controlling] = {}
        self._scenario, self._field = scenario, field
        pmus = dict.fromkeys(bus for s in field.groups["pmu"] for bus in s.sites.buses.tolist())
        self.make = MethodFactory(field.simulator.grid, scenario.origin.folder, models, list(pmus))
        self._frame_listeners: list[Listener] = []
        self._measurements: Measurements | None = None
        self._phasors: Phasors | None = None
        self._scan_network: Network | None = None
        self._pairing: Pairing | None = None
        operator = scenario.operator
        self.operator = self._command_path("operator", "operator", operator.link, operator.retries)
        for kind, concentrator in field.concentrators.items():
            concentrator.consumer = partial(self._on_aligned, kind)
        for key, add in (
            ("estimators", self._add_estimator),
            ("monitors", self._add_monitor),
            ("controllers", self._add_controller),
        ):
            for name in getattr(scenario, key):
                with problems.at(key, name), suppress(Untrained):
                    add(name)

    def assign_executors(self, new_executor: Callable[[str], Executor]) -> None:
        """Give each method a desk of its own."""
        for name, estimating in self.estimators.items():
            estimating.executor = new_executor(f"estimators.{name}")
        for name, monitoring in self.monitors.items():
            monitoring.executor = new_executor(f"monitors.{name}")
            monitoring.twin_executor = new_executor(f"monitors.{name}.twin")
        for name, controlling in self.controllers.items():
            controlling.executor = new_executor(f"controllers.{name}")

    def timing(self, source: str) -> tuple[float, float]:
        """Return the time between a source's snapshots, and the longest wait for one."""
        if source in self._scenario.estimators and source not in self.estimators:
            return 1.0, 0.0
        feed = self.estimators[source].feed if source in self.estimators else "pmu"
        feeds = [self._field.concentrators[kind] for kind in FEEDS[feed]]
        return feeds[0].interval, max(feed.longest_wait for feed in feeds)

    def _command_path(self, name: str, stream: str, link: Link | None, retries: int) -> CommandPath:
        rtus = self._field.groups["rtu"]
        links = links_for(link or (rtus[0].link if rtus else Link()), [stream], self._scenario.seed)
        return CommandPath(name, links, retries, self._field)

    def _on_aligned(
        self, feed: str, stamp: int, network: Network, values: NDArray[Any], sigma: NDArray[Any]
    ) -> None:
        points = self._field.concentrators[feed].points
        values.flags.writeable = False
        if feed == "pmu":
            self._phasors = Phasors(
                points, values, sigma, self._field.concentrators[feed].frequency
            )
        else:
            self._measurements, self._scan_network = Measurements(points, values, sigma), network
        time = stamp / SECOND
        snapshot = Snapshot(network, self._measurements, self._phasors, time, self._scan_network)
        self._hand_out(feed, stamp, snapshot)
        if feed == "pmu" and self._frame_listeners:
            frame = as_measured(snapshot)
            for listener in self._frame_listeners:
                listener(stamp, frame)
        if self._pairing:
            self._pairing.add(feed, stamp, snapshot)

    def _hand_out(self, feed: str, stamp: int, snapshot: Snapshot) -> None:
        for estimating in self.estimators.values():
            if estimating.feed == feed:
                estimating.run(stamp, snapshot)

    def _add_estimator(self, name: str) -> None:
        section, field = self._scenario.estimators[name], self._field
        estimator = self.make(section)
        feed = getattr(estimator, "feed", None)
        if not (isinstance(feed, str) and feed in FEEDS):
            fix = "Give it feed = 'pmu', 'rtu' or 'both'."
            raise InputError(f"{section.method} names no feed", fix)
        for kind in sorted(set(FEEDS[feed]) - set(field.concentrators)):
            why = "" if feed == "both" else ": without any, every bus is unobservable"
            fix = f"Add '{kind}s: [{{buses: {'optimal' if kind == 'pmu' else 'all'}}}]'."
            raise InputError(
                f"{section.method} needs {kind.upper()}s{why}",
                "The recording has none: choose another method." if field.is_recorded else fix,
            )
        if feed == "both":
            pmus, rtus = field.concentrators["pmu"], field.concentrators["rtu"]
            self._pairing = Pairing(pmus.interval, rtus.longest_wait, partial(self._hand_out, feed))
        if section.method == "hybrid" and "rtu" not in field.concentrators:
            field.notices.append(f"With no RTUs, {name} keeps the base case's coefficients.")
        field.notices += delay_notices(self._scenario, name, section.delay)
        self.estimators[name] = Estimating(
            name, estimator, section.delay, field.clock, field.recorder
        )
        if section.method in BUILT_IN:
            check_observability(field, estimator, section.partial)

    def _listeners(self, source: str) -> list[Listener]:
        """A source that could not be made has been reported already."""
        if source in self._scenario.estimators:
            return self.estimators[source].listeners if source in self.estimators else []
        return self._frame_listeners

    def _note_unseen(self, name: str, buses: Ints, source: str) -> None:
        estimating = self.estimators.get(source)
        if source in self._scenario.estimators and not estimating:
            return
        if unseen := unseen_among(buses, self._field, estimating and estimating.estimator):
            self._field.notices.append(
                f"{name} is blind at {name_buses(unseen)}: its source, {source}, "
                "has no voltage there."
            )

    def _add_monitor(self, name: str) -> None:
        section, field, source = (
            self._scenario.monitors[name],
            self._field,
            self._scenario.source_of(name),
        )
        monitoring = self.monitors[name] = Monitoring(
            name,
            section,
            partial(self.make, section),
            *self.timing(source),
            field.clock,
            field.recorder,
        )
        if source not in self._scenario.estimators and section.method in BUILT_IN:
            check_frames_suffice(
                section, monitoring.monitor, field.concentrators["pmu"].points, field.base.network
            )
        if isinstance(section, Voltage) and isinstance(section.buses, list):
            self._note_unseen(name, np.array(section.buses), source)
        if section.method == "frequency":
            self._need_frequency()
        field.notices += monitor_notices(self._scenario, name, monitoring.interval)
        field.notices += scope_notices(name, monitoring.monitor, field.simulator.grid)
        if not monitoring.judges_estimator:
            field.simulator.watchers.append(monitoring.on_truth)
        self._listeners(source).append(monitoring.on_estimate)

    def _add_controller(self, name: str) -> None:
        scenario, field = self._scenario, self._field
        section = scenario.controllers[name]
        path = self._command_path(name, f"controller-{name}", section.link, section.retries)
        controller = self.make(section)
        controlling = self.controllers[name] = Controlling(
            name, controller, section.delay, path, field.clock, field.recorder
        )
        if source := scenario.relay_source(name):
            self._listeners(source).append(controlling.on_estimate)
        elif monitoring := self.monitors.get(scenario.monitor_of(name)):
            monitoring.listeners.append(controlling.on_assessment)
            source = scenario.source_of(scenario.monitor_of(name))
        if source and section.method == "undervoltage":
            self._note_unseen(name, controller.buses, source)
        if section.method == "underfrequency":
            self._need_frequency()
        field.notices += controller_notices(scenario, name)

    def _need_frequency(self) -> None:
        if "pmu" not in self._field.concentrators:
            raise InputError("only PMUs tell the control centre the frequency", "Add some.")
