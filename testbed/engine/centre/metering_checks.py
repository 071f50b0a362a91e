"""Whether a scenario's instruments show a built-in method what it needs."""

from __future__ import annotations

from typing import Any

import numpy as np

from testbed.engine.field.equipment import Field
from testbed.errors import InputError, name_buses
from testbed.estimation.estimators.base import BaseEstimator
from testbed.estimation.measurements import VOLTAGE, Points
from testbed.grid.arrays import Ints
from testbed.grid.network import Network
from testbed.methods.plug_ins import DerivedEstimator
from testbed.scenario.sections.monitors import Band, Monitor, OnPhasors, Overload, Thevenin


def check_observability(field: Field, estimator: Any, partial_allowed: bool) -> None:
    base, feeds = field.base, field.concentrators
    points = (feeds[kind].points if kind in feeds else None for kind in ("rtu", "pmu"))
    seen = estimator.visible(base.network, *points)
    blind = base.network.grid.buses_at(~seen & (base.voltage != 0))
    if blind and not (partial_allowed and seen.any()):
        devices = "PMUs at or next to them" if estimator.feed == "pmu" else "meters around them"
        raise InputError(
            f"the metering plan leaves {name_buses(blind)} unobservable",
            f"Add {devices}, or set 'partial: true' to estimate the rest."
            if seen.any()
            else "It needs at least one voltage meter.",
        )


def check_frames_suffice(section: Monitor, monitor: Any, points: Points, network: Network) -> None:
    """Check a monitor that reads the PMUs with no estimator."""
    if not isinstance(section, OnPhasors | Band | Overload):
        raise InputError(
            f"{section.method} needs an estimator", "Add one, and name it as its 'source'."
        )
    grid, needs = network.grid, np.array(getattr(monitor, "needs", ()), int)
    nodes = grid.nodes(needs.tolist())
    if len(bare := needs[~np.isin(nodes, points.node)]):
        fix = "Add them, or name an estimator as its 'source'."
        raise InputError(
            f"{section.method} reads PMUs at {name_buses(bare)}, where there are none", fix
        )
    if isinstance(section, Thevenin) or getattr(monitor, "needs_currents", False):
        terminals = np.flatnonzero(
            np.isin(grid.branches.nodes.ravel(), nodes) & network.conducting.repeat(2)
        )
        if len(unmetered := np.setdiff1d(terminals, points.row)):
            branch = grid.names.branch_labels[unmetered[0] // 2]
            raise InputError(
                f"{section.method} needs the current in {branch}, which no PMU measures"
            )


def unseen_among(buses: Ints, field: Field, estimator: Any) -> list[int]:
    """Return those whose voltage an estimator, or without one the PMUs, never show."""
    network, feeds = field.base.network, field.concentrators
    meters, phasors = (feeds[kind].points if kind in feeds else None for kind in ("rtu", "pmu"))
    nodes = network.grid.nodes(buses.tolist())
    if estimator is None:
        seen = np.isin(nodes, phasors.node[phasors.kind == VOLTAGE] if phasors else [])
    elif isinstance(estimator, BaseEstimator | DerivedEstimator):
        seen = estimator.visible(network, meters, phasors)[nodes]
    else:
        return []
    return list(buses[~seen & (field.base.voltage[nodes] != 0)].tolist())
