"""The fewest PMUs for each depth of unobservability, at once and in phases (Nuqui ch. 2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from testbed.placement import Placement, place
from testbed.placement.graph import Graph, load_graph
from testbed.published.experiment import PATIENT, Compared, Results, Series, Setup

DEPTHS = range(4)
IEEE = {"ieee14": (3, 2, 2, 1), "ieee30": (7, 4, 3, 2), "ieee57": (11, 9, 8, 7)}
"""His PMUs for each of the `DEPTHS` (Table 2-1)."""
UTILITY_A, A_BUSES, A_LINES = (90, 62, 56, 45), 270, 326
"""His PMUs on Utility A for each depth, and the size of that grid."""
UTILITY_B, B_BUSES = (121, 97, 83, 68), 444
"""The same for Utility B."""
PHASES = {6: (27, 160), 5: (35, 129), 4: (40, 114), 3: (45, 94), 2: (56, 67), 1: (62, 57)}
"""Table 2-2: for each depth, the PMUs and the unobserved buses."""

TERMINALS = (
    "His search also observes terminal buses, those with one neighbour (§2.3), which a depth does "
    "not demand. The minimum with all of them observed is given too. He exempts six that he does "
    "not name, and fixes three PMUs (§2.5), so his problem cannot be posed exactly."
)


@dataclass(frozen=True)
class _Utility:
    """Utility A, or a grid in its place, whose figures then count for each 100 buses."""

    graph: Graph
    is_his: bool
    description: str

    @property
    def unit(self) -> str:
        return "" if self.is_his else " per 100 buses"

    def ours(self, count: int) -> float:
        return count if self.is_his else 100 * count / len(self.graph.real)

    def his(self, count: int) -> float:
        return count if self.is_his else 100 * count / A_BUSES

    @property
    def feeders(self) -> list[int]:
        """The neighbours of terminal buses. A PMU there observes all that one at the end does."""
        around = self.graph.around
        ends = [node for node in self.graph.real if len(around[node]) == 2]
        return self.graph.buses({max(around[end], key=lambda n: len(around[n])) for end in ends})


def by_depth(setup: Setup) -> Results:
    utility, for_b = _utility(setup), load_graph(setup.size("ieee300", "ieee14"))
    his = list(IEEE)[: setup.size(3, 2)]
    graphs = {name: load_graph(name) for name in his} | {"A": utility.graph, "B": for_b}
    least: dict[str, list[Placement]] = {name: [] for name in graphs}
    searched: dict[str, list[int]] = {name: [] for name in graphs}
    for name, depth in setup.each([(name, depth) for name in graphs for depth in DEPTHS]):
        graph, zero = graphs[name], name != "A"
        least[name].append(place(graph, depth=depth, zero_injection=zero, **PATIENT))
        tree = place(
            graph, "spanning-tree", depth=depth, zero_injection=zero, seed=setup.seed, **PATIENT
        )
        searched[name].append(tree.count)
    counts = {name: [each.count for each in placed] for name, placed in least.items()}
    with_ends = [
        place(utility.graph, depth=d, existing=utility.feeders, **PATIENT).count for d in DEPTHS
    ]

    ieee = [Compared(f"{n}, depth {d}", counts[n][d], IEEE[n][d]) for n in his for d in DEPTHS]
    a = [
        Compared(f"Depth {d}", utility.ours(counts["A"][d]), utility.his(UTILITY_A[d]))
        for d in DEPTHS
    ]
    a += [
        Compared(f"Depth {d}, terminal buses observed", utility.ours(with_ends[d]), a[d].published)
        for d in DEPTHS
    ]
    b = [
        Compared(f"Depth {d}", 100 * counts["B"][d] / for_b.size, 100 * UTILITY_B[d] / B_BUSES)
        for d in DEPTHS
    ]
    below = [f"{n} at depth {d}" for n in his for d in DEPTHS if IEEE[n][d] < counts[n][d]]
    series = [Series(name, DEPTHS, counts[name]) for name in his]
    series += [Series(name, DEPTHS, IEEE[name], published=True) for name in his]

    grids = f"The IEEE grids are his. {utility.description} {for_b.name} stands in for Utility B."
    notes = [
        _proof([each for placed in least.values() for each in placed])
        + " Zero injections are used, except on Utility A, whose line list names none.",
        f"His counts lie below the minimum on {' and '.join(below)}. His search aims at a "
        "depth and does not guarantee it (§2.4, Table 2-3).",
        TERMINALS,
    ]
    results = Results(grids, notes)
    results.compare("PMUs on the IEEE grids", "Table 2-1", ieee)
    results.compare(f"PMUs{utility.unit} on Utility A", "Table 2-1", a)
    results.compare("PMUs per 100 buses on Utility B", "Table 2-1", b)
    results.plot("The IEEE grids", "Depth", "PMUs", series)
    results.plot("Utility A", "Depth", f"PMUs{utility.unit}", _series(DEPTHS, a))
    rows = []
    for name, graph in graphs.items():
        label = graph.name if name in IEEE else f"{graph.name} as Utility {name}"
        rows.append([label, *(f"{counts[name][d]} / {searched[name][d]}" for d in DEPTHS)])
    columns = ["Grid", *(f"Depth {depth}" for depth in DEPTHS)]
    results.tabulate("PMUs by the minimum / by our spanning-tree search", columns, rows)
    return results


def in_phases(setup: Setup) -> Results:
    utility = _utility(setup)
    free, with_ends = (
        place(utility.graph, depth=1, phases=len(PHASES), existing=existing, **PATIENT)
        for existing in setup.each([[], utility.feeders])
    )
    pmus, unobserved = [], []
    for placed, label in ((free, ""), (with_ends, ", terminal buses observed")):
        for (depth, his), phase in zip(PHASES.items(), placed.phases, strict=True):
            name, missed = f"Depth {depth}{label}", len(phase.unobserved)
            pmus.append(Compared(name, utility.ours(phase.count), utility.his(his[0])))
            unobserved.append(Compared(name, utility.ours(missed), utility.his(his[1])))

    notes = [
        "The last phase is the minimum for depth 1. Each earlier one is the smallest part of "
        "the next that keeps its depth, by integer program; he removes PMUs in random orders.",
        "He measures a phase's depth by the distance to a PMU (2.15), and we by the size of "
        "the largest unobserved group (§3.3), so the early phases are not the same problem.",
        TERMINALS,
    ]
    results = Results(utility.description, notes)
    for verb, what, figures in (("has", "PMUs", pmus), ("misses", "Unobserved buses", unobserved)):
        title = what + utility.unit
        results.compare(title, "Table 2-2", figures)
        results.plot(f"What each phase {verb}", "Depth", title, _series(list(PHASES), figures))
    return results


def _utility(setup: Setup) -> _Utility:
    if setup.grid is None:
        graph = load_graph(setup.size("ieee300", "ieee30"))
        reason = "Utility A is not shipped: give the lines of his Table A-4 with --grid."
    else:
        graph = load_graph(setup.grid)
        if (graph.size, len(graph.ends)) == (A_BUSES, A_LINES):
            return _Utility(graph, True, f"{graph.name} is taken for Utility A, whose size it has.")
        reason = (
            f"{graph.name} has {graph.size} buses and {len(graph.ends)} lines, and Utility A has "
            f"{A_BUSES} and {A_LINES}."
        )
    return _Utility(graph, False, f"{reason} {graph.name} stands in for it.")


def _proof(placements: list[Placement]) -> str:
    unproven = sum(not each.optimal for each in placements)
    if unproven:
        return f"Ours are by integer program; {unproven} ran out of time and may not be minimal."
    return "Ours are proven minima, by integer program."


def _series(depths: Sequence[int], figures: list[Compared]) -> list[Series]:
    """``figures`` has one for each depth alone, and then one for each with the terminal buses."""
    free, with_ends = figures[: len(depths)], figures[len(depths) :]
    return [
        Series("Depth alone", depths, [each.ours for each in free]),
        Series("Terminal buses observed", depths, [each.ours for each in with_ends]),
        Series("Nuqui", depths, [each.published for each in free], published=True),
    ]
