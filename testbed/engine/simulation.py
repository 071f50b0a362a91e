"""A scenario, checked against its grid and ready to run."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from testbed.engine.centre.control_centre import ControlCentre
from testbed.engine.centre.trained_models import Models
from testbed.engine.events.schedule import EventSchedule
from testbed.engine.field.equipment import Field
from testbed.engine.hardware.interfaces import HardwareInterfaces
from testbed.engine.process.base_case import base_case
from testbed.engine.process.pickup import capacity_notices
from testbed.engine.process.simulator import GridCollapsed
from testbed.engine.time.clock import SECOND, ticks
from testbed.engine.time.pacing import Pacer
from testbed.engine.time.real_time import RealTime
from testbed.grid.network import State
from testbed.results.recording.layout import Ending, Timing
from testbed.results.scoring.expectations import check_expectation_paths
from testbed.scenario.bus_names import with_bus_numbers
from testbed.scenario.origin import ProblemList
from testbed.scenario.schema import Scenario

PROGRESS_INTERVAL = 0.1


class Simulation:
    """Building one checks the whole scenario, and writes nothing.

    It cannot run while ``models`` has some missing.
    """

    attaches = True
    paced_from = 0
    """Until this tick, it runs as fast as it goes."""

    def __init__(self, scenario: Scenario, models: Models) -> None:
        problems = ProblemList(scenario.origin)
        self.base_case = base = base_case(scenario, problems)
        scenario = with_bus_numbers(scenario, base.state.network.grid.names.number, problems)
        self.scenario, self.end = scenario, ticks(scenario.duration)
        self.field = field = self._make_field(base.state, problems)
        self.grid = field.simulator.grid
        self._stop, self._stack = False, ExitStack()
        self._live: RealTime | None = None
        self.hardware = HardwareInterfaces(scenario, field, problems, self.attaches)
        # Without all of its instruments, the centre's faults would be echoes of theirs.
        centre = ControlCentre(scenario, field, problems, models) if field.complete else None
        self.schedule = EventSchedule(scenario, field, centre)
        self._plan(problems)
        check_expectation_paths(scenario, self.hardware.names, problems)
        problems.refuse_if_any()
        assert centre
        self.centre, self.notices = centre, [*self.grid.notices, *base.notices, *field.notices]

    def provenance(self) -> dict[str, Any]:
        """Return what the manifest says of where the measurements come from."""
        return {"start": 0.0, "epoch": None, "replay": None, "faults": self.schedule.faults}

    def stop(self) -> None:
        """End the run after the instant that it is in. Safe to call from a signal handler."""
        self._stop = True

    @contextmanager
    def connected(self, pacer: Pacer | None) -> Iterator[None]:
        """Have every port and device ready, and put the run on a pacer if it has or needs one."""
        if pacer is None and (self.scenario.speed or self.hardware.is_used):
            pacer = Pacer(self.scenario.speed or 1)
        with ExitStack() as stack:
            if pacer:
                self._live = RealTime(pacer, self.field.clock, self._is_stopping)
                self.notices += self.hardware.open(stack, self._live)
            yield

    def run(self, on_progress: Callable[[float], object]) -> Ending:
        field, live, started = self.field, self._live, time.perf_counter()
        # BLAS's threads gain nothing on vectors this short, spin on the other cores, and would
        # make the last bits of a sum depend on the machine.
        with threadpool_limits(1), self._stack:
            ending = self._play(on_progress)
        if plug_in := self.centre.make.calls.abandoned:
            self.notices.append(f"The run was stopped while it waited in the plug-in {plug_in}.")
        field.recorder.flush()
        feed = field.concentrators.get("pmu") or field.concentrators.get("rtu")
        timing = Timing(
            None, time.perf_counter() - started, feed.aligned if feed else field.recorder.truths
        )
        if live:
            live.report(timing)
        return replace(ending, timing=timing, hardware=self.hardware.counts())

    def _make_field(self, base: State, problems: ProblemList) -> Field:
        return Field(self.scenario, base, problems)

    def _plan(self, problems: ProblemList) -> None:
        events = self.scenario.events
        for index, event in enumerate(events):
            with problems.at("events", index, event.kind):
                self.schedule.add(event)
        with problems.at("operator", "shunts"):
            self.grid.nodes(self.scenario.operator.shunts)
        exercise = self.scenario.exercise
        for index, event in enumerate(exercise.solution if exercise else ()):
            with problems.at("exercise", "solution", index, event.kind):
                (self.schedule.add if exercise and exercise.solved else self.schedule.check)(event)
        if late := sum(event.at >= self.scenario.duration for event in events):
            self.field.notices.append(f"{late} of the events will not happen: the run ends first.")

    def _assign_executors(self) -> None:
        if live := self._live:
            self.centre.assign_executors(
                lambda method: live.new_executor(partial(self._note_tardy, method))
            )

    def _note_tardy(self, method: str, job: int, is_done: bool) -> None:
        self.field.recorder.deferral(method, job, self.field.clock.seconds if is_done else math.nan)

    def _play(self, on_progress: Callable[[float], object]) -> Ending:
        field = self.field
        field.start()
        try:
            ending = self._loop(on_progress)
            field.simulator.state()
        except GridCollapsed as collapse:
            ending = replace(Ending("collapsed", *collapse.args), until=field.clock.seconds)
            text = f"Collapse at {ending.loading:.4f} × base load: {ending.reason}"
            field.recorder.log(ending.time, "collapse", "", text)
        self.notices += capacity_notices(
            field.base, *field.simulator.last_solved, field.plants_follow_freely
        )
        return ending

    def _is_stopping(self) -> bool:
        return self._stop or (self._live is not None and self._live.pace.is_stopped)

    def _loop(self, on_progress: Callable[[float], object]) -> Ending:
        clock, live = self.field.clock, self._live
        if self.paced_from:
            self._run_to(self.paced_from, None, on_progress)
        self._assign_executors()
        if live:
            self.field.pace(live)
            self._stack.enter_context(self.field.recorder.in_background())
            self._stack.enter_context(live.running(on_utc=self.hardware.is_used))
            self.hardware.start()
        if self._run_to(self.end, live, on_progress):
            return Ending("completed", clock.seconds)
        while clock.peek() == clock.tick:
            clock.step()
        return Ending("interrupted", clock.seconds, until=(clock.tick + 1) / SECOND)

    def _run_to(
        self, end: int, live: RealTime | None, on_progress: Callable[[float], object]
    ) -> bool:
        """Tell whether it got there before it was stopped."""
        clock, recorder, next_progress = self.field.clock, self.field.recorder, 0.0
        while not self._is_stopping():
            if live is None or live.is_due(end):
                if clock.peek() >= end:
                    clock.jump_to(end)
                    return True
                clock.step()
            if (now := time.perf_counter()) >= next_progress or recorder.is_full:
                next_progress = now + PROGRESS_INTERVAL
                recorder.flush_if_due()
                on_progress(clock.seconds)
        return False
