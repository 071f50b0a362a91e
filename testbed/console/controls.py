"""The routes that change something: the trainee's commands, and the instructor's controls."""

import secrets
import threading
import time
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException, Request

from testbed.console.forms import read_command, read_injection
from testbed.console.guard import INSTRUCTOR
from testbed.console.player import ExercisePlayer
from testbed.console.role_view import RoleView
from testbed.console.shown_run import NotNow, ShownRun
from testbed.console.what_if import what_if
from testbed.scenario.sections import senders
from testbed.scenario.sections.events import Event

Given = Annotated[dict[str, Any], Body()]
Word = Annotated[str, Body(embed=True, max_length=4000)]
Figure = Annotated[float, Body(embed=True, allow_inf_nan=False)]
Reply = dict[str, Any]

SELECTION_LIFETIME_S = 60.0
"""A selected command lapses after this time on the wall clock, so that none is sent much later."""
MOST_SELECTIONS = 100
"""Beyond this many selections the oldest is forgotten, which bounds their memory."""


class Selections:
    """Select before operate: a command is named first, and sent only by a second request."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[float, int, Event]] = {}

    def add(self, event: Event, attempt: int) -> str:
        """Hold a command, and return the key with which it can be operated."""
        if len(self._held) >= MOST_SELECTIONS:
            del self._held[next(iter(self._held))]
        key = secrets.token_urlsafe(9)
        self._held[key] = time.monotonic() + SELECTION_LIFETIME_S, attempt, event
        return key

    def take(self, key: str, attempt: int) -> Event:
        """Return a selected command: only once, and only in the attempt that selected it."""
        lapses_at, selected_in, event = self._held.pop(key, (0.0, 0, None))
        if event is None or lapses_at < time.monotonic() or selected_in != attempt:
            raise NotNow("This selection has been used or has lapsed. Select it again.")
        return event


def control_routes(shown: Callable[[], ShownRun], player: ExercisePlayer | None) -> APIRouter:
    def live() -> ExercisePlayer:
        if player is None:
            raise NotNow("This is a recording.")
        return player

    routes = _trainees(shown, live)
    routes.include_router(_instructors(shown, live), dependencies=[Depends(_only_instructor)])
    return routes


def _only_instructor(request: Request) -> None:
    if request.scope["role"] != INSTRUCTOR:
        raise HTTPException(403, "Only the instructor may do that.")


def _trainees(shown: Callable[[], ShownRun], live: Callable[[], ExercisePlayer]) -> APIRouter:
    routes, selections, one_at_a_time = APIRouter(), Selections(), threading.Lock()

    @routes.post("/start", status_code=204)
    def start() -> None:
        live().start()

    @routes.post("/what-if")
    def try_out(request: Request, given: Given, estimator: str | None = None) -> Reply:
        view = RoleView(shown(), request.scope["role"])
        setting, known = view.shown.setting, view.shown.historian.at(None).known
        change = read_command(given, setting).change()
        with one_at_a_time:
            return what_if(setting, known, view.estimator(estimator), change)

    @routes.post("/select")
    async def select(given: Given) -> Reply:
        live()
        event = read_command(given, shown().setting)
        key = selections.add(event, shown().number)
        return {"selection": key, "text": str(event.change()), "lapses_in": SELECTION_LIFETIME_S}

    @routes.post("/operate", status_code=204)
    async def operate(selection: Word) -> None:
        live().submit(selections.take(selection, shown().number))

    @routes.post("/acknowledge", status_code=204)
    def acknowledge(alarm: Word) -> None:
        live().submit(Event.model_validate({"by": senders.OPERATOR, "acknowledge": alarm}))

    return routes


def _instructors(shown: Callable[[], ShownRun], live: Callable[[], ExercisePlayer]) -> APIRouter:
    routes = APIRouter()

    @routes.post("/inject", status_code=204)
    def inject(given: Given) -> None:
        player, scenario = live(), shown().scenario
        assert scenario
        player.submit(read_injection(given, scenario.origin))

    @routes.post("/pause", status_code=204)
    def pause() -> None:
        live().pause()

    @routes.post("/resume", status_code=204)
    def resume() -> None:
        live().resume()

    @routes.post("/speed", status_code=204)
    def set_speed(speed: Figure) -> None:
        live().set_speed(speed)

    @routes.post("/rewind", status_code=204)
    def rewind(time: Figure) -> None:
        live().rewind(time)

    @routes.post("/end", status_code=204)
    def end() -> None:
        live().end()

    return routes
