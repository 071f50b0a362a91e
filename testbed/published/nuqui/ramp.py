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
from testbed.published.experiment import PATIENT, Compared, Results, Series, Setup
from testbed.published.nuqui.trials import flows

SECONDS, GROWTH = 260, 1.1
"""His ramp takes this many seconds to raise the load to this factor."""
RATE = 4
"""The PMUs' frames per second."""
SCAN = 10
"""The seconds between two SCADA scans."""
MODES = ("constant", "updated", "recomputed")
"""The ways in which the hybrid estimator keeps its coefficients of interpolation."""
PRINTED = "as printed"
QUANTITIES = ("Magnitude (pu)", "Angle (°)", "Flow (MVA)")
MEANS = (
    ((0.0011906, 0.0001411), (0.099570, 0.023823), (2.8215, 0.4446)),
    ((0.0011355, 0.0001329), (0.0916659, 0.021692), (1.8657, 0.3029)),
    ((0.0011866, 0.0001573), (0.1028266, 0.026406), (1.0511, 0.2200)),
)
"""For each phase and quantity, the mean error with constant and with updated coefficients."""
TABLES = ((4, 5, 10), (6, 7, 11), (8, 9, 12))
"""For each phase and quantity, the number of his table in chapter 5."""
UNOBSERVED, BUSES = (196, 158, 114), 444
"""His unobserved buses in each phase, and all buses of Utility B."""
IDEAL = {"ct": "ideal", "pt": "ideal", "noise": 0}
NOTES = (
    f"As in the thesis, the load rises by 10 % in {SECONDS} s, SCADA scans every {SCAN} s, "
    "and no instrument errs. Errors are over the unobserved buses and their branches.",
    "What updating leaves in ours is the age of the last scan: the gain follows the ramp's "
    f"length over the scan period, here {SECONDS // SCAN}, and recomputing the "
    "coefficients adds little.",
    "His 5.59 follows the loads' power and not their voltage; ours follows both. The last "
    "row applies 5.59 to the same run, which explains a part of his smaller gain. The rest "
    "is not established.",
    "With the default instruments, their own errors hide much of the gain.",
)


@dataclass(frozen=True)
class _Errors:
    """The errors at the unobserved buses and their branches.

    ``of[mode][quantity]`` has a row for each time, and a column for each bus or branch.
    """

    time: Floats
    of: dict[str, list[Floats]]

    def mean(self, mode: str, quantity: int) -> float:
        """The mean over the places of the size of each one's mean error (5.64, 5.67, 5.70)."""
        return float(np.abs(self.of[mode][quantity].mean(axis=0)).mean())

    def gain(self, quantity: int, mode: str = "updated") -> float:
        """Return how many times smaller the mean error is than with constant coefficients."""
        return self.mean("constant", quantity) / self.mean(mode, quantity)


