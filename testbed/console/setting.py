"""What stays the same through a run: the grid, its instruments, and the briefing."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from testbed.console.numbers import listed
from testbed.errors import InputError, suggest
from testbed.grid import Grid
from testbed.grid.drawing import schematic
from testbed.results.recording import layout
from testbed.results.recording.recorded_grid import as_rated
from testbed.results.recording.tables import Tables
from testbed.scenario.sections.exercise import Exercise


class Setting:
    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder, self.grid = folder, grid
        self.manifest = layout.read_json(folder, layout.MANIFEST)
        self.exercise = self.manifest["exercise"] or Exercise().model_dump()
        self.ratings, tables = as_rated(grid, self.manifest).branches.rating, Tables(folder)
        self.channels = {part["group"][0]: part for part in tables.parts("channels")}
        self._devices = [
            {"name": name, "kind": name.partition("-")[0], "bus": bus}
            for part in tables.parts("wiring")
            for name, bus in zip(
                self.manifest["groups"][part["group"][0]], part["bus"].tolist(), strict=False
            )
        ]

    def method(self, kind: str, name: str) -> Any:
        """Return what the manifest says of one of the "estimators" or "monitors"."""
        if name not in (known := self.manifest[kind]):
            raise InputError(f"there is no {kind[:-1]} '{name}'", suggest(name, known))
        return known[name]

    @cached_property
    def public(self) -> dict[str, Any]:
        """What a trainee may know. Its keys are listed one by one, so that no event can slip in."""
        manifest, exercise = self.manifest, self.exercise
        return {
            "name": manifest["name"],
            "grid": manifest["grid"],
            "start": manifest["start"],
            "duration": manifest["duration"],
            "nominal": manifest["frequency"],
            **{key: exercise[key] for key in ("level", "briefing", "low", "high")},
            "objectives": list(exercise["objectives"]),
            "estimators": list(manifest["estimators"]),
            "monitors": {
                name: {key: monitor[key] for key in ("method", "source", "quantity", "threshold")}
                for name, monitor in manifest["monitors"].items()
            },
            "buses": self._buses(),
            "branches": self._branches(),
            "generators": self._generators(),
            "shunts": manifest["shunts"],
            "devices": self._devices,
        }

    def _buses(self) -> dict[str, Any]:
        grid = self.grid
        x, y = schematic(grid)[grid.node_of_bus].T
        return {
            "number": grid.buses.tolist(),
            "name": grid.bus_names,
            "kv": listed(grid.base_kv[grid.node_of_bus], 1),
            "load_mw": listed(grid.load.real * grid.base_mva, 1),
            "bank_mvar": listed(grid.shunts.installed.imag * grid.base_mva, 1),
            "x": listed(x, 3),
            "y": listed(y, 3),
        }

    def _branches(self) -> dict[str, Any]:
        grid, branches = self.grid, self.grid.branches
        ends = branches.buses.copy()
        # A star point is no bus, so each winding is drawn to the next one's.
        for windings in branches.three_winding:
            is_outer = np.isin(ends[windings], grid.buses)
            outer = ends[windings][is_outer]
            ends[windings] = np.where(is_outer, ends[windings], np.roll(outer, 1)[:, None])
        # An equivalent's inner source is no bus either, so its branch ends where it starts.
        ends = np.where(np.isin(ends, grid.buses), ends, ends[:, ::-1])
        labels = np.array(grid.names.branch_labels, object)
        for winding in branches.three_winding.ravel():
            labels[winding] = "{}-{}".format(*ends[winding])
        return {
            "name": labels.tolist(),
            "ends": grid.names.buses(ends.ravel().tolist()).reshape(-1, 2).tolist(),
            "transformer": branches.is_transformer.tolist(),
            "tap_range": [listed(pair, 2) for pair in branches.tap_range],
        }

    def _generators(self) -> list[dict[str, Any]]:
        units, found = self.grid.generators, []
        for unit in np.flatnonzero(units.machine).tolist():
            bus = int(units.bus[unit])
            fellows = self.grid.names.generators(bus).tolist()
            found.append(
                {
                    "name": f"{bus}/{fellows.index(unit) + 1}" if len(fellows) > 1 else str(bus),
                    "bus": bus,
                    "slack": bool(units.slack[unit]),
                    "capacity_mw": listed(units.capacity[[unit]] * self.grid.base_mva, 0)[0],
                    "most_mvar": listed(units.q_max[[unit]] * self.grid.base_mva, 0)[0],
                }
            )
        return found
