"""A run in the control room, to which the trainee and the instructor add events as it goes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from testbed.engine.centre.trained_models import ModelCache
from testbed.engine.simulation import Simulation
from testbed.engine.time.clock import EventPriority, ticks
from testbed.engine.time.executors import Executor, at_once
from testbed.engine.time.real_time import RealTime
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.events import Event


class TrainingSession(Simulation):
    """After a rewind, it first runs as fast as it can to ``resume_at``, in seconds.

    On the way it repeats the ``earlier`` commands, each at the time at which it was given.
    """

    def __init__(
        self,
        scenario: Scenario,
        earlier: Sequence[tuple[float, Event]],
        resume_at: float,
        models: ModelCache,
    ) -> None:
        super().__init__(scenario, models)
        self.paced_from = ticks(resume_at)
        for time, event in earlier:
            self.field.clock.call_at(ticks(time), partial(self._take, event), EventPriority.CHANGE)

    def submit(self, event: Event) -> bool:
        """From any thread: have an event happen now, or at its time if that is later."""
        assert isinstance(self._grantor, RealTime)
        self.schedule.check(event)
        return self._grantor.post(partial(self._take, event), may_be_early=True)

    def _take(self, event: Event) -> None:
        now = self.field.clock.seconds
        event = event.model_copy(update={"at": max(event.at, now)})
        self.field.recorder.outside_command(now, event.model_dump(by_alias=True, exclude_none=True))
        self.schedule.add(event)

    def _new_executor(self, method: str) -> Executor:
        """Without devices on the wire, methods compute in the loop, so a rewind repeats exactly."""
        return super()._new_executor(method) if self.hardware.is_used else at_once
