"""Access control: a request needs a role's token, and must not come from another site's page."""

from __future__ import annotations

import secrets
from collections.abc import Mapping

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

TRAINEE, INSTRUCTOR = "trainee", "instructor"
MOST_BODY_BYTES = 65_536
"""The size limit of a request's body, which is far more than any event needs."""
_NO_TOKEN = 403, "Use the link that the console printed."
_HEADERS = {
    # Plotly sets its styles inline.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'self'; base-uri 'none'; form-action 'none'",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


class Guard:
    """Middleware that finds a request's role from its token, and refuses it without one.

    The token is the first part of the path, so that it covers pages, API and WebSocket alike.
    """

    def __init__(self, app: ASGIApp, tokens: Mapping[str, str]) -> None:
        self._app, self._tokens = app, tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for key, value in _HEADERS.items():
                    headers.setdefault(key, value)
            await send(message)

        given = scope["path"].removeprefix("/").partition("/")[0]
        roles = [
            r for r, t in self._tokens.items() if secrets.compare_digest(t.encode(), given.encode())
        ]
        refusal = _refusal(Headers(scope=scope)) if roles else _NO_TOKEN
        if refusal is None:
            admitted = {**scope, "root_path": f"/{given}", "role": roles[0]}
            await self._app(admitted, receive, send_guarded)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await JSONResponse({"error": refusal[1]}, refusal[0])(scope, receive, send_guarded)


def _refusal(headers: Headers) -> tuple[int, str] | None:
    origin, site = headers.get("origin"), headers.get("sec-fetch-site", "none")
    # A link in a mail or a chat may be followed.
    is_followed = headers.get("sec-fetch-dest") == "document" and origin is None
    is_own = origin is None or origin in (f"{s}://{headers.get('host')}" for s in ("http", "https"))
    if not is_own or (site not in ("none", "same-origin") and not is_followed):
        return 403, "Requests from another origin are refused."
    if "transfer-encoding" in headers:
        return 411, "State the body's length."
    if int(headers.get("content-length", 0)) > MOST_BODY_BYTES:
        return 413, f"The limit of a body is {MOST_BODY_BYTES} bytes."
    return None
