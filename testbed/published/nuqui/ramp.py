"""Interpolating the unobserved buses through a load ramp, as whole runs (Nuqui §5.6)."""

from __future__ import annotations

from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from testbed import runner
from testbed.grid import Grid, Network, State, load_grid
from testbed.grid.arrays import Complexes, Floats, Ints
from testbed.placement import Phase, place
from testbed.published.experiment import (
    PATIENT,
    Comparison,
    Findings,
    Plot,
    Row,
    Series,
    Setup,
    Table,
)
from testbed.published.nuqui.trials import flows

SECONDS, GROWTH, RATE, SCAN = 260, 1.1, 4, 10
MODES = ("constant", "updated", "recomputed")
PRINTED = "as printed"
QUANTITIES = ("Magnitude (pu)", "Angle (°)", "Flow (MVA)")
MEANS = (
    ((0.0011906, 0.0001411), (0.099570, 0.023823), (2.8215, 0.4446)),
    ((0.0011355, 0.0001329), (0.0916659, 0.021692), (1.8657, 0.3029)),
    ((0.0011866, 0.0001573), (0.1028266, 0.026406), (1.0511, 0.2200)),
)
"""For each phase and quantity, the mean error with constant and with updated coefficients."""
TABLES = ((4, 5, 10), (6, 7, 11), (8, 9, 12))
UNOBSERVED, BUSES = (196, 158, 114), 444
IDEAL = {"ct": "ideal", "pt": "ideal", "noise": 0}


@dataclass(frozen=True)
class _Errors:
    """Of the unobserved buses and their branches: for each mode and quantity, by time and place."""

    time: Floats
    of: dict[str, list[Floats]]

    def mean(self, mode: str, quantity: int) -> float:
        """The mean over the places of the size of each one's mean error (5.64, 5.67, 5.70)."""
        return float(np.abs(self.of[mode][quantity].mean(axis=0)).mean())

    def gain(self, quantity: int, mode: str = "updated") -> float:
        return self.mean("constant", quantity) / self.mean(mode, quantity)


def run(setup: Setup) -> Findings:
    grid = load_grid(setup.size("ieee118", "ieee30"))
    phases = place(grid, depth=1, phases=5, **PATIENT).phases
    # His phases aim at depths 5, 3 and 0, but the last leaves a quarter of the buses unobserved.
    chosen = {number: phases[: 2 * number + 1] for number in setup.size((0, 1, 2), (1,))}
    variants: dict[str, dict[str, Any]] = {
        "Scans every 40 s": {"scan": 40},
        "Scans every 2 s": {"scan": 2},
        "Real instruments": {"instruments": {}},
    }
    jobs = [(number, "") for number in chosen] + [
        (1, n) for n in list(variants)[: setup.size(3, 0)]
    ]
    found = {
        (number, name): _simulate(setup, grid, chosen[number], **variants.get(name, {}))
        for number, name in setup.each(jobs)
    }

    gains, means, extent = [], [], []
    for number, steps in chosen.items():
        errors, phase = found[number, ""], f"Phase {number + 1}"
        dark = 100 * len(steps[-1].unobserved) / len(grid.buses)
        extent.append(
            Row(f"{phase}, {steps[-1].count} PMUs", dark, 100 * UNOBSERVED[number] / BUSES)
        )
        for k, (quantity, his) in enumerate(zip(QUANTITIES, MEANS[number], strict=True)):
            where, label = (
                f"Table 5-{TABLES[number][k]}",
                f"{phase}, {quantity[0].lower()}{quantity[1:]}",
            )
            gains.append(Row(label.partition(" (")[0], errors.gain(k), his[0] / his[1], where))
            means += [
                Row(f"{label}, {mode}", errors.mean(mode, k), figure, where)
                for mode, figure in zip(MODES, his, strict=False)
            ]
    middle = found[1, ""]
    causes: list[list[str | float]] = [
        [name or "His set-up", *map(errors.gain, range(3))]
        for (number, name), errors in found.items()
        if number == 1
    ]
    causes.append(["Coefficients recomputed", *(middle.gain(k, "recomputed") for k in range(3))])
    causes.append(["Equation 5.59 as printed", *(middle.gain(k, PRINTED) for k in range(3))])
    return Findings(
        f"{grid.name} stands in for Utility B. ieee300 is nearer in size, but collapses before "
        "the ramp ends. The phases are ours for depths 5, 3 and 1.",
        [
            Comparison("How many times updating cuts the mean error", "", gains),
            Comparison("Mean errors", "", means),
            Comparison("Unobserved buses (%)", "Table 5-3", extent),
        ],
        [_plot(middle, k) for k in range(3)],
        [
            f"As in the thesis, the load rises by 10 % in {SECONDS} s, SCADA scans every {SCAN} s, "
            "and no instrument errs. Errors are over the unobserved buses and their branches.",
            "What updating leaves in ours is the age of the last scan: the gain follows the ramp's "
            f"length over the scan period, here {SECONDS // SCAN}, and recomputing the "
            "coefficients adds little.",
            "His 5.59 follows the loads' power and not their voltage; ours follows both. The last "
            "row applies 5.59 to the same run, which explains a part of his smaller gain. The rest "
            "is not established.",
            "With the default instruments, their own errors hide much of the gain.",
        ],
        [Table("What the gain of phase 2 depends on", ["", "Magnitude", "Angle", "Flow"], causes)],
    )