def run(setup: Setup) -> Results:
    grid = load_grid(setup.size("ieee118", "ieee30"))
    phases = place(grid, depth=1, phases=5, **PATIENT).phases
    # His phases aim at depths 5, 3 and 0, but the last leaves a quarter of the buses unobserved.
    chosen = {number: phases[: 2 * number + 1] for number in setup.size((0, 1, 2), (1,))}
    variants: dict[str, dict[str, Any]] = {
        "Scans every 40 s": {"scan": 40},
        "Scans every 2 s": {"scan": 2},
        "Real instruments": {"instruments": {}},
    }
    jobs = [(number, "") for number in chosen]
    jobs += [] if setup.quick else [(1, name) for name in variants]
    found = {
        (number, name): _simulate(setup, grid, chosen[number], **variants.get(name, {}))
        for number, name in setup.each(jobs)
    }

    gains, means, extent = [], [], []
    for number, steps in chosen.items():
        errors, phase = found[number, ""], f"Phase {number + 1}"
        share = 100 * len(steps[-1].unobserved) / len(grid.buses)
        his_share = 100 * UNOBSERVED[number] / BUSES
        extent.append(Compared(f"{phase}, {steps[-1].count} PMUs", share, his_share))
        for k, (quantity, his) in enumerate(zip(QUANTITIES, MEANS[number], strict=True)):
            where = f"Table 5-{TABLES[number][k]}"
            label = f"{phase}, {quantity[0].lower()}{quantity[1:]}"
            gains.append(Compared(label.partition(" (")[0], errors.gain(k), his[0] / his[1], where))
            means += [
                Compared(f"{label}, {mode}", errors.mean(mode, k), figure, where)
                for mode, figure in zip(MODES, his, strict=False)
            ]
    middle = found[1, ""]
    causes = [
        [name or "His set-up", *map(errors.gain, range(3))]
        for (number, name), errors in found.items()
        if number == 1
    ]
    causes.append(["Coefficients recomputed", *(middle.gain(k, "recomputed") for k in range(3))])
    causes.append(["Equation 5.59 as printed", *(middle.gain(k, PRINTED) for k in range(3))])

    grids = (
        f"{grid.name} stands in for Utility B. ieee300 is nearer in size, but collapses before "
        "the ramp ends. The phases are ours for depths 5, 3 and 1."
    )
    results = Results(grids, NOTES)
    results.compare("How many times updating cuts the mean error", "", gains)
    results.compare("Mean errors", "", means)
    results.compare("Unobserved buses (%)", "Table 5-3", extent)
    for k, quantity in enumerate(QUANTITIES):
        series = [Series(m, middle.time, np.abs(middle.of[m][k]).mean(axis=1)) for m in MODES[:2]]
        results.plot(f"Phase 2: {quantity}", "Time (s)", "Mean error", series)
    columns = ["", "Magnitude", "Angle", "Flow"]
    results.tabulate("What the gain of phase 2 depends on", columns, causes)
    return results


def _simulate(
    setup: Setup,
    grid: Grid,
    phases: list[Phase],
    scan: int = SCAN,
    instruments: dict[str, Any] = IDEAL,
) -> _Errors:
    """Run the ramp with the PMUs of some phases, and a hybrid estimator for each of the modes."""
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
    hidden, network = grid.nodes(phases[-1].unobserved), Network(grid)
    voltages = {mode: vm[mode] * np.exp(1j * np.radians(va[mode])) for mode in vm}
    scanned = np.searchsorted(time, time // scan * scan)
    voltages[PRINTED] = _as_printed(network, voltages[None], hidden, scanned)
    branches = np.isin(grid.branches.nodes, hidden).any(axis=1)

    def quantities(mode: str | None) -> list[Floats]:
        mva = grid.base_mva * np.abs([flows(State(network, each)) for each in voltages[mode]])
        unseen = voltages[mode][:, hidden]
        return [np.abs(unseen), np.angle(unseen, deg=True), mva[:, branches]]

    truth = quantities(None)
    of: dict[str, list[Floats]] = {
        m: [a - b for a, b in zip(quantities(m), truth, strict=True)] for m in (*MODES, PRINTED)
    }
    return _Errors(np.asarray(time), of)


def _as_printed(network: Network, true: Complexes, hidden: Ints, scanned: Ints) -> Complexes:
    """Interpolate the ``hidden`` nodes by his equation 5.59, from exact phasors and scans.

    The loads are admittances, which follow their power at the last scan and not their voltage.
    ``true`` has a row for each frame, and ``scanned`` gives the row of each frame's last scan.
    """
    y, seen = network.admittance.toarray(), np.setdiff1d(np.arange(true.shape[1]), hidden)
    load = -(true.conj() * (true @ y.T))[:, hidden] / np.abs(true[0, hidden]) ** 2
    inverse = np.linalg.inv(y[np.ix_(hidden, hidden)] + np.diag(load[0]))
    constant = -true[:, seen] @ (inverse @ y[np.ix_(hidden, seen)]).T
    voltage = true.copy()
    voltage[:, hidden] = constant - ((load[scanned] - load[0]) * constant) @ inverse.T
    return voltage
