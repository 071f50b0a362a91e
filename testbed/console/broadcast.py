"""Sends the present state to each browser. A slow browser skips states, and delays no other."""

from __future__ import annotations

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress

from fastapi import WebSocket, WebSocketDisconnect, status

from testbed.console.role_view import RoleView
from testbed.console.shown_run import ShownRun
from testbed.errors import InputError

MOST_VIEWERS = 50
"""The most WebSockets at once, which is enough for a class."""
SEND_SECONDS = 20.0
"""A browser that accepts no data for this long is dropped."""
SHORTEST_PAUSE = 0.25
"""The least seconds between two states, as nobody reads more than four a second."""
PAUSE_FOR_EACH_BUS = 0.0002
"""On a large grid the pause is this many seconds for each bus, as a state takes longer to write."""


class Broadcast:
    def __init__(self, shown: Callable[[], ShownRun]) -> None:
        self._shown, self._viewers = shown, 0
        self._written: dict[tuple[str, str], tuple[float, str]] = {}

    async def serve(self, socket: WebSocket) -> None:
        role, named = socket.scope["role"], socket.query_params.get("estimator")
        try:
            estimator = RoleView(self._shown(), role).estimator(named)
        except InputError:
            await socket.close(status.WS_1008_POLICY_VIOLATION)
            return
        if self._viewers >= MOST_VIEWERS:
            await socket.close(status.WS_1013_TRY_AGAIN_LATER)
            return
        self._viewers += 1
        try:
            await socket.accept()
            with suppress(WebSocketDisconnect, TimeoutError):
                await self._follow(socket, role, estimator)
        finally:
            self._viewers -= 1

    async def _follow(self, socket: WebSocket, role: str, estimator: str) -> None:
        """Send each new state, until the browser closes the connection or sends anything at all."""
        pause = max(SHORTEST_PAUSE, PAUSE_FOR_EACH_BUS * len(self._shown().setting.grid.buses))
        parting, sent = asyncio.ensure_future(socket.receive()), ""
        try:
            while not parting.done():
                if (text := self._state(role, estimator, pause)) != sent:
                    await asyncio.wait_for(socket.send_text(sent := text), SEND_SECONDS)
                await asyncio.wait([parting], timeout=pause)
        finally:
            parting.cancel()

    def _state(self, role: str, estimator: str, pause: float) -> str:
        """Return the state as JSON. Browsers with the same role and estimator share one text."""
        until, text = self._written.get((role, estimator), (0.0, ""))
        if time.monotonic() >= until:
            state = RoleView(self._shown(), role).state(estimator, None)
            text = json.dumps(state, separators=(",", ":"), allow_nan=False)
            self._written[role, estimator] = time.monotonic() + 0.9 * pause, text
        return text
