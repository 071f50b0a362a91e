"""The routes that change something: the trainee's commands, and the instructor's controls."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, HTTPException, Request

from testbed.console.forms import read_command, read_injection
from testbed.console.guard import INSTRUCTOR
from testbed.console.player import ExercisePlayer
from testbed.console.role_view import RoleView
from testbed.console.shown_run import SELECTION_LIFETIME_S, NotNow
from testbed.console.what_if import what_if
from testbed.scenario.sections import senders
from testbed.scenario.sections.events import Event


async def _view(request: Request) -> RoleView:
    return RoleView(request.app.state.shown(), request.scope["role"])


async def _player(request: Request) -> Any:
    if request.app.state.player is None:
        raise NotNow("This is a recording.")
    return request.app.state.player


async def _only_instructor(request: Request) -> None:
    if request.scope["role"] != INSTRUCTOR:
        raise HTTPException(403, "Only the instructor may do that.")


View = Annotated[RoleView, Depends(_view)]
Player = Annotated[ExercisePlayer, Depends(_player)]
Given = Annotated[dict[str, Any], Body()]
Word = Annotated[str, Body(embed=True, max_length=4000)]
Figure = Annotated[float, Body(embed=True, allow_inf_nan=False)]

for_both_roles = APIRouter(prefix="/api")
for_instructor = APIRouter(prefix="/api", dependencies=[Depends(_only_instructor)])


@for_both_roles.post("/start", status_code=204)
def start(player: Player) -> None:
    player.start()


@for_both_roles.post("/what-if")
def try_out(view: View, given: Given, estimator: str | None = None) -> dict[str, Any]:
    change = read_command(given, view.shown.setting).change()
    return what_if(view.shown, view.estimator(estimator), change)


# The two routes of select-before-operate are async, so only the server's loop touches selections.
@for_both_roles.post("/select")
async def select(player: Player, given: Given) -> dict[str, Any]:
    event = read_command(given, player.shown.setting)
    key = player.shown.select(event)
    return {"selection": key, "text": str(event.change()), "lapses_in": SELECTION_LIFETIME_S}


@for_both_roles.post("/operate", status_code=204)
async def operate(player: Player, selection: Word) -> None:
    player.submit(player.shown.take_selected(selection))


@for_both_roles.post("/acknowledge", status_code=204)
def acknowledge(player: Player, alarm: Word) -> None:
    player.submit(Event.model_validate({"by": senders.OPERATOR, "acknowledge": alarm}))


@for_instructor.post("/inject", status_code=204)
def inject(player: Player, given: Given) -> None:
    player.submit(read_injection(given, player.scenario.origin))


@for_instructor.post("/pause", status_code=204)
def pause(player: Player) -> None:
    player.pause()


@for_instructor.post("/resume", status_code=204)
def resume(player: Player) -> None:
    player.resume()


@for_instructor.post("/speed", status_code=204)
def set_speed(player: Player, speed: Figure) -> None:
    player.set_speed(speed)


@for_instructor.post("/rewind", status_code=204)
def rewind(player: Player, time: Figure) -> None:
    player.rewind(time)


@for_instructor.post("/end", status_code=204)
def end(player: Player) -> None:
    player.end()
