"""The console's web server, which serves the trainee and the instructor."""

from __future__ import annotations

import os
import secrets
import socket
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from devices.wire import DeviceError
from testbed.console.api import make_app
from testbed.console.defaults import HOST, PORT
from testbed.console.guard import INSTRUCTOR, MOST_BODY_BYTES, TRAINEE, Guard
from testbed.console.player import ExercisePlayer
from testbed.console.shown_run import ShownRun, recorded_run
from testbed.errors import InputError
from testbed.parallel import Progress
from testbed.results.run import Run
from testbed.scenario.loading import ScenarioSource, load_scenario

MOST_CONNECTIONS = 200
"""Further connections are closed at once, so that they cannot use up the process's sockets."""


class Console:
    """Serves the control room until it is closed. Use it in a ``with`` block.

    Args:
        source: A scenario to play (a file, a shipped scenario's name or a dictionary), or the
            folder of a run to review.
        out: The folder for the first attempt's run. Later attempts get folders beside it. By
            default, each gets a new folder, as from `testbed.run`.
        host: The address to listen on. "0.0.0.0" lets other machines in.
        port: The TCP port to listen on, or 0 for any that is free.
        overrides: Values for the scenario by their dotted paths, as ``--set`` gives them.
        overwrite: Whether an earlier run in ``out`` may be replaced.
        on_training: Called with the number of cases done and their total while a model is trained.

    Attributes:
        trainee: The trainee's link. It holds a secret token.
        instructor: The instructor's link. It holds another.

    Raises:
        InputError: The scenario or the run cannot be used.
        DeviceError: The port cannot be listened on, or an attached device cannot be reached.
    """

    def __init__(
        self,
        source: ScenarioSource,
        out: str | os.PathLike[str] | None = None,
        *,
        host: str = HOST,
        port: int = PORT,
        overrides: Mapping[str, Any] | None = None,
        overwrite: bool = False,
        on_training: Progress | None = None,
    ) -> None:
        is_run = not isinstance(source, Mapping) and os.path.isdir(source)  # noqa: PTH112
        if is_run and (out or overrides):
            raise InputError("a recorded run is only shown", "Leave out the other options.")
        scenario = None if is_run else load_scenario(source, overrides)
        self._player: ExercisePlayer | None = None
        with ExitStack() as stack:
            listener = stack.enter_context(_listening(host, port))
            if scenario:
                folder = Path(out) if out else None
                self._player = ExercisePlayer(scenario, folder, overwrite, on_training)
                stack.callback(self._player.end)
            else:
                self._recorded = recorded_run(Path(str(source)))
            tokens = {role: secrets.token_urlsafe(24) for role in (TRAINEE, INSTRUCTOR)}
            self._serve(Guard(make_app(self._shown, self._player), tokens), listener, stack)
            self._stack = stack.pop_all()
        name = socket.gethostname() if host in ("0.0.0.0", "::") else host
        name = f"[{name}]" if ":" in name else name
        self.trainee, self.instructor = (
            f"http://{name}:{listener.getsockname()[1]}/{token}/" for token in tokens.values()
        )

    @property
    def folder(self) -> Path:
        """The folder of the present attempt's run."""
        return self._shown().setting.folder

    @property
    def run(self) -> Run | None:
        """The present attempt's run once it has ended, and None until then."""
        return self._shown().run

    @property
    def notices(self) -> list[str]:
        """The remarks on the scenario, and the addresses at which its devices are served."""
        manifest = self._shown().setting.manifest
        served = (
            f"Serving {name} on {url}."
            for name, urls in manifest["served"].items()
            for url in urls[:3]
        )
        return [*manifest["notices"], *served]

    def close(self) -> None:
        """Stop serving. An attempt that is under way ends as ``interrupted``."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _shown(self) -> ShownRun:
        return self._player.shown if self._player else self._recorded

    @staticmethod
    def _serve(app: Guard, listener: socket.socket, stack: ExitStack) -> None:
        config = uvicorn.Config(
            app,
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,  # A path holds its token.
            server_header=False,
            proxy_headers=False,
            http=_LimitedConnection,
            timeout_graceful_shutdown=2,
            ws_max_size=MOST_BODY_BYTES,
            ws_per_message_deflate=False,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)


class _LimitedConnection(H11Protocol):
    """Closes the connections beyond the limit.

    uvicorn's own limit accepts any number, and then refuses the requests of those who came first.
    """

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        if len(self.connections) > MOST_CONNECTIONS:
            self.connections.discard(self)
            transport.close()
        else:
            # A connection that never sends a request is dropped as an idle one is.
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        cause = f"cannot listen there ({getattr(error, 'strerror', error)})"
        raise DeviceError(f"{host}:{port}", cause, "Choose another --host or --port.") from None
