"""Divergence and the gain matrix, as the load rises and one branch is wrongly open (ch. 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from testbed.estimation import EstimationFailed, Measurements, Snapshot, WlsEstimator
from testbed.grid import Network, State, find_margin, load_grid
from testbed.grid.arrays import Bools, Floats
from testbed.published.chen import textbook
from testbed.published.chen.textbook import MOST_INCREMENT, Textbook, first_failure, loaded, without
from testbed.published.experiment import Compared, Results, Series, Setup

SETTINGS = (
    (1e-3, 1e-3, 1e-2, 1e-2),
    (1e-2, 1e-2, 1e-3, 1e-3),
    (1e-2, 1e-3, 1e-3, 1e-2),
    (1e-3, 1e-2, 1e-2, 1e-3),
)
"""The sigmas of magnitudes, angles, P and Q (Table 2.1)."""
INCREMENTS = [0, 20, 40, 50, 56, 60, 64, 70, 100, 140, 180, MOST_INCREMENT]
"""The loads at which every exclusion is tried, in % above the base case."""
LOAD = "Load increment (%)"
NOTES = (
    "The thesis draws 1000 exclusions from the 186 branches. Here each is excluded once, which "
    "gives the rate that such draws estimate. One draw of noise serves all cases. The sigmas are "
    "read as per unit and radians, with bus 1 as the reference.",
    "A case has diverged after 50 iterations, or as soon as a magnitude leaves 0.05 to 20 pu. The "
    "thesis names only the first rule.",
    "Chapter 2 names no reference bus, and the trend of cond(G) under setting 2 depends on it: it "
    "is also given with no angle held. Neither reading gives the published share.",
    "The table of remedies tests the cause of the divergence under setting 2: it changes either "
    "the length of the steps or the start. The second is the testbed's wls, which holds no angle.",
    "Fig. 2.19 follows one unnamed branch, which diverges once the smallest singular value is "
    "below 1000. Here every branch that converges at first and fails later is followed to its "
    "last estimate, in steps of 2 %. Compare those values with the ones of branches that go on.",
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The estimates under one of the `SETTINGS`, at each load and with each branch excluded.

    The arrays have a row for each network model, starting with the true one, and a column for each
    load. A case that diverged is NaN.
    """

    estimator: Textbook
    noise: Floats
    iterations: Floats
    condition: Floats
    singular: Floats

    @classmethod
    def run(
        cls, estimator: Textbook, noise: Floats, models: list[Network], states: list[State]
    ) -> Sweep:
        found = np.full((3, len(models), len(states)), np.nan)
        scans = [estimator.metering.exact(state) + noise for state in states]
        for row, model in enumerate(models):
            for column, values in enumerate(scans):
                if fit := (outcome := estimator.estimate(model, values)).fit:
                    found[:, row, column] = fit.iterations, *estimator.condition(outcome)
        return cls(estimator, noise, *found)

    @property
    def diverged(self) -> Bools:
        return np.isnan(self.iterations)

    @property
    def rate(self) -> Floats:
        """The per cent of the exclusions that diverge, at each load."""
        return np.asarray(100 * self.diverged[1:].mean(axis=0))

    @property
    def rising(self) -> float:
        """The per cent of exclusions whose cond(G) is higher at their last load than first."""
        curves = [row[np.isfinite(row)] for row in self.condition[1:]]
        return 100 * float(np.mean([row[-1] > row[0] for row in curves if len(row) > 1]))


def run(setup: Setup) -> Results:
    grid = load_grid("ieee118")
    increments = setup.size(INCREMENTS, [0, 40, 70, MOST_INCREMENT])
    states = loaded(grid, sorted({*range(0, MOST_INCREMENT, setup.size(2, 10)), *increments}))
    branches = range(0, len(grid.branches), setup.size(1, 14))
    models = [Network(grid), *(without(grid, branch) for branch in branches)]
    sweeps = []
    for sigmas in setup.each(SETTINGS):
        metering = textbook.at_every_bus(grid, sigmas)
        chosen = [states[increment] for increment in increments]
        estimator = Textbook(grid, metering)
        sweeps.append(Sweep.run(estimator, metering.noise(setup.seed), models, chosen))
    first, second, third, fourth = sweeps
    all_fail = [i for i, rate in zip(increments, second.rate, strict=True) if rate == 100]
    most = 100 * (find_margin(grid, q_limits=False).max_loading - 1)
    least = min(all_fail, default=None)
    onset = first_failure(second.estimator, states, second.noise)
    elsewhere = sum(int(sweep.diverged[0].sum()) for sweep in (first, third, fourth))
    rates = [
        Compared("Most load increment (%)", most, MOST_INCREMENT, "§2.2"),
        Compared("Setting 1: diverged at 218 % (%)", first.rate[-1], 0.3),
        Compared("Setting 2: diverged at 70 % (%)", second.rate[increments.index(70)], 100),
        Compared("Setting 2: least increment at which all diverge (%)", least, 70),
        Compared("Setting 2: the true model diverges from (%)", onset, 63),
        Compared("Setting 3: diverged at 218 % (%)", third.rate[-1], "under 20"),
        Compared("Setting 4: diverged at 218 % (%)", fourth.rate[-1], "under 20"),
        Compared("Settings 1, 3, 4: loads at which the true model diverges", elsewhere, 0),
    ]
    unheld = Textbook(grid, second.estimator.metering, holds_bus_1=False)
    free = Sweep.run(unheld, second.noise, models, [states[0], states[50]])
    trends = [
        Compared("Setting 2: cond(G) rises with load (% of exclusions)", second.rising, 92.7),
        Compared("The same with no angle held, from 0 to 50 %", free.rising, 92.7),
        Compared("Setting 4: cond(G) falls with load (% of exclusions)", 100 - fourth.rising, 94.9),
    ]

    results = Results(textbook.ON_118, NOTES)
    results.compare("Divergence", "§2.3", rates)
    results.compare("Condition number", "§2.4", trends)
    _plots(results, sweeps, increments)
    _stability_index(results, third, models, states, increments)
    _remedies(results, second, models, states[70])
    return results


