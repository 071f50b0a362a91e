"""What PMUs add to a SCADA estimate, by their number and their transformers (Nuqui §5.2)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from testbed.estimation import Snapshot, TwoStageEstimator, WlsEstimator
from testbed.grid import load_grid
from testbed.grid.arrays import Floats
from testbed.grid.solver_choice import base_state
from testbed.published.experiment import Compared, Results, Series, Setup
from testbed.published.nuqui.trials import errors, frames, metering, scans

CLASSES = ("0.3", "0.6", "1.2")
"""The accuracy classes of the PMUs' instrument transformers, in %."""
METERINGS = {"Full": (184, 39), "Partial": (106, 21)}
"""How many flows, P and Q counted apart, and how many voltages."""
QUANTITIES = ("P flow (pu)", "Q flow (pu)", "Magnitude (pu)", "Angle (°)")
FEW, MANY = 4, 16
"""The numbers of PMUs that the table shows. MANY is his two fifths of the buses."""
SIGNIFICANT = 25
"""The cut in the error, in %, that we take for his word "significantly"."""
HIS, FULL = "diagonal", "full"
"""The covariance that the second stage gives SCADA's voltages: as in the thesis, or in full."""
GRIDS = (
    "ieee39 is his grid. He does not say where the PMUs or the partial meters are: our PMUs go "
    "to the buses with the most branches first, and the meters are drawn with the seed."
)
NOTES = (
    "His results are curves (Figures 5-4 to 5-11), whose values we do not have. His text "
    "says that PMUs help significantly from about two fifths of the buses under full "
    "metering, sooner with better transformers, and from a few under partial metering. "
    f"We read 'significantly' as {SIGNIFICANT} %.",
    "As in the thesis, meters err by 5.26, transformers err afresh in each trial with "
    "their limit as σ, no injection is used, and the second stage takes SCADA's voltages "
    "as independent. σ is the RMS error over the trials and the branches or buses.",
    "Taken as independent, the voltages at the PMUs move without their neighbours, and a "
    "few PMUs can make the flows worse: a negative cut. The same trials with the first "
    "stage's full covariance do not show that. Whether his curves do is not established.",
)

Errors = dict[tuple[str, str, str], Floats]
"""By metering, class and covariance: a row for each count of PMUs, a column for each quantity."""


def run(setup: Setup) -> Results:
    counts = setup.size((0, 2, FEW, 8, 12, MANY, 24, 39), (0, FEW, MANY))
    found = _errors(setup, counts, setup.size(100, 6))
    cuts = {key: 100 * (1 - each[:, 0] / each[0, 0]) for key, each in found.items()}
    claims = {"Full": f"about {MANY}", "Partial": "a small number"}
    needed, rows = [], []
    for (name, kind, covariance), cut in cuts.items():
        label, without_pmus = _label(kind, covariance), found[name, kind, covariance][0, 0]
        needed.append(Compared(f"{name} metering, {label}", _needed(counts, cut), claims[name]))
        rows.append(
            [f"{name}: {label}", without_pmus, *(cut[counts.index(n)] for n in (FEW, MANY))]
        )

    results = Results(GRIDS, NOTES)
    results.compare(f"PMUs that cut the P flows' error by {SIGNIFICANT} %", "§5.2", needed)
    for name, (column, quantity) in product(METERINGS, enumerate(QUANTITIES)):
        series = [
            Series(_label(kind, covariance), counts, each[:, column])
            for (metered, kind, covariance), each in found.items()
            if metered == name
        ]
        results.plot(f"{name} metering: {quantity}", "PMUs", "σ of the error", series)
    columns = ["Metering", "σ with no PMU (pu)", *(f"Cut by {n} PMUs (%)" for n in (FEW, MANY))]
    results.tabulate("The error of the P flows", columns, rows)
    return results


def _errors(setup: Setup, counts: Sequence[int], trials: int) -> Errors:
    grid = load_grid("ieee39")
    truth, random = base_state(grid), np.random.default_rng(setup.seed)
    hubs = np.argsort(-np.bincount(grid.branches.nodes.ravel()), kind="stable")
    scanned = {
        name: scans(truth, *metering(grid, flows // 2, voltages, random), trials, setup.seed)
        for name, (flows, voltages) in METERINGS.items()
    }
    alone = {}
    for name, each in scanned.items():
        scada = WlsEstimator(grid, zero_injection=False, bad_data=False)
        alone[name] = errors(scada, [Snapshot(truth.network, scan) for scan in each], truth)
    found: Errors = {}
    for name, covariance, kind in setup.each(list(product(METERINGS, (HIS, FULL), CLASSES))):
        rows = [alone[name]]
        for count in counts[1:]:
            measured = frames(truth, hubs[:count], f"nuqui-{kind}", trials, setup.seed)
            pairs = zip(scanned[name], measured, strict=True)
            estimator = TwoStageEstimator(
                grid, covariance=covariance, zero_injection=False, bad_data=False
            )
            rows.append(errors(estimator, [Snapshot(truth.network, *p) for p in pairs], truth))
        found[name, kind, covariance] = np.array(rows)
    return found


def _needed(counts: Sequence[int], cuts: Floats) -> int | str:
    enough = [count for count, cut in zip(counts, cuts, strict=True) if cut >= SIGNIFICANT]
    return enough[0] if enough else f"over {counts[-1]}"


def _label(kind: str, covariance: str) -> str:
    return f"class {kind}" + ", full covariance" * (covariance == FULL)
