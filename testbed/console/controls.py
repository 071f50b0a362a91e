"""The routes that act: the trainee's commands, and the instructor's."""

import threading
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException, Request

from testbed.console.desk import Desk
from testbed.console.guard import INSTRUCTOR
from testbed.console.orders import read_command, read_injection
from testbed.console.playing import Playing
from testbed.console.rooms import NotNow, Room
from testbed.console.selections import LIFETIME, Selections
from testbed.console.what_if import what_if
from testbed.scenario.sections.events import Event

Given = Annotated[dict[str, Any], Body()]
Word = Annotated[str, Body(embed=True, max_length=4000)]
Figure = Annotated[float, Body(embed=True, allow_inf_nan=False)]
Reply = dict[str, Any]


def control_routes(room: Callable[[], Room], playing: Playing | None) -> APIRouter:
    def live() -> Playing:
        if playing is None:
            raise NotNow("This is a recording.")
        return playing

    routes = _trainees(room, live)
    routes.include_router(_instructors(room, live), dependencies=[Depends(_only_instructor)])
    return routes


def _only_instructor(request: Request) -> None:
    if request.scope["role"] != INSTRUCTOR:
        raise HTTPException(403, "Only the instructor may do that.")


def _trainees(room: Callable[[], Room], live: Callable[[], Playing]) -> APIRouter:
    routes, selections, one_at_a_time = APIRouter(), Selections(), threading.Lock()

    @routes.post("/start", status_code=204)
    def start() -> None:
        live().start()

    @routes.post("/what-if")
    def try_out(request: Request, given: Given, estimator: str | None = None) -> Reply:
        desk = Desk.at(room(), request.scope["role"])
        setting, known = desk.room.setting, desk.room.journal.at(None).known
        change = read_command(given, setting).change()
        with one_at_a_time:
            return what_if(setting, known, desk.estimator(estimator), change)

    @routes.post("/select")
    async def select(given: Given) -> Reply:
        live()
        event = read_command(given, room().setting)
        key = selections.add(event, room().number)
        return {"selection": key, "text": str(event.change()), "lapses_in": LIFETIME}

    @routes.post("/operate", status_code=204)
    async def operate(selection: Word) -> None:
        live().submit(selections.take(selection, room().number))

    @routes.post("/acknowledge", status_code=204)
    def acknowledge(alarm: Word) -> None:
        live().submit(Event.model_validate({"by": "operator", "acknowledge": alarm}))

    return routes


def _instructors(room: Callable[[], Room], live: Callable[[], Playing]) -> APIRouter:
    routes = APIRouter()

    @routes.post("/inject", status_code=204)
    def inject(given: Given) -> None:
        playing, scenario = live(), room().scenario
        assert scenario
        playing.submit(read_injection(given, scenario.origin))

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
