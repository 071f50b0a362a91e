"""Installing a minimal placement in the order that lowers the DOU soonest (Altman §6.2)."""

from __future__ import annotations

import math
from random import Random
from statistics import median_low

from testbed.placement import place
from testbed.placement.graph import Graph, load_graph
from testbed.placement.observability import Coverage
from testbed.placement.observation import dou
from testbed.placement.problem import sight_of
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

PUBLISHED = {2: 20, 15: 7, 30: 4, 45: 3, 60: 2, 76: 0}
"""The DOU with so many PMUs."""
STEPS = ("Two PMUs", *(f"Step {step}" for step in range(1, len(PUBLISHED))))


def run(setup: Setup) -> Findings:
    chance, rows, series = Random(setup.seed), [], []
    names = setup.size(("ieee300", "ieee118"), ("ieee57",))
    ordered = {}
    for name in setup.each(names):
        graph = load_graph(name)
        whole = place(graph, zero_injection=True, phases=len(STEPS) - 1, by="dou", **PATIENT)
        pairs = place(
            graph, zero_injection=True, phases=math.ceil(whole.count / 2), by="dou", **PATIENT
        )
        steps = [pairs.phases[0], *whole.phases]
        counts, ordered[name] = [step.count for step in steps], [step.dou for step in steps]
        orders = [chance.sample(whole.buses, whole.count) for _ in range(setup.size(51, 11))]
        by_chance = [median_low(_dou(graph, order[:n]) for order in orders) for n in counts]
        rows += [
            [f"{name}: {step}", *figures]
            for step, *figures in zip(STEPS, counts, ordered[name], by_chance, strict=True)
        ]
        shares = [100 * count / whole.count for count in counts]
        series += [
            Series(name, shares, ordered[name]),
            Series(f"{name} at random", shares, by_chance),
        ]
    shares = [100 * count / max(PUBLISHED) for count in PUBLISHED]
    series.append(Series("India-346", shares, list(PUBLISHED.values()), published=True))
    beside = map(Row, STEPS, ordered[names[0]], PUBLISHED.values())
    return Findings(
        f"{names[0]} stands in for India-346, which is not public. Zero injections are used.",
        [Comparison("The DOU after each step", "Table 6.1", list(beside))],
        [Plot("The DOU as PMUs are installed", "PMUs installed (%)", "DOU", series)],
        [
            "Each step installs a fifth of a proven minimal placement. Random orders of the same "
            "PMUs show what the ordering gains.",
            "India-346 has 1.7 branches for each bus, ieee300 1.4 and ieee118 1.6. A DOU is made "
            "of distances in the grid, so it differs between grids; no other cause is established.",
        ],
        [Table("Ordered and at random", ["", "PMUs", "By DOU", "Median at random"], rows)],
    )


def _dou(graph: Graph, buses: list[int]) -> int:
    found = dou(Coverage(sight_of(graph, True, (), ()), graph.nodes(buses)))
    assert found is not None, "two PMUs on one island always give a DOU"
    return found
