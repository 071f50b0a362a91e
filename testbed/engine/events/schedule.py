"""Putting events on the clock."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

from testbed.engine.centre.control_centre import ControlCentre
from testbed.engine.events.grid_events import Happening, as_change, grid_happening
from testbed.engine.events.instrument_faults import fault_happening
from testbed.engine.field.equipment import Field
from testbed.engine.time.clock import SECOND, EventPriority, ticks
from testbed.scenario.schema import Scenario
from testbed.scenario.sections.events import FAULTS, Event


class EventSchedule:
    """Without a centre, it only checks the events that need none."""

    def __init__(self, scenario: Scenario, field: Field, centre: ControlCentre | None) -> None:
        self.faults: list[dict[str, Any]] = []
        """Those that an estimator could find."""
        self._scenario, self._field, self._centre = scenario, field, centre

    def check(self, event: Event) -> Happening | None:
        """Raise unless it fits the grid and its instruments. This changes nothing."""
        if event.acknowledge is not None:
            return None
        happening = grid_happening(event, self._field.simulator, self._scenario)
        if happening is None and self._centre:
            return fault_happening(event, self._field, self._centre)
        return happening

    def add(self, event: Event) -> None:
        field, centre, at, happening = self._field, self._centre, ticks(event.at), self.check(event)
        if event.acknowledge is not None:
            self._at(at, partial(field.recorder.acknowledge, at / SECOND, event.acknowledge))
        elif event.by == "operator" and centre:
            self._at(at, partial(centre.operator.send, as_change(event)))
        elif event.by == "modbus":
            self._at(at, partial(field.simulator.apply, as_change(event)))
            self._at(at, partial(field.recorder.action, at / SECOND, "modbus", as_change(event)))
        elif happening:
            self._schedule(event, happening)

    def _schedule(self, event: Event, happening: Happening) -> None:
        field, at = self._field, ticks(event.at)
        kind = "fault" if event.kind in FAULTS else "event"

        def happen(action: Callable[[], object], text: str) -> None:
            action()
            field.recorder.log(field.clock.seconds, kind, event.by or "", text)

        self._at(at, partial(happen, happening.begin, happening.text))
        if lasts := getattr(getattr(event, event.kind), "lasts", None):
            self._at(at + ticks(lasts), partial(happen, happening.end, f"Ended: {happening.text}"))
        if happening.culprit:
            end = (at + ticks(lasts or self._scenario.duration)) / SECOND
            when = {"text": happening.text, "start": event.at, "end": end}
            self.faults.append(when | asdict(happening.culprit))

    def _at(self, tick: int, action: Callable[[], object]) -> None:
        self._field.clock.call_at(tick, action, EventPriority.CHANGE)
