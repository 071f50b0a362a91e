"""Greedy placement for the least error, and the time of two ways to add PMUs (§6.3–6.4)."""

from __future__ import annotations

import time

import numpy as np

from testbed.grid import State, load_grid, solve_base_case
from testbed.placement import place
from testbed.published.chen.readings import CASES, NoisyScan
from testbed.published.experiment import Compared, Results, Series, Setup

NO_PMU = 0.6195
"""His mean percentage error without a PMU."""
SHOWN = 5
"""How many PMUs are in the sets that the tables compare."""
ERRORS = (
    "0.4994 0.4885 0.487 0.4878 0.4845 0.4857 0.4779 0.48 0.4823 0.4856 0.4942 0.5043 0.5234",
    "0.2069 0.1791 0.159 0.1354 0.1305 0.128 0.1279 0.1269 0.1266 0.1251 0.1307 0.1365 0.1475",
    "0.1989 0.1776 0.1547 0.1336 0.1292 0.1272 0.1287 0.1307 0.1342 0.1345 0.1318 0.1403 0.1491",
    "0.171 0.094 0.0623 0.0436 0.0411 0.0378 0.0392 0.0343 0.0302 0.0246 0.0271 0.0298 0.028",
)
"""His mean percentage error in each of the `CASES`, with 1 to 13 PMUs (Table 6.1)."""
BUSES = [13, 4, 10, 5, 6]
"""His first five PMUs in the last case, in which they also measure currents."""
SECONDS = ((1.4260, 0.5686), (1.4179, 0.7374), (1.3823, 0.6665), (1.9344, 1.0928))
"""His time for each case, with phasors mixed in and in two stages (Table 6.2)."""
NOTES = (
    "The thesis's 8 injections and 12 flows are given only in a figure; ours are as many, and "
    "observe the grid. Its table rests on one draw of noise, which cannot be had. Ours are "
    "medians over draws, each with its own greedy order, and the range of the draws is tabled.",
    "The meters' σ is 1 % of each reading, as the thesis says. Read as 0.01 pu, it gives a larger "
    "error, which is shown for no PMU. Why the published errors are higher is not established.",
    "The greedy search compares each estimate with the truth, so it also picks the PMUs whose "
    "noise happens to cancel. On new noise, its sets lose that advantage. The testbed's "
    "'accuracy' method chooses by the covariance instead, and assumes RTUs at every bus.",
    "The times are CPU times of whole searches, and vary from run to run. The testbed's "
    "two-stage estimator checks its first stage again for each set, and on 14 buses both "
    "methods also pay the same for judging observability.",
)


def run(setup: Setup) -> Results:
    state = solve_base_case(load_grid("ieee14"), q_limits=False)
    draws, count = range(setup.size(15, 1)), setup.size(13, 2)
    errors, seconds = np.zeros((len(CASES), len(draws), count + 1)), np.zeros((len(CASES), 2))
    orders, apart, shown = [], 0.0, min(SHOWN, count)
    for draw in setup.each(draws):
        for number, case in enumerate(CASES):
            mixed, staged = (
                NoisyScan(state, case, (setup.seed, draw), two) for two in (False, True)
            )
            order, spent = _timed(mixed, count)
            errors[number, draw] = [mixed.errors(order[:n])[0] for n in range(count + 1)]
            if draw < 3:
                seconds[number] += spent, _timed(staged, count)[1]
            apart = max(apart, np.abs(mixed.estimate(order) - staged.estimate(order)).max())
        orders.append(order[:SHOWN] if count >= SHOWN else mixed.greedy(SHOWN))

    middle = np.median(errors, axis=1)
    published = [[NO_PMU, *map(float, text.split())] for text in ERRORS]
    rows, series, times = [Compared("No PMU", middle[0, 0], NO_PMU, "§6.4")], [], []
    coarse = (NoisyScan(state, "Angles", (setup.seed, draw), absolute=True) for draw in draws)
    if_absolute = np.median([trial.errors([])[0] for trial in coarse])
    rows.append(Compared("No PMU, if the meters' σ is 0.01 pu", if_absolute, NO_PMU, "§6.4"))
    ranges = [["No PMU", errors[0, :, 0].min(), errors[0, :, 0].max()]]
    for number, case in enumerate(CASES):
        for pmus in sorted({1, shown, count}):
            label, each = f"{case}, {pmus} PMU{'s' * (pmus > 1)}", errors[number, :, pmus]
            rows.append(Compared(label, middle[number, pmus], published[number][pmus]))
            ranges += [[label, each.min(), each.max()]] * (pmus == shown)
        series.append(Series(case, range(count + 1), middle[number]))
        series.append(Series(case, range(len(published[number])), published[number], True))
        first, second = SECONDS[number]
        times.append(Compared(case, seconds[number, 1] / seconds[number, 0], second / first))
    agreement = Compared("Largest difference between their estimates (pu)", apart, "very similar")

    results = Results("The IEEE 14-bus system, as in the thesis.", NOTES)
    results.compare("Mean percentage error (%)", "Table 6.1", rows)
    results.compare("Time in two stages, over that of mixing", "Table 6.2", times)
    results.compare("The two methods", "§6.2.2", [agreement])
    results.plot("Error as PMUs are added (Fig. 6.2)", "PMUs", "%", series, log=True)
    results.tabulate("Range of the draws (%)", ["", "Least", "Most"], ranges)
    _on_new_noise(results, state, orders, setup)
    return results


def _timed(trial: NoisyScan, count: int) -> tuple[list[int], float]:
    trial.estimate([])
    started = time.thread_time()
    return trial.greedy(count), time.thread_time() - started


def _on_new_noise(results: Results, state: State, orders: list[list[int]], setup: Setup) -> None:
    """Judge the greedy sets, and some others, on draws of noise that did not choose them."""
    grid, random = state.network.grid, np.random.default_rng(setup.seed)
    placed = place(grid, method="accuracy", existing=[1], budget=SHOWN).buses
    ours, case = [bus for bus in placed if bus != 1], list(CASES)[-1]
    found = []
    for draw in range(setup.size(300, 6)):
        trial = NoisyScan(state, case, (setup.seed, len(orders) + draw))
        by_chance = random.permutation(grid.buses[1:])[:SHOWN].tolist()
        sets: tuple[list[int], ...] = [], orders[draw % len(orders)], BUSES, ours, by_chance
        found.append([trial.errors(pmus) for pmus in sets])
    names = (
        "No PMU",
        "Our greedy sets",
        f"The thesis's: {', '.join(map(str, BUSES))}",
        f"Method 'accuracy': {', '.join(map(str, ours))}",
        "At random",
    )
    rows = [[name, *each] for name, each in zip(names, np.median(found, axis=0), strict=True)]
    columns = ["", "Median percentage error (%)", "Median RMSE (pu)"]
    results.tabulate("Five PMUs with currents, on new noise", columns, rows)
