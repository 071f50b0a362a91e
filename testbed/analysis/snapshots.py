"""Estimating one snapshot, with all that can be said about it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from testbed.analysis.measurement_file import read_measurement_file
from testbed.analysis.network_measurements import read_network_measurements
from testbed.engine.centre.method_factory import MethodFactory, describe
from testbed.engine.centre.trained_models import Models, Untrained
from testbed.errors import InputError, listing, name_buses
from testbed.estimation import Estimate, EstimationFailed, Finding, Meter, Snapshot, observability
from testbed.estimation.bad_data.findings import BREAKER, CLOCK, POINT
from testbed.estimation.estimators.base import BaseEstimator
from testbed.grid import Grid, Network, Trip, load_grid
from testbed.grid.loading import GridSource
from testbed.learning import NeuralEstimator
from testbed.methods.plug_ins import DerivedEstimator
from testbed.methods.validation import checked
from testbed.scenario.messages import problems_of
from testbed.scenario.origin import Origin
from testbed.scenario.sections.estimators import AnyEstimator, Estimator


def estimate(
    grid: GridSource,
    file: str | os.PathLike[str] | None = None,
    method: str = "wls",
    *,
    outages: Iterable[str] = (),
    **options: Any,
) -> dict[str, Any]:
    """Estimate the state from a measurement file, and return what ``--json`` prints.

    With no file, it takes a pandapower network's own table ``measurement``.
    ``outages`` are the branches that show open, and ``options`` the method's keys in a scenario.
    """
    return estimate_with(grid, file, {**options, "method": method}, outages)


def estimate_with(
    grid: GridSource,
    file: str | os.PathLike[str] | None,
    keys: Mapping[str, Any],
    outages: Iterable[str],
) -> dict[str, Any]:
    section = _section(keys)
    grid = load_grid(grid)
    read = (
        read_network_measurements(grid) if file is None else read_measurement_file(grid, Path(file))
    )
    network, source = Network(grid), grid.name if file is None else str(file)
    for branch in outages:
        network = Trip(branch=branch).applied_to(network)
    snapshot = replace(read.snapshot, network=network)
    if "phasors" in type(section).model_fields.keys() - section.model_fields_set:
        section = section.model_copy(update={"phasors": True})
    estimator, notices = _made(section, grid), [*grid.notices, *read.notices]
    used = _used(snapshot, estimator.feed, section.method, source, notices)
    outcome = _attempt(estimator, snapshot)
    if isinstance(estimator, NeuralEstimator) and isinstance(outcome, EstimationFailed):
        fix = f"Give a row for each of its inputs: {listing(estimator.meters, 200)}."
        raise InputError(f"the model cannot estimate: {outcome.reason}", fix, source)
    sight = observability(used, zero_injection=getattr(section, "zero_injection", True))
    blind = outcome.unobserved if isinstance(outcome, Estimate) else sight.unobserved
    if blind:
        advice = (
            f"It would take {len(sight.pseudo)} more, such as {sight.pseudo[0]}."
            if sight.pseudo
            else ""
        )
        cause = f"{read.rows} rows leave {name_buses(blind)} unobservable"
        is_hopeless = len(blind) == len(grid.buses) or (
            2 * len(blind) > len(grid.buses)
            and not section.partial
            and read.rows < 2 * grid.size - 1
        )
        if is_hopeless:
            needed = f"a full estimate needs at least {2 * grid.size - 1}, less zero injections"
            raise InputError(f"too few measurements: {cause}; {needed}", advice, source)
        notices.append(f"{cause}. {advice}".strip())
    has_sigmas = isinstance(estimator, BaseEstimator | DerivedEstimator)
    return {
        "grid": grid.name,
        "method": section.method,
        **_results(grid, estimator if has_sigmas else None, outcome),
        **_findings(outcome.findings),
        "observable": not blind,
        "unobserved": blind,
        "islands": sight.islands,
        "deficiency": sight.deficiency,
        "pseudo": list(map(_named, sight.pseudo)),
        "notices": notices,
    }


def _section(keys: Mapping[str, Any]) -> Estimator:
    try:
        section: Estimator = TypeAdapter(AnyEstimator).validate_python(keys)
    except ValidationError as error:
        raise InputError(problems_of(error, Origin())) from None
    return section


def _made(section: Estimator, grid: Grid) -> Any:
    make = MethodFactory(grid, Path.cwd(), Models())
    try:
        return make(section)
    except Untrained:
        make.models.train_missing(None)
        return make(section)


def _used(snapshot: Snapshot, feed: str, method: str, file: str, notices: list[str]) -> Snapshot:
    """Return the part of a snapshot that an estimator fits."""
    if feed == "pmu":
        if not snapshot.phasors:
            fix = "A phasor is a row of vm with one of va, or of im with one of ia."
            raise InputError(f"{method} needs phasors, and there are none", fix, file)
        if snapshot.measurements and method == "linear":
            notices.append(f"{len(snapshot.measurements.value)} rows are of no phasor, and unused.")
        return replace(snapshot, measurements=None)
    if feed == "rtu" and snapshot.phasors:
        notices.append(f"{2 * len(snapshot.phasors.value)} rows are of phasors, and unused.")
        return replace(snapshot, phasors=None)
    return snapshot


def _attempt(estimator: Any, snapshot: Snapshot) -> Estimate | EstimationFailed:
    try:
        return checked(estimator.estimate(snapshot), snapshot)
    except EstimationFailed as failure:
        return failure
    except Exception as error:
        return EstimationFailed(describe(error))


def _results(grid: Grid, estimator: Any, outcome: Estimate | EstimationFailed) -> dict[str, Any]:
    unknown = [math.nan] * len(grid.buses)
    columns: dict[str, Any] = dict.fromkeys(("vm", "va", "vm_sigma", "va_sigma"), unknown)
    results: dict[str, Any] = {"converged": False, "failure": None, "iterations": None}
    results |= {"health": None, "critical": []}
    if isinstance(outcome, EstimationFailed):
        results["failure"] = {"reason": outcome.reason, "buses": outcome.buses}
    else:
        results |= {"converged": True, "iterations": outcome.iterations}
        results["critical"] = list(map(_named, outcome.critical))
        if outcome.health:
            results["health"] = {key: _number(v) for key, v in asdict(outcome.health).items()}
        columns |= {"vm": outcome.vm.tolist(), "va": outcome.va.tolist()}
        with suppress(EstimationFailed):
            if analysis := estimator and estimator.analyse():
                columns |= {
                    key: getattr(analysis, key).tolist() for key in ("vm_sigma", "va_sigma")
                }
    rows = zip(grid.buses.tolist(), *columns.values(), strict=True)
    return results | {
        "buses": [dict(zip(("bus", *columns), map(_number, row), strict=True)) for row in rows]
    }


def _findings(findings: Iterable[Finding]) -> dict[str, Any]:
    faults = [finding for finding in findings if finding.is_fault]
    return {
        "alarm": bool(faults),
        "findings": list(map(str, faults)),
        "rejected": [
            _named(f.meter) | {"error": _number(f.size), "rivals": list(f.rivals)}
            for f in faults
            if f.kind == POINT and f.meter
        ],
        "clocks": [
            {"bus": int(f.name.rpartition(" ")[2]), "error": f.size, "rivals": list(f.rivals)}
            for f in faults
            if f.kind == CLOCK
        ],
        "breakers": [
            {"branch": f.name, "closed": bool(f.size), "rivals": list(f.rivals)}
            for f in faults
            if f.kind == BREAKER
        ],
    }


def _named(meter: Meter) -> dict[str, Any]:
    named = {"kind": meter.kind, "bus": meter.bus, "to_bus": meter.to_bus}
    return named | ({"circuit": meter.circuit} if meter.circuit != 1 else {})


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
