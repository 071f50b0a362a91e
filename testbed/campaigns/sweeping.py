"""Running a campaign from its scenario to its report."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from devices.wire import DeviceError
from testbed.campaigns import store
from testbed.campaigns.axes import Seeds
from testbed.campaigns.grid_objects import with_grid_files
from testbed.campaigns.job import Job, Result
from testbed.campaigns.plan import Plan
from testbed.errors import InputError, Problem
from testbed.parallel import Progress
from testbed.scenario.loading import ScenarioSource

if TYPE_CHECKING:
    from testbed.campaigns.campaign import Campaign

MOST_JOBS = 1024

Runner = Callable[[Iterable[Job], dict[str, bytes], int | None], Generator[Result, None, None]]


def sweep(
    scenario: ScenarioSource,
    out: str | os.PathLike[str] | None = None,
    *,
    seeds: Seeds | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    outages: str | Iterable[str] | None = None,
    outage_at: float | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    include: Iterable[str | os.PathLike[str]] = (),
    keep_runs: bool = False,
    retry_failed: bool = False,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    on_training: Progress | None = None,
    on_notice: Callable[[str], object] | None = None,
) -> Campaign:
    """Run a scenario for every combination of ``seeds``, values in ``vary`` and ``outages``.

    ``seeds`` is a count from 1, or the seeds themselves. ``vary`` maps dotted keys to lists of
    values. ``outages`` holds names like ``15-16``, ``gen 30`` or ``n-1``. ``include`` names the
    files and folders that plug-ins read.

    So many ``jobs`` run at once: by default one for each core, or for each thread of the Dask
    cluster at ``scheduler``. Runs that ``out`` already holds are not repeated. ``progress`` is
    called with the number of finished runs and of all. After Ctrl-C, the table and the report are
    written as far as they go, and the interrupt is raised again.
    """
    if jobs is not None and not (isinstance(jobs, int) and 1 <= jobs <= MOST_JOBS):
        fix = f"Give 1 to {MOST_JOBS}, or leave it out for all cores."
        raise InputError(f"{jobs} is not a number of runs at once", fix, "--jobs")
    scenario, vary, overrides = with_grid_files([scenario, vary or {}, overrides or {}])
    plan = Plan(
        scenario, seeds, vary or {}, outages, outage_at, overrides or {}, include, keep_runs
    )
    identity, notify = plan.identity(), on_notice or (lambda _: None)
    folder = store.default_folder(identity) if out is None else Path(out)
    store.check_folder(folder, identity, overwrite, plan.inputs())

    def note_damage(problem: Problem) -> None:
        notify(str(replace(problem, fix="It is run again.")))

    before = () if overwrite else store.results_in(folder, identity, note_damage)
    finished = {r.point["run"] for r in before if r.summary is not None or not retry_failed}
    pending = [number for number in range(1, plan.size + 1) if number not in finished]

    with ExitStack() as stack:
        run = _runner(scheduler if pending else None, notify, stack)
        if pending:
            # The numerical libraries take seconds to import, and a typing error should not wait.
            from testbed.campaigns.checking import check_and_train

            check_and_train(plan, on_training)
            _try_plug_ins(plan, run)
        stack.enter_context(store.claimed(folder, identity, overwrite))
        for notice in plan.notices:
            notify(notice)
        resumed = f", of which {len(finished):,} had finished before" if finished else ""
        notify(f"{plan.size:,} run{'s' * (plan.size > 1)} in {folder}{resumed}.")
        try:
            with closing(run(map(plan.job, pending), plan.parcel.files, jobs)) as results:
                _collect(results, folder, len(finished), plan.size, progress)
        except (KeyboardInterrupt, DeviceError):
            notify("Stopped. The same command resumes the campaign.")
            with suppress(OSError, InputError):
                _reported(folder)
            raise
        return _reported(folder)


def _runner(scheduler: str | None, notify: Callable[[str], object], stack: ExitStack) -> Runner:
    from testbed.campaigns.cluster import Cluster
    from testbed.campaigns.local import run_locally

    if scheduler is None:
        return run_locally
    return stack.enter_context(closing(Cluster(scheduler, notify))).run


def _try_plug_ins(plan: Plan, run: Runner) -> None:
    """A plug-in that works here may miss a file or a package on a worker, and fail every run."""
    number = plan.first_with_plug_ins()
    trials = [replace(plan.job(number), check_only=True)] if number else []
    for result in list(run(trials, plan.parcel.files, 1)) if trials else []:
        if result.summary is None:
            raise InputError(
                f"the scenario works here, but not on a worker: {result.error.rstrip('.')}",
                "Name the files that its plug-ins read with --include, and install the packages "
                "that they import on each worker.",
            )


def _collect(
    results: Iterable[Result], folder: Path, done: int, total: int, progress: Progress | None
) -> None:
    if progress:
        progress(done, total)
    for count, result in enumerate(results, done + 1):
        store.save(folder, result)
        if progress:
            progress(count, total)


def _reported(folder: Path) -> Campaign:
    from testbed.campaigns.campaign import Campaign

    campaign = Campaign(folder)
    campaign.write_report()
    return campaign
