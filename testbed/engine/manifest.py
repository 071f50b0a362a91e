"""What a run's folder says about the run before it starts."""

from __future__ import annotations

import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from testbed.engine.centre.method_checks import FEEDS
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.simulation import Simulation
from testbed.estimation.measurements import KINDS, NO_ROW
from testbed.grid.formats.pandapower_json import write_pandapower_json
from testbed.results.recording import layout
from testbed.results.recording.tables import Tables
from testbed.scenario.saving import save_resolved


def start_recording(simulation: Simulation, folder: Path) -> tuple[Tables, dict[str, Any]]:
    scenario, field = simulation.scenario, simulation.field
    groups = [*field.groups["pmu"], *field.groups["rtu"]]
    models = {key: f"model-{number}.json" for number, key in enumerate(scenario.learned())}
    manifest = {
        "format": layout.FORMAT,
        "release": version("grid-testbed"),
        "name": scenario.name,
        "description": scenario.description,
        "grid": simulation.grid.name,
        "seed": scenario.seed,
        "frequency": simulation.grid.frequency,
        **simulation.provenance(),
        "groups": {station.name: list(station.sites.wiring.devices) for station in groups},
        "estimators": {name: _estimator(simulation, name) for name in scenario.estimators},
        "models": [{"name": name, "file": file} for (_, name), file in models.items()],
        "monitors": {name: _monitor(simulation, name) for name in scenario.monitors},
        "served": simulation.hardware.describe(folder),
        "exercise": scenario.exercise and scenario.exercise.model_dump(exclude={"solution"}),
        "shunts": scenario.operator.shunts,
        "q_limits": scenario.q_limits,
        "ratings": {str(branch): mva for branch, mva in simulation.base_case.ratings.items()},
        "duration": scenario.duration,
        "expect": scenario.expect,
        "notices": simulation.notices,
    }
    layout.write_json(folder / layout.MANIFEST, manifest)
    for key, section in scenario.learned().items():
        simulation.centre.make.model_of(section).save(folder / models[key])
    save_resolved(scenario, folder / layout.SCENARIO, layout.GRID, models)
    write_pandapower_json(simulation.grid.source.net, folder / layout.GRID)
    tables = field.recorder.open(folder)
    for station in groups:
        tables.append("channels", _channels(station))
        tables.append("wiring", _wiring(station))
    return tables, manifest


def _estimator(simulation: Simulation, name: str) -> dict[str, Any]:
    method, present = simulation.scenario.estimators[name].method, simulation.centre.concentrators
    estimator = simulation.centre.estimators[name].estimator
    feeds = FEEDS[getattr(estimator, "reads", estimator.feed)]
    graces = (
        present[kind].interval + present[kind].longest_wait for kind in feeds if kind in present
    )
    return {"method": method, "feeds": feeds, "grace": max(graces)}


def _monitor(simulation: Simulation, name: str) -> dict[str, Any]:
    scenario, monitoring = simulation.scenario, simulation.centre.monitors[name]
    section, source = scenario.monitors[name], scenario.source_of(name)
    threshold = getattr(monitoring.monitor, "threshold", None)
    return {
        "method": section.method,
        "source": source,
        "against": section.against or name,
        "quantity": str(getattr(monitoring.monitor, "quantity", "Value")),
        "threshold": threshold
        if isinstance(threshold, int | float) and math.isfinite(threshold)
        else None,
        "grace": 2 * monitoring.interval
        + simulation.centre.timing(source)[1]
        + (scenario.estimators[source].delay if source in scenario.estimators else 0)
        + section.delay,
    }


def _wiring(station: DeviceGroup) -> dict[str, Any]:
    sites = station.sites
    bus = np.r_[sites.buses, sites.buses[sites.wiring.device_of_ct]]
    row = np.r_[np.full(len(sites.buses), NO_ROW), sites.rows]
    return {"group": np.full(len(bus), station.name), "bus": bus, "row": row}


def _channels(station: DeviceGroup) -> dict[str, Any]:
    """Say what each place in a group's recorded lists is."""
    sites, points = station.sites, station.points
    device = station.fleet.device_of_channel[station.channels]
    branch_of_row = dict(zip(sites.rows.tolist(), sites.ct_labels, strict=True)) | {NO_ROW: ""}
    return {
        "group": np.full(len(points), station.name),
        "device": np.array(sites.wiring.devices)[device],
        "kind": np.array(KINDS)[points.kind],
        "bus": points.bus,
        "branch": np.array([branch_of_row[row] for row in points.row.tolist()], str),
    }
