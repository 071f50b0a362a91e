"""What more voltage meters and PMUs do for divergence (§3.2)."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from testbed.grid import Network, State, load_grid
from testbed.published.chen import textbook
from testbed.published.chen.textbook import MOST_INCREMENT, SINGULAR, Textbook, with_voltages
from testbed.published.experiment import Compared, Results, Series, Setup, beside

MOST_RATE = {1: 100.0, 8: 98.6, 20: 4.9}
"""His highest divergence rate in %, by voltage meters (Table 3.2 prints the last as 0.049 %)."""
WITHOUT_PMUS, WITH_PMUS = 49, {20: 43, 40: 31, 59: 15, 118: 0}
"""How many of his 1000 cases diverge with no PMU, and by the number of PMUs (Table 3.3)."""
INCREMENTS = [0, 50, 100, 110, 120, 140, 160, 177, 190, 200, 210, MOST_INCREMENT]
"""The loads at which the exclusions are tried, in % above the base case."""
NOTES = (
    "Each of the 186 branches is excluded once, and the counts are scaled to 1000. The thesis's "
    "1000 random draws scatter by about 7 around a count of 49. Meters and PMUs stand at equal "
    "steps from bus 1, and a PMU gives its voltage alone.",
    "At the base load, every failure is of a branch whose exclusion cuts a part off the model. "
    "That part has no reference for its angles, so G is singular, and it counts as diverged. A "
    "PMU helps if it stands in that part. The testbed's wls instead gives each island that has "
    "a voltage meter a reference of its own, and leaves the others unknown.",
    "With few voltage meters, the true model diverges too: whole steps from a flat start carry "
    "magnitudes towards zero. Why that sets in at a lower load than in the thesis is not "
    "established.",
)


def run(setup: Setup) -> Results:
    grid = load_grid("ieee118")
    increments = setup.size(INCREMENTS, [0, 140, MOST_INCREMENT])
    every_step = range(0, MOST_INCREMENT, setup.size(1, 30))
    states = textbook.loaded(grid, sorted({*every_step, *increments}))
    models = [textbook.without(grid, branch) for branch in range(len(grid.branches))]
    sample = models[:: setup.size(1, 31)]
    meterings = [(count, False) for count in sorted({*MOST_RATE, *WITH_PMUS})]
    meterings += [(count, True) for count in WITH_PMUS]
    curves, counts, causes = {}, {}, []
    for key in setup.each(meterings):
        estimator = Textbook(grid, with_voltages(grid, *key))
        curves[key] = [
            100 * float(np.mean([bool(f) for f in _failures(estimator, sample, states[i], setup)]))
            for i in increments
        ]
        if key[0] in WITH_PMUS and (key[1] or key[0] == grid.size or not setup.quick):
            failures = _failures(estimator, models, states[0], setup)
            counts[key] = 1000 * sum(map(bool, failures)) / len(models)
            causes.append([_name(*key), *_causes(grid.names.branch_labels, failures)])

    every = [i for i, rate in zip(increments, curves[1, False], strict=True) if rate == 100]
    rates = [
        Compared(_name(n, False), max(curves[n, False]), rate) for n, rate in MOST_RATE.items()
    ]
    lone = Textbook(grid, with_voltages(grid, 1))
    first = textbook.first_failure(lone, states, lone.metering.noise(setup.seed))
    onset = [
        Compared("Least increment at which all diverge (%)", min(every, default=None), 177),
        Compared("The true model diverges from (%)", first),
    ]
    table = [
        Compared(_name(n, pmus), count, WITH_PMUS[n] if pmus else WITHOUT_PMUS)
        for (n, pmus), count in counts.items()
    ]
    drawn = [(1, False), (8, False), (20, False), (20, True), (118, True)]
    by_load = [Series(_name(*key), increments, curves[key]) for key in drawn]
    ours = [counts[n, True] for n in WITH_PMUS]
    by_count = beside("With PMUs", list(WITH_PMUS), ours, WITH_PMUS.values())

    results = Results(textbook.ON_118, NOTES)
    results.compare("Highest divergence rate over the loads (%)", "Table 3.2", rates)
    results.compare("With one voltage meter", "Fig. 3.2", onset)
    results.compare("Diverged of 1000, at the base load", "Table 3.3", table)
    results.plot("Exclusions that diverge (Fig. 3.3)", "Load increment (%)", "%", by_load)
    results.plot("Diverged of 1000 (Fig. 3.4)", "PMUs", "Cases", by_count, bars=True)
    results.tabulate("What fails at the base load", ["", "Cut a part off", "Others"], causes)
    return results


def _name(count: int, pmus: bool) -> str:
    return f"{count} {'PMU' if pmus else 'voltage meter'}{'s' * (count > 1)}"


def _failures(estimator: Textbook, models: list[Network], state: State, setup: Setup) -> list[str]:
    values = estimator.metering.exact(state) + estimator.metering.noise(setup.seed)
    return [estimator.estimate(model, values).failure for model in models]


def _causes(labels: Iterable[str], failures: list[str]) -> tuple[str, int]:
    cut = [label for label, failure in zip(labels, failures, strict=True) if failure == SINGULAR]
    return ", ".join(cut) or "none", sum(map(bool, failures)) - len(cut)
