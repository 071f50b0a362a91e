"""The spanning tree, the integer program and the randomised greedy search (Altman §5.2)."""

from __future__ import annotations

from itertools import product

from testbed.placement import observe, place
from testbed.placement.graph import load_graph
from testbed.published.experiment import PATIENT, Compared, Results, Setup, beside

METHODS = ("spanning-tree", "integer", "greedy")
PUBLISHED = {
    "ieee14": ("Table 5.2", (3, 3, 3), (1, 1, 1)),
    "ieee57": ("Table 5.3", (11, 12, 11), (3, 2, 10)),
    "ieee118": ("Table 5.4", (None, 29, 28), (None, 22, 70)),
}
"""By grid: his table, each method's PMUs, and its time as a multiple of its own on 14 buses."""
SETS = {
    "ieee14": "2 6 9",
    "ieee57": "1 6 13 19 25 29 32 38 51 54 56",
    "ieee118": "2 8 11 12 17 21 25 29 34 35 40 45 49 53 56 62 72 75 77 80 85 86 91 94 102 105 110 "
    "114",
}
"""The buses of his own placements (Appendix A)."""
NOTES = (
    "His counts for the spanning tree and the integer program are quoted from others. Those of "
    "the integer program cannot be minima, as his own smaller sets observe every bus.",
    "Our spanning-tree search walks 20 trees, and Nuqui's 60,000. Our greedy search starts "
    "afresh up to 40 times; altman-randomness shows single searches.",
    "Times depend on the machine and on what else it does. His come from several machines.",
)


def run(setup: Setup) -> Results:
    graphs = {name: load_graph(name) for name in list(PUBLISHED)[: setup.size(3, 2)]}
    counts, seconds = {}, {}
    for name, method in setup.each(list(product(graphs, METHODS))):
        tries = [
            place(graphs[name], method, zero_injection=True, seed=setup.seed, **PATIENT)
            for _ in range(setup.size(5, 1))
        ]
        counts[name, method] = tries[0].count
        seconds[name, method] = min(each.seconds for each in tries)
    pmus, times = [], []
    for name, (k, method) in product(graphs, enumerate(METHODS)):
        (where, his_counts, his_times), label = PUBLISHED[name], f"{name}, {method}"
        pmus.append(Compared(label, counts[name, method], his_counts[k], where))
        if name != "ieee14":
            ratio = seconds[name, method] / seconds["ieee14", method]
            times.append(Compared(label, ratio, his_times[k], where))
    unobserved = []
    for name, graph in graphs.items():
        his_set = observe(graph, map(int, SETS[name].split()), zero_injection=True)
        unobserved.append(Compared(name, len(his_set.unobserved), 0))
    names, series = list(graphs), []
    for k, method in enumerate(METHODS):
        ours = [counts[name, method] for name in names]
        series += beside(method, names, ours, [PUBLISHED[name][1][k] for name in names])

    results = Results("The IEEE grids are his, with their zero injections.", NOTES)
    results.compare("PMUs", "", pmus)
    results.compare("Time, as a multiple of that on ieee14", "", times)
    results.compare("Buses that his own sets leave unobserved", "Appendix A", unobserved)
    results.plot("The algorithms compared", "Grid", "PMUs", series, bars=True)
    return results
