"""Annealing where few buses have communication, and phases to full observability (Nuqui ch. 3)."""

from __future__ import annotations

from random import Random
from typing import Any

from testbed.placement import Placement, observe, place
from testbed.placement.graph import Graph, load_graph
from testbed.published.experiment import PATIENT, Compared, Results, Setup, series_of

BUSES, LINKED = 444, 165
"""How many buses Utility B has, and how many of them have communication."""
FREE = {1: (97, 99), 3: (68, 191), 5: (55, 238)}
"""For each depth, his PMUs and unobserved buses if every bus has a link (Table 3-2)."""
ANNEALED = {1: (78, 136), 3: (59, 194), 5: (50, 233)}
"""The same after annealing onto the links (Table 3-3)."""
PHASED = {0: (88, 114), 3: (69, 158), 5: (59, 196)}
"""The same for his three phases (Table 3-4)."""
COMPLETE, NEW_LINKS = 145, 57
"""The PMUs and the new links that he needs to observe every bus (Table 3-5)."""

Plans = dict[int, Placement]


def run(setup: Setup) -> Results:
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

    def row(label: str, ours: int, his: int) -> Compared:
        return Compared(label, 100 * ours / len(buses), 100 * his / BUSES)

    results = Results(
        f"{graph.name} stands in for Utility B ({BUSES} buses). He does not list the {LINKED} "
        f"buses with communication, so the same share, {len(linked)}, is drawn with the seed."
    )
    counts, unobserved = [], []
    for name, where, plans, published in (
        ("Links everywhere", "Table 3-2", free, FREE),
        ("Annealed onto the links", "Table 3-3", annealed, ANNEALED),
        ("In phases", "Table 3-4", phased, PHASED),
    ):
        pmus = [row(f"PMUs, depth {d}", plans[d].count, published[d][0]) for d in plans]
        missed = {depth: len(plan.unobserved) for depth, plan in plans.items()}
        buses_left = [row(f"Unobserved, depth {d}", missed[d], published[d][1]) for d in plans]
        results.compare(f"{name}, per 100 buses", where, pmus + buses_left)
        counts += series_of(name, pmus, list(plans))
        unobserved += series_of(name, buses_left, list(plans))
    last = [row("PMUs", whole.count, COMPLETE), row("New links", len(whole.new_links), NEW_LINKS)]
    results.compare("Complete observability, per 100 buses", "Table 3-5", last)
    results.plot("PMUs", "Desired depth", "PMUs per 100 buses", counts)
    results.plot("Unobserved buses", "Desired depth", "Unobserved per 100 buses", unobserved)
    _details(results, graph, linked, {"Everywhere": free, "Annealed": annealed, "Phase": phased})
    results.notes = [
        "The grid and the links both differ from his, so compare the trends. How much of the "
        "difference is owed to each is not established. Zero injections are used. Of his "
        "depths, 2 and 4 are left out to save time; the phases are the three that he proposes.",
        "As in the thesis, the links may not allow the desired depth. The most that they let "
        f"PMUs see leaves {len(best.unobserved)} buses unobserved and takes {best.count} PMUs"
        f"{' (proven)' * best.optimal}; annealing leaves {len(phased[0].unobserved)} with "
        f"{phased[0].count}.",
        "His annealing penalises a bus's distance (3.4), and ours each bus too many in an "
        "unobserved group. The new links come from the integer program.",
    ]
    return results


def _details(results: Results, graph: Graph, linked: list[int], plans: dict[str, Plans]) -> None:
    columns = ["Plan", "Desired depth", "Reached", "PMUs", "With no link", "Unobserved", "Regions"]
    rows = []
    for name, by_depth in plans.items():
        for depth, plan in by_depth.items():
            seen = observe(graph, plan.buses, zero_injection=True)
            counts = plan.count, len(set(plan.buses) - set(linked)), len(seen.unobserved)
            rows.append([name, depth, seen.depth, *counts, len(seen.regions)])
    results.tabulate(f"Our plans on {graph.name}", columns, rows)