def _simulate(
    setup: Setup,
    grid: Grid,
    phases: list[Phase],
    scan: int = SCAN,
    instruments: dict[str, Any] = IDEAL,
) -> _Errors:
    pmus = [bus for phase in phases for bus in phase.added]
    hybrid = {"method": "hybrid", "zero_injection": False, "bad_data": False}
    scenario = {
        "grid": grid.name,
        "duration": SECONDS,
        "events": [{"at": 0, "ramp": {"to": GROWTH, "over": SECONDS}}],
        "pmus": [{"buses": pmus, "rate": setup.size(RATE, 1), **instruments}],
        "rtus": [{"buses": "all", "period": scan, **instruments}],
        "estimators": {mode: hybrid | {"coefficients": mode} for mode in MODES},
    }
    with TemporaryDirectory() as folder:
        result = runner.run(scenario, folder, seed=setup.seed)
        if result.summary["outcome"] == "interrupted":
            raise KeyboardInterrupt
        time = result.vm(MODES[0]).index
        vm, va = (
            {mode: np.asarray(read(mode).loc[time]) for mode in (None, *MODES)}
            for read in (result.vm, result.va)
        )
    dark, network = grid.nodes(phases[-1].unobserved), Network(grid)
    voltages = {mode: vm[mode] * np.exp(1j * np.radians(va[mode])) for mode in vm}
    scanned = np.searchsorted(time, time // scan * scan)
    voltages[PRINTED] = _as_printed(network, voltages[None], dark, scanned)
    branches = np.isin(grid.branches.nodes, dark).any(axis=1)

    def quantities(mode: str | None) -> list[Floats]:
        mva = grid.base_mva * np.abs([flows(State(network, each)) for each in voltages[mode]])
        unseen = voltages[mode][:, dark]
        return [np.abs(unseen), np.angle(unseen, deg=True), mva[:, branches]]

    truth = quantities(None)
    of: dict[str, list[Floats]] = {
        m: [a - b for a, b in zip(quantities(m), truth, strict=True)] for m in (*MODES, PRINTED)
    }
    return _Errors(np.asarray(time), of)


def _as_printed(network: Network, true: Complexes, dark: Ints, scanned: Ints) -> Complexes:
    """Update by 5.59, which follows the loads' power and not their voltage, from exact scans."""
    y, seen = network.admittance.toarray(), np.setdiff1d(np.arange(true.shape[1]), dark)
    load = -(true.conj() * (true @ y.T))[:, dark] / np.abs(true[0, dark]) ** 2
    inverse = np.linalg.inv(y[np.ix_(dark, dark)] + np.diag(load[0]))
    constant = -true[:, seen] @ (inverse @ y[np.ix_(dark, seen)]).T
    voltage = true.copy()
    voltage[:, dark] = constant - ((load[scanned] - load[0]) * constant) @ inverse.T
    return voltage


def _plot(errors: _Errors, quantity: int) -> Plot:
    series = [
        Series(mode, errors.time.tolist(), np.abs(errors.of[mode][quantity]).mean(axis=1).tolist())
        for mode in MODES[:2]
    ]
    return Plot(f"Phase 2: {QUANTITIES[quantity]}", "Time (s)", "Mean error", series)
