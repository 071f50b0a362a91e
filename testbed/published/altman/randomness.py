"""How often a randomised greedy search finds the minimum (Altman §5.2).

At each step, the search sets its best placement against some *rivals*: greedy placements that are
forced to take a random bus next. More rivals cost more time, and find the minimum more often.
"""

from __future__ import annotations

import time
from itertools import product
from random import Random
from statistics import fmean

from testbed.placement import place
from testbed.placement.graph import load_graph
from testbed.placement.heuristics import one_greedy_pass as greedy
from testbed.placement.options import PlacementOptions
from testbed.placement.problem import PlacementProblem
from testbed.published.experiment import PATIENT, Compared, Results, Series, Setup

RIVALS = (4, 10, 20)
"""The numbers of rivals that he tries."""
HIS_TRIALS = 15
"""How many searches he makes on each grid. `TRIALS` has ours."""
TRIALS = {"ieee14": 150, "ieee57": 60, "ieee118": 15, "ieee300": 15}
PUBLISHED = {
    "ieee14": ((15, 15, None), (0.2, 0.26, None)),
    "ieee57": ((7, 9, 9), (2.0, 6.1, 9.6)),
    "ieee118": ((0, 1, 0), (14, 31.9, 70.1)),
    "ieee300": ((1, 4, 2), (232.0, 691.4, 1028.2)),
}
"""For each number of rivals, the searches that found the least, and their mean time."""
GRIDS = "The IEEE grids up to 118 buses are his. ieee300 stands in for India-346, not public."
NOTES = (
    f"Ours are scaled to his {HIS_TRIALS} searches. A count of 7 in 15 has a standard error of 2.",
    "His example ends a search when every rival does worse, so ours goes on after a tie. "
    "His text can also be read as ending it there, and the last table shows that. What "
    "else makes the counts differ is not established.",
    "'testbed place --method greedy' is more than one such search: it does not end early, "
    "drops needless PMUs and starts afresh.",
    "Our least is the proven minimum. On India-346 his is only the best that he found, "
    "which some search must hit, so those rows do not measure the same.",
)


def run(setup: Setup) -> Results:
    trials = setup.size(TRIALS, {"ieee14": HIS_TRIALS, "ieee57": 3})
    names = list(trials)
    graphs = {name: load_graph(name) for name in names}
    least = {
        name: place(graph, zero_injection=True, **PATIENT).count for name, graph in graphs.items()
    }
    chance, counts, seconds = Random(setup.seed), {}, {}
    for name, rivals in setup.each(list(product(names, (0, *RIVALS)))):
        problem, started = (
            PlacementProblem(graphs[name], PlacementOptions(zero_injection=True)),
            time.perf_counter(),
        )
        counts[name, rivals] = [len(search(problem, rivals, chance)) for _ in range(trials[name])]
        seconds[name, rivals] = time.perf_counter() - started
    hits = {key: HIS_TRIALS * each.count(least[key[0]]) / len(each) for key, each in counts.items()}

    strict = []
    for name in names[:2]:
        problem = PlacementProblem(graphs[name], PlacementOptions(zero_injection=True))
        sizes = (
            [len(search(problem, n, chance, False)) for _ in range(trials[name])] for n in RIVALS
        )
        strict.append([name, *(HIS_TRIALS * each.count(least[name]) / len(each) for each in sizes)])

    found, times = [], []
    for name, (k, rivals) in product(names, enumerate(RIVALS)):
        (his_hits, his_times), label = PUBLISHED[name], f"{name}, {rivals} rivals"
        found.append(Compared(label, hits[name, rivals], his_hits[k]))
        if k and (late := his_times[k]) and (early := his_times[0]):
            times.append(
                Compared(label, seconds[name, rivals] / seconds[name, RIVALS[0]], late / early)
            )
    series = [Series(name, RIVALS, [hits[name, rivals] for rivals in RIVALS]) for name in names]
    series += [Series(name, RIVALS, PUBLISHED[name][0], published=True) for name in names]
    means = {name: [fmean(counts[name, rivals]) for rivals in (0, *RIVALS)] for name in names}
    excess = [
        Series(name, (0, *RIVALS), [100 * (mean / least[name] - 1) for mean in means[name]])
        for name in names
    ]

    results, searches = Results(GRIDS, NOTES), f"Searches in {HIS_TRIALS}"
    results.compare(f"{searches} that find the least", "Table 5.6", found)
    results.compare(f"Time, as a multiple of that with {RIVALS[0]} rivals", "Table 5.6", times)
    results.plot("Finding the least", "Random rivals", searches, series)
    results.plot("The mean excess", "Random rivals", "% over the minimum", excess)
    by_rivals = [f"{rivals} rivals" for rivals in RIVALS]
    columns = ["Grid", "Searches", "Minimum", "Plain greedy", *by_rivals]
    rows = [[name, trials[name], least[name], *means[name]] for name in names]
    results.tabulate("The mean number of PMUs", columns, rows)
    title = f"{searches} that find the least, if a tie ends them"
    results.tabulate(title, ["Grid", *by_rivals], strict)
    return results


def search(problem: PlacementProblem, rivals: int, chance: Random, ties: bool = True) -> list[int]:
    """Fix one site after another, for as long as a random one does as well as the best (§5.1)."""
    best, fixed = greedy(problem, chance, []), 0
    while rivals and fixed < len(best):
        free = sorted(problem.allowed.difference(best[:fixed]))
        starts = chance.sample(free, min(rivals, len(free)))
        rival = min((greedy(problem, chance, [*best[:fixed], node]) for node in starts), key=len)
        if len(rival) >= len(best) + ties:
            break
        best, fixed = rival, fixed + 1
    return best
