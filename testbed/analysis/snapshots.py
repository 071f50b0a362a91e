"""Estimates the state from one snapshot, and reports its bad data and its observability."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from testbed.analysis import DEFAULT_ESTIMATOR
from testbed.analysis.measurement_file import read_measurement_file
from testbed.analysis.network_measurements import read_network_measurements
from testbed.declarations.optional import given
from testbed.declarations.signatures import keys_as_options, takes_options
from testbed.engine.centre.method_factory import MethodFactory
from testbed.engine.centre.trained_models import ModelCache, Untrained
from testbed.errors import InputError, listing, name_buses
from testbed.estimation import Estimate, EstimationFailed, Finding, Meter, Snapshot, observability
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.findings import BREAKER, CLOCK, POINT
from testbed.grid import Grid, Network, Trip, load_grid
from testbed.grid.loading import GridSource
from testbed.methods.loading import describe
from testbed.methods.plug_ins import DerivedEstimator
from testbed.methods.registry import ESTIMATORS
from testbed.methods.validation import validated_estimate
from testbed.scenario.messages import problems_of
from testbed.scenario.origin import Origin
from testbed.scenario.sections.methods import AnyEstimator, EstimatorSection, section_of


@takes_options(
    keys_as_options(
        {name: section_of(name) for name in ESTIMATORS}, but=("method", "delay", "phasors")
    )
)
def estimate(
    grid: GridSource,
    file: str | os.PathLike[str] | None = None,
    method: str = DEFAULT_ESTIMATOR,
    *,
    outages: Iterable[str] = (),
    phasors: bool | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Estimate a grid's state from one snapshot, and say what is wrong with the measurements.

    The options are the keys of the method under a scenario's ``estimators``. A plug-in takes its
    own.

    Args:
        grid: A grid's name or file, a pandapower network, or a `Grid`.
        file: A CSV file of measurements, as `read_snapshot` describes it. Without one, a pandapower
            network's own table ``measurement`` is read.
        method: A built-in estimator, as ``testbed list`` names them, or a plug-in as
            ``module:Class``.
        outages: The branches that show open, such as ``"2-3"``.
        phasors: Whether an estimator of SCADA data also uses the phasors. By default it does.

    Returns:
        What ``testbed estimate --json`` prints. ``buses`` has each ``bus`` with ``vm`` and
            ``vm_sigma`` in pu, and ``va`` and ``va_sigma`` in degrees, or None where they are
            unknown. ``converged``, ``failure``, ``iterations`` and ``health`` describe the fit; a
            failure to converge is a result, and raises nothing. ``alarm``, ``findings``,
            ``rejected``, ``clocks`` and ``breakers`` give the bad data. ``observable``,
            ``unobserved``, ``islands``, ``deficiency``, ``critical`` and ``pseudo`` give the
            observability. ``grid``, ``method`` and ``notices`` complete it.

    Raises:
        InputError: The grid, the file or an option is bad, or there are too few measurements.
    """
    return estimate_with(
        grid, file, {**given(phasors=phasors), **options, "method": method}, outages
    )


def estimate_with(
    grid: GridSource,
    file: str | os.PathLike[str] | None,
    keys: Mapping[str, Any],
    outages: Iterable[str],
) -> dict[str, Any]:
    """Do what `estimate` does, with the method and its options as the ``keys`` of a section."""
    section = _section(keys)
    grid = load_grid(grid)
    if file is None:
        read, source = read_network_measurements(grid), grid.name
    else:
        read, source = read_measurement_file(grid, Path(file)), str(file)
    network = Network(grid)
    for branch in outages:
        network = Trip(branch=branch).applied_to(network)
    snapshot = replace(read.snapshot, network=network)
    # Unlike in a scenario, the phasors of a file are used unless the user has said otherwise.
    if "phasors" in type(section).model_fields.keys() - section.model_fields_set:
        section = section.model_copy(update={"phasors": True})
    estimator, notices = _estimator_for(section, grid), [*grid.notices, *read.notices]
    used = _used(snapshot, estimator, section.method, source, notices)
    outcome = _attempt(estimator, snapshot)
    if hasattr(estimator, "meters") and isinstance(outcome, EstimationFailed):
        fix = f"Give a row for each of its inputs: {listing(estimator.meters, 200)}."
        raise InputError(f"the model cannot estimate: {outcome.reason}", fix, source)
    observed = observability(used, zero_injection=getattr(section, "zero_injection", True))
    unobserved = outcome.unobserved if isinstance(outcome, Estimate) else observed.unobserved
    if unobserved:
        more = observed.pseudo
        advice = f"It would take {len(more)} more, such as {more[0]}." if more else ""
        cause = f"{read.rows} rows leave {name_buses(unobserved)} unobservable"
        unknowns, share = 2 * grid.size - 1, len(unobserved) / len(grid.buses)
        if share == 1 or (share > 0.5 and not section.partial and read.rows < unknowns):
            needed = f"a full estimate needs at least {unknowns}, less zero injections"
            raise InputError(f"too few measurements: {cause}; {needed}", advice, source)
        notices.append(f"{cause}. {advice}".strip())
    has_sigmas = isinstance(estimator, BaseEstimator | DerivedEstimator)
    return {
        "grid": grid.name,
        "method": section.method,
        **_results(grid, estimator if has_sigmas else None, outcome),
        **_findings(outcome.findings),
        "observable": not unobserved,
        "unobserved": unobserved,
        "islands": observed.islands,
        "deficiency": observed.deficiency,
        "pseudo": list(map(_named, observed.pseudo)),
        "notices": notices,
    }


