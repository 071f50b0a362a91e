"""The web application: its pages, the routes that only read, and its answers to errors."""

import mimetypes
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException as Refused

from testbed.console.broadcast import Broadcast
from testbed.console.controls import View, for_both_roles, for_instructor
from testbed.console.player import ExercisePlayer
from testbed.console.shown_run import NotNow, ShownRun
from testbed.errors import InputError

STATIC = Path(__file__).with_name("static")
_OWN_SCRIPTS = {
    "content-security-policy": "default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'; sandbox allow-scripts"
}


def make_app(shown: Callable[[], ShownRun], player: ExercisePlayer | None) -> FastAPI:
    """``shown`` returns the run to show now. ``player`` is None if that is a recorded run."""
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.shown, app.state.player = shown, player

    @app.get("/")
    def page() -> Response:
        return FileResponse(STATIC / "index.html")

    @app.get("")
    def page_without_slash(request: Request) -> Response:
        return RedirectResponse(request.scope["root_path"] + "/")

    @app.get("/plotly.js")
    def plotly() -> Response:
        script = files("plotly") / "package_data" / "plotly.min.js"
        return FileResponse(str(script), headers={"cache-control": "private, max-age=86400"})

    @app.get("/debrief")
    def debrief() -> Response:
        return FileResponse(shown().debrief(), headers=_OWN_SCRIPTS)

    @app.get("/api/setting")
    def setting(view: View) -> Response:
        return JSONResponse(view.setting())

    @app.get("/api/state")
    def state(view: View, estimator: str | None = None, time: float | None = None) -> Response:
        return JSONResponse(view.state(estimator, time))

    @app.get("/api/meters")
    def meters(view: View, bus: int, time: float | None = None) -> Response:
        return JSONResponse(view.meters(bus, time))

    @app.get("/api/trend")
    def trend(
        view: View, quantity: str, estimator: str | None = None, since: float = -1
    ) -> Response:
        return JSONResponse(view.trend(quantity, estimator, since))

    app.add_api_websocket_route("/api/live", Broadcast(shown).serve)
    app.include_router(for_both_roles)
    app.include_router(for_instructor)
    # Windows takes these from its registry, where a script is often plain text; browsers refuse it.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app.mount("/static", StaticFiles(directory=STATIC))
    for kind in (InputError, NotNow, Refused, RequestValidationError, OSError):
        app.add_exception_handler(kind, _explained)
    return app


def _explained(_: Request, error: Exception) -> Response:
    if isinstance(error, Refused):
        return JSONResponse({"error": error.detail}, error.status_code)
    if isinstance(error, RequestValidationError):
        problems = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}." for e in error.errors())
        return JSONResponse({"error": " ".join(problems)}, 400)
    status = 409 if isinstance(error, NotNow) else 400 if isinstance(error, InputError) else 503
    return JSONResponse({"error": str(error)}, status)