def _plots(results: Results, sweeps: list[Sweep], increments: list[int]) -> None:
    named = {f"Setting {number}": sweep for number, sweep in enumerate(sweeps, 1)}

    def means(field: str) -> list[Series]:
        series = []
        for name, sweep in named.items():
            mean = np.ma.masked_invalid(getattr(sweep, field)[1:]).mean(axis=0).filled(np.nan)
            series.append(Series(name, increments, mean))
        for name in ("Setting 2", "Setting 3"):
            series.append(Series(f"{name}, true model", increments, getattr(named[name], field)[0]))
        return series

    rates = [Series(name, increments, sweep.rate) for name, sweep in named.items()]
    rates.append(Series("Setting 1", [MOST_INCREMENT], [0.3], published=True))
    rates.append(Series("Setting 2", [70, MOST_INCREMENT], [100, 100], published=True))
    results.plot("Exclusions that diverge (Fig. 2.1)", LOAD, "%", rates)
    title = "Mean converged cond(G) (Figs. 2.11–2.17)"
    results.plot(title, LOAD, "cond(G)", means("condition"), log=True)
    results.plot("Mean iterations (Figs. 2.12–2.18)", LOAD, "Iterations", means("iterations"))


def _stability_index(
    results: Results,
    sweep: Sweep,
    models: list[Network],
    states: dict[int, State],
    increments: list[int],
) -> None:
    """Test whether the smallest singular value tells which cases are about to diverge."""
    estimator, diverged = sweep.estimator, sweep.diverged

    def followed(row: int, start: int) -> dict[int, float]:
        curve = {}
        for increment in (each for each in states if each >= start):
            values = estimator.metering.exact(states[increment]) + sweep.noise
            if (outcome := estimator.estimate(models[row], values)).failure:
                break
            curve[increment] = estimator.condition(outcome)[1]
        return curve

    failing = np.flatnonzero(~diverged[:, 0] & diverged.any(axis=1)).tolist()
    curves = [followed(row, increments[diverged[row].argmax() - 1]) for row in failing]
    last = np.array([curve[max(curve)] for curve in curves])
    going_on = sweep.singular[~diverged.any(axis=1), -1]
    median = np.median(last) if failing else None
    rows = [
        Compared("Exclusions that converge at first and fail later", len(last)),
        Compared("Median at their last estimate", median, "about 1000"),
        Compared("Of them, below 1000 by then", int((last < 1000).sum())),
        Compared("Median at 218 % of those that never fail", float(np.median(going_on))),
    ]
    results.compare("Smallest singular value, setting 3", "§2.5.2", rows)
    series = []
    for row in [0, *failing[:: max(len(failing) // 4, 1)][:4]]:
        curve, labels = followed(row, 0), models[row].grid.names.branch_labels
        opened = [labels[branch] for branch in np.flatnonzero(~models[row].conducting)]
        name = f"Without {opened[0]}" if opened else "True model"
        series.append(Series(name, list(curve), list(curve.values())))
    title = "Smallest singular value of G until divergence, setting 3 (Fig. 2.19)"
    results.plot(title, LOAD, "Singular value", series, log=True)


def _remedies(results: Results, sweep: Sweep, models: list[Network], state: State) -> None:
    """Test whether shorter steps, or a better start, end the divergence."""
    grid, metering = state.network.grid, sweep.estimator.metering
    values = metering.exact(state) + sweep.noise
    controlled = Textbook(grid, metering, step_control=True)
    started = WlsEstimator(
        grid,
        step_control=False,
        flat_start=True,
        tolerance=textbook.TOLERANCE,
        bad_data=False,
        zero_injection=False,
        reference="utc",
    )

    def from_flat(estimator: Textbook, model: Network) -> float:
        fit = estimator.estimate(model, values).fit
        return float(np.abs(fit.voltage - state.voltage).max()) if fit else np.nan

    def from_angles(model: Network) -> float:
        scan = Snapshot(model, Measurements(metering.points, values, metering.sigma))
        try:
            return float(np.abs(started.estimate(scan).voltage - state.voltage).max())
        except EstimationFailed:
            return np.nan

    errors = {
        "Whole steps from a flat start": [from_flat(sweep.estimator, m) for m in models[1:]],
        "Step control, from a flat start": [from_flat(controlled, m) for m in models[1:]],
        "Whole steps from the measured angles": [from_angles(m) for m in models[1:]],
    }
    rows = []
    for name, each in errors.items():
        left = [error for error in each if np.isfinite(error)]
        rows.append([name, 100 - 100 * len(left) / len(each), np.median(left) if left else None])
    columns = ["", "Diverged (%)", "Median error at the worst bus (pu)"]
    results.tabulate("Remedies, under setting 2 at 70 %", columns, rows)
