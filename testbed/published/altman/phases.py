"""Installing a minimal placement in the order that lowers the DOU soonest (Altman §6.2).

The DOU is his depth of unobservability, which grows with the distance of buses from the PMUs.
"""

from __future__ import annotations

import math
from random import Random
from statistics import median_low

from testbed.placement import place
from testbed.placement.graph import Graph, load_graph
from testbed.placement.observability import Coverage
from testbed.placement.observation import dou
from testbed.placement.options import PlacementOptions
from testbed.placement.problem import observability_model
from testbed.published.experiment import PATIENT, Compared, Results, Series, Setup

PUBLISHED = {2: 20, 15: 7, 30: 4, 45: 3, 60: 2, 76: 0}
"""His DOU on India-346, by the number of PMUs (Table 6.1)."""
STEPS = ("Two PMUs", *(f"Step {step}" for step in range(1, len(PUBLISHED))))
NOTES = (
    "Each step installs a fifth of a proven minimal placement. Random orders of the same "
    "PMUs show what the ordering gains.",
    "India-346 has 1.7 branches for each bus, ieee300 1.4 and ieee118 1.6. A DOU is made "
    "of distances in the grid, so it differs between grids; no other cause is established.",
)


def run(setup: Setup) -> Results:
    chance, rows, series = Random(setup.seed), [], []
    names = setup.size(("ieee300", "ieee118"), ("ieee57",))
    ordered = {}
    for name in setup.each(names):
        graph = load_graph(name)
        whole = place(graph, zero_injection=True, phases=len(STEPS) - 1, by="dou", **PATIENT)
        pair_count = math.ceil(whole.count / 2)
        pairs = place(graph, zero_injection=True, phases=pair_count, by="dou", **PATIENT)
        steps = [pairs.phases[0], *whole.phases]
        counts, ordered[name] = [step.count for step in steps], [step.dou for step in steps]
        orders = [chance.sample(whole.buses, whole.count) for _ in range(setup.size(51, 11))]
        by_chance = [median_low(_dou(graph, order[:n]) for order in orders) for n in counts]
        rows += [
            [f"{name}: {step}", *figures]
            for step, *figures in zip(STEPS, counts, ordered[name], by_chance, strict=True)
        ]
        shares = [100 * count / whole.count for count in counts]
        series.append(Series(name, shares, ordered[name]))
        series.append(Series(f"{name} at random", shares, by_chance))
    shares = [100 * count / max(PUBLISHED) for count in PUBLISHED]
    series.append(Series("India-346", shares, list(PUBLISHED.values()), published=True))

    grids = f"{names[0]} stands in for India-346, which is not public. Zero injections are used."
    results = Results(grids, NOTES)
    figures = map(Compared, STEPS, ordered[names[0]], PUBLISHED.values())
    results.compare("The DOU after each step", "Table 6.1", figures)
    results.plot("The DOU as PMUs are installed", "PMUs installed (%)", "DOU", series)
    results.tabulate("Ordered and at random", ["", "PMUs", "By DOU", "Median at random"], rows)
    return results


def _dou(graph: Graph, buses: list[int]) -> int:
    observability = observability_model(graph, PlacementOptions(zero_injection=True))
    found = dou(Coverage(observability, graph.nodes(buses)))
    assert found is not None, "two PMUs on one island always give a DOU"
    return found