def _section(keys: Mapping[str, Any]) -> EstimatorSection:
    try:
        section: EstimatorSection = TypeAdapter(AnyEstimator).validate_python(keys)
    except ValidationError as error:
        raise InputError(problems_of(error, Origin())) from None
    return section


def _estimator_for(section: EstimatorSection, grid: Grid) -> Any:
    factory = MethodFactory(grid, Path.cwd(), ModelCache())
    try:
        return factory.make(section)
    except Untrained:
        factory.models.train_missing(None)
        return factory.make(section)


def _used(
    snapshot: Snapshot, estimator: Any, method: str, file: str, notices: list[str]
) -> Snapshot:
    """Return the part of a snapshot that an estimator fits."""
    if estimator.feed == "pmu":
        if not snapshot.phasors:
            fix = "A phasor is a row of vm with one of va, or of im with one of ia."
            raise InputError(f"{method} needs phasors, and there are none", fix, file)
        if snapshot.measurements and getattr(estimator, "reads", None) == "pmu":
            notices.append(f"{len(snapshot.measurements.value)} rows are of no phasor, and unused.")
        return replace(snapshot, measurements=None)
    if estimator.feed == "rtu" and snapshot.phasors:
        notices.append(f"{2 * len(snapshot.phasors.value)} rows are of phasors, and unused.")
        return replace(snapshot, phasors=None)
    return snapshot


def _attempt(estimator: Any, snapshot: Snapshot) -> Estimate | EstimationFailed:
    try:
        return validated_estimate(estimator.estimate(snapshot), snapshot)
    except EstimationFailed as failure:
        return failure
    except Exception as error:
        return EstimationFailed(describe(error))


def _results(grid: Grid, estimator: Any, outcome: Estimate | EstimationFailed) -> dict[str, Any]:
    """Describe the fit and each bus's voltage. ``estimator`` is None if it gives no sigmas."""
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
                columns["vm_sigma"] = analysis.vm_sigma.tolist()
                columns["va_sigma"] = analysis.va_sigma.tolist()
    rows = zip(grid.buses.tolist(), *columns.values(), strict=True)
    buses = [dict(zip(("bus", *columns), map(_number, row), strict=True)) for row in rows]
    return results | {"buses": buses}


def _findings(findings: Iterable[Finding]) -> dict[str, Any]:
    errors = [finding for finding in findings if finding.is_fault]
    return {
        "alarm": bool(errors),
        "findings": list(map(str, errors)),
        "rejected": [
            _named(f.meter) | {"error": _number(f.size), "rivals": list(f.rivals)}
            for f in errors
            if f.kind == POINT and f.meter
        ],
        "clocks": [
            {"bus": int(f.name.rpartition(" ")[2]), "error": f.size, "rivals": list(f.rivals)}
            for f in errors
            if f.kind == CLOCK
        ],
        "breakers": [
            {"branch": f.name, "closed": bool(f.size), "rivals": list(f.rivals)}
            for f in errors
            if f.kind == BREAKER
        ],
    }


def _named(meter: Meter) -> dict[str, Any]:
    named = {"kind": meter.kind, "bus": meter.bus, "to_bus": meter.to_bus}
    return named | ({"circuit": meter.circuit} if meter.circuit != 1 else {})


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
