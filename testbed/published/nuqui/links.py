"""Annealing where few buses have communication, and the way to full sight (Nuqui ch. 3)."""

from __future__ import annotations

from random import Random
from typing import Any

from testbed.placement import Placement, observe, place
from testbed.placement.graph import Graph, load_graph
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

BUSES, LINKED = 444, 165
FREE = {1: (97, 99), 3: (68, 191), 5: (55, 238)}
"""For each depth, the PMUs and the unobserved buses: Table 3-2, and below 3-3 and 3-4."""
ANNEALED = {1: (78, 136), 3: (59, 194), 5: (50, 233)}
PHASED = {0: (88, 114), 3: (69, 158), 5: (59, 196)}
COMPLETE, NEW_LINKS = 145, 57

Plans = dict[int, Placement]


def run(setup: Setup) -> Findings:
    graph = load_graph(setup.size("ieee300", "ieee14"))
    buses = graph.buses(graph.real)
    linked = sorted(Random(setup.seed).sample(buses, round(len(buses) * LINKED / BUSES)))
    common: dict[str, Any] = {"zero_injection": True, "seed": setup.seed, **PATIENT}
    free, annealed, phased = Plans(), Plans(), Plans()
    kept = linked
    for depth, stage in setup.each(list(zip(FREE, PHASED, strict=True))):
        free[depth] = place(graph, "spanning-tree", depth=depth, **common)
        annealed[depth] = place(graph, "annealing", depth=depth, communication=linked, **common)
        phased[stage] = place(graph, "annealing", depth=stage, communication=kept, **common)
        # An earlier phase may keep only what this one has, as no PMU ever moves.
        kept = phased[stage].buses
    unlinked = sorted(set(buses) - set(linked))
    best = place(graph, budget=len(linked), forbidden=unlinked, **common)
    whole = place(graph, existing=phased[0].buses, communication=linked, **common)

    def row(label: str, ours: int, his: int) -> Row:
        return Row(label, 100 * ours / len(buses), 100 * his / BUSES)

    comparisons, counts, unobserved = [], [], []
    for name, where, plans, published in (
        ("Links everywhere", "Table 3-2", free, FREE),
        ("Annealed onto the links", "Table 3-3", annealed, ANNEALED),
        ("In phases", "Table 3-4", phased, PHASED),
    ):
        pmus = [row(f"PMUs, depth {d}", plans[d].count, published[d][0]) for d in plans]
        dark = [
            row(f"Unobserved, depth {d}", len(plans[d].unobserved), published[d][1]) for d in plans
        ]
        comparisons.append(Comparison(f"{name}, per 100 buses", where, pmus + dark))
        counts += _series(name, list(plans), pmus)
        unobserved += _series(name, list(plans), dark)
    last = [row("PMUs", whole.count, COMPLETE), row("New links", len(whole.new_links), NEW_LINKS)]
    return Findings(
        f"{graph.name} stands in for Utility B ({BUSES} buses). He does not list the {LINKED} "
        f"buses with communication, so the same share, {len(linked)}, is drawn with the seed.",
        [*comparisons, Comparison("Complete observability, per 100 buses", "Table 3-5", last)],
        [
            Plot("PMUs", "Desired depth", "PMUs per 100 buses", counts),
            Plot("Unobserved buses", "Desired depth", "Unobserved per 100 buses", unobserved),
        ],
        [
            "The grid and the links both differ from his, so compare the trends. How much of the "
            "difference is owed to each is not established. Zero injections are used. Of his "
            "depths, 2 and 4 are left out to save time; the phases are the three that he proposes.",
            "As in the thesis, the links may not allow the desired depth. The most that they let "
            f"PMUs see leaves {len(best.unobserved)} buses unobserved and takes {best.count} PMUs"
            f"{' (proven)' * best.optimal}; annealing leaves {len(phased[0].unobserved)} with "
            f"{phased[0].count}.",
            "His annealing penalises a bus's distance (3.4), and ours each bus too many in an "
            "unobserved group. The new links come from the integer program.",
        ],
        [_details(graph, linked, {"Everywhere": free, "Annealed": annealed, "Phase": phased})],
    )


def _series(name: str, depths: list[int], rows: list[Row]) -> list[Series]:
    return [
        Series(name, depths, [row.ours for row in rows]),
        Series(name, depths, [row.published for row in rows], published=True),
    ]


def _details(graph: Graph, linked: list[int], plans: dict[str, Plans]) -> Table:
    columns = ["Plan", "Desired depth", "Reached", "PMUs", "With no link", "Unobserved", "Regions"]
    rows: list[list[str | int]] = []
    for name, by_depth in plans.items():
        for depth, plan in by_depth.items():
            seen = observe(graph, plan.buses, zero_injection=True)
            counts = plan.count, len(set(plan.buses) - set(linked)), len(seen.unobserved)
            rows.append([name, depth, seen.depth, *counts, len(seen.regions)])
    return Table(f"Our plans on {graph.name}", columns, rows)
