"""Running a scenario from its file to its report."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from testbed.errors import InputError
from testbed.parallel import Progress
from testbed.results.recording import layout
from testbed.results.recording.folder import check_free, claim
from testbed.scenario.loading import ScenarioSource, load_scenario

if TYPE_CHECKING:
    from testbed.engine.centre.trained_models import Models
    from testbed.engine.simulation import Simulation
    from testbed.engine.time.pacing import Pacer
    from testbed.results.run import Run
    from testbed.scenario.schema import Scenario


def run(
    scenario: ScenarioSource,
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    report: bool = True,
    realtime: bool | Pacer = False,
    progress: Progress | None = None,
    on_training: Progress | None = None,
    on_start: Callable[[Path, dict[str, list[str]]], object] | None = None,
) -> Run:
    """Run a scenario: a file, the name of a shipped one, or a dictionary of its keys.

    The run is written to ``out``, or to a new folder under ``runs``. ``overrides`` maps dotted
    keys to values, as ``--set`` does. ``progress`` is called now and then with the simulated time
    and the duration, and ``on_training`` likewise while a model is trained. Without ``report``,
    report.html is left for `Run.write_report`.
    Ctrl-C ends the run early, with the outcome ``interrupted``.

    ``realtime`` paces the run to the wall clock, as any hardware does. ``on_start`` is given the
    folder and the URLs of each served protocol, once all ports are open.
    """
    started = time.perf_counter()
    if seed is not None and not 0 <= seed < 2**63:
        raise InputError(f"{seed} cannot be a seed", "Give a whole number from 0 up.")
    loaded = load_scenario(
        scenario, {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    )
    output = Output(out, overwrite, report, progress, on_training, on_start)
    output.check_free(loaded.files())
    return carry_out(partial(new_simulation, loaded), output, realtime, started)


@dataclass(frozen=True)
class Output:
    """Where a run goes, and who is told."""

    folder: str | os.PathLike[str] | None
    overwrite: bool
    report: bool
    progress: Progress | None
    on_training: Progress | None
    on_start: Callable[[Path, dict[str, list[str]]], object] | None

    def check_free(self, inputs: list[Path]) -> None:
        if self.folder is not None:
            check_free(Path(self.folder), self.overwrite, inputs)

    def claim(self, name: str) -> Path:
        return claim(None if self.folder is None else Path(self.folder), name, self.overwrite)


def carry_out(
    build: Callable[[Models], Simulation], output: Output, realtime: bool | Pacer, started: float
) -> Run:
    from testbed.engine.centre.trained_models import Models
    from testbed.engine.manifest import start_recording
    from testbed.engine.time.clock import SECOND
    from testbed.engine.time.pacing import Pacer
    from testbed.results.run import Run
    from testbed.results.scoring.scores import Scores

    simulation = build(models := Models())
    if models.missing:
        models.train_missing(output.on_training)
        simulation = build(models)
    scenario = simulation.scenario

    def show(now: float) -> None:
        if output.progress:
            output.progress(now, simulation.end / SECOND)

    pacer = Pacer(scenario.speed or 1) if realtime is True else realtime or None
    with _stopping_on_signals(simulation):
        with simulation.connected(pacer):
            folder = output.claim(scenario.name)
            tables, manifest = start_recording(simulation, folder)
            if output.on_start:
                output.on_start(folder, manifest["served"])
            with _keeping(folder):
                ending = simulation.run(show)
        show(ending.time)
        try:
            layout.write_json(folder / layout.MANIFEST, manifest)  # Faults may have been injected.
        finally:  # How the run ended is known nowhere else.
            scores = Scores(simulation.grid, tables, manifest, ending)
            for name, columns in scores.derived.items():
                tables.append(name, columns)
            summary = scores.finished(time.perf_counter() - started)
            layout.write_json(folder / layout.SUMMARY, summary)
        result = Run(folder, layout.read_json(folder, layout.SUMMARY))
        if output.report:
            result.write_report()
    return result


def check(
    scenario: ScenarioSource, *, overrides: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Check a scenario against its grid without running it, and return what it would run.

    Raises `InputError` with every problem that was found.
    """
    loaded = load_scenario(scenario, overrides)
    from testbed.engine.centre.trained_models import Models

    simulation = new_simulation(loaded, models := Models())
    untrained = [f"The first run will train {len(models.missing)} of its models."] * bool(
        models.missing
    )
    groups = simulation.field.groups
    return {
        "name": loaded.name,
        "grid": simulation.grid.name,
        "buses": len(simulation.grid.buses),
        "duration": loaded.duration,
        "events": len(loaded.events),
        **{
            f"{kind}s": [bus for s in group for bus in s.sites.buses.tolist()]
            for kind, group in groups.items()
        },
        **{key: list(getattr(loaded, key)) for key in ("estimators", "monitors", "controllers")},
        "notices": simulation.notices + untrained,
    }


def new_simulation(scenario: Scenario, models: Models) -> Simulation:
    # The numerical libraries take seconds to import, and a typing error should not wait for them.
    from testbed.engine.simulation import Simulation

    return Simulation(scenario, models)


@contextmanager
def _keeping(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        said = f"{reason}. What was recorded until then is kept, and opens with 'testbed report'"
        raise OSError(error.errno, said, str(folder)) from error


@contextmanager
def _stopping_on_signals(simulation: Simulation) -> Iterator[None]:
    """Let the first Ctrl-C or SIGTERM end the run in good order, also from within a plug-in.

    A second one acts as usual, unless a plug-in has come to hold up the end meanwhile.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    signals = count()

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def stop(number: int, _: object) -> None:
        is_first = next(signals) == 0
        simulation.stop()
        simulation.centre.make.calls.abandon()
        if not is_first:
            restore()
            signal.raise_signal(number)

    for number in previous:
        signal.signal(number, stop)
    try:
        yield
    finally:
        restore()
