"""Doshi's chapter 5: each of her placements is solved again, and her own set is judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from testbed.errors import listing, name_buses
from testbed.placement import observe, place
from testbed.placement.graph import Graph, graph_of_lines, load_graph
from testbed.published.doshi import printed
from testbed.published.experiment import Compared, Results, Setup, series_of

GRIDS = "Both grids are hers. The 9-bus grid has her bus numbers, which are not those of ieee9."
ZERO: dict[str, Any] = {"zero_injection": True}


@dataclass(frozen=True)
class _Case:
    """One of her problems, with the buses of her answer in ``hers``."""

    graph: Graph
    label: str
    where: str
    hers: Sequence[int]
    options: dict[str, Any] = field(default_factory=dict)
    method: str = "integer"

    def unobserved(self) -> list[int]:
        """Return what her set misses, intact or after any loss that it should survive."""
        options = self.options
        meters = {k: options[k] for k in ("zero_injection", "flows", "injections") if k in options}
        seen = observe(self.graph, self.hers, **meters)
        lost = set(seen.unobserved)
        if options.get("survive") == "pmu":
            lost.update(*seen.blinded_by_pmu.values())
        if options.get("survive") == "line":
            lost.update(*seen.blinded_by_line.values())
        for circuit in self.graph.circuits(options["lines"]) if "lines" in options else ():
            lost.update(seen.blinded_by_line.get(self.graph.labels[circuit], ()))
        return sorted(lost)

    def verdict(self, least: int) -> str:
        if lost := self.unobserved():
            return f"misses {name_buses(lost)}"
        if len(self.hers) < least:
            return "is below the minimum"
        if "channels" in self.options:
            left = place(self.graph, existing=self.hers, **self.options).count - len(self.hers)
            if left:
                return f"needs {left} more"
        return "is minimal" if len(self.hers) == least else "is not minimal"


def methods(setup: Setup) -> Results:
    nine, fourteen = graph_of_lines("wscc9", printed.WSCC_LINES), load_graph("ieee14")
    passive, line = {"injections": printed.WSCC_PASSIVE}, {"survive": "line"}
    on_9, on_14 = partial(_Case, nine), partial(_Case, fourteen)
    cases = [
        on_9("9 buses, depth-first", "Table 5.1", (4, 7, 9), {}, "depth-first"),
        on_9("9 buses, annealing", "Table 5.1", (4, 8), passive, "annealing"),
        on_9("9 buses, recursive", "Table 5.1", (4, 7, 9), line, "recursive"),
        on_9("9 buses, integer", "§5.2.1", (4, 7, 9)),
        on_14("14 buses, depth-first", "Table 5.2", (1, 4, 6, 8, 10, 14), {}, "depth-first"),
        on_14("14 buses, annealing", "Table 5.2", (1, 4, 10, 13), ZERO, "annealing"),
        on_14("14 buses, recursive", "Table 5.2", (2, 5, 6, 7, 9, 10, 13, 14), line, "recursive"),
        on_14("14 buses, integer", "Table 5.4", (2, 6, 7, 9)),
        on_14("14 buses, integer, zero injection", "Table 5.3", (2, 6, 9), ZERO),
    ]
    ranks = [
        Compared(label, 2 * observe(graph, pmus, zero_injection=zero).rank - 1, hers)
        for label, graph, pmus, zero, hers in (
            ("9 buses", nine, (4, 7, 9), False, 17),
            ("14 buses", fourteen, (2, 6, 7, 9), False, 27),
            ("14 buses, zero injection", fourteen, (2, 6, 9), True, 25),
        )
    ]
    notes = [
        "Annealing uses the zero injections, as her sets need them. Chance breaks the heuristics' "
        "ties, so their counts may change with the seed.",
        "Her recursive method exempts a bus with a single line (§3.5.4). Ours keeps such a bus "
        "observed when it is cut off, which takes a PMU there. Her sets are judged by our rule.",
        "Ranks count real unknowns, less the reference angle. With the zero injection she merges "
        "buses 7 and 8, which takes two away.",
    ]
    results = _solved(setup, {"PMUs": cases}, notes)
    results.compare("Rank", "§5.2", ranks)
    return results


def outages(setup: Setup) -> Results:
    nine, fourteen = graph_of_lines("wscc9", printed.WSCC_LINES[:-1]), load_graph("ieee14")

    def each_line(where: str, graph: Graph, table: printed.Outages, **options: Any) -> list[_Case]:
        return [
            _Case(graph, f"Line {line}", where, hers, options | {"lines": line})
            for hers, lines in table.items()
            for line in lines.split()
        ]

    pmu, on_14 = {"survive": "pmu"}, partial(_Case, fourteen)
    with_zero = each_line("Table 5.8", fourteen, printed.TABLE_5_8, **ZERO)
    groups = {
        "One line out, 9 buses": each_line("Table 5.5", nine, printed.TABLE_5_5),
        "One line out, 14 buses": each_line("Table 5.6", fourteen, printed.TABLE_5_6),
        "One line out, 14 buses, zero injection": with_zero,
        "Any PMU lost": [
            _Case(nine, "9 buses", "§5.3.1", range(1, 10), pmu),
            on_14("14 buses", "Table 5.7", (1, 2, 4, 6, 7, 8, 9, 11, 13), pmu),
            on_14("14 buses, zero injection", "Table 5.9", (2, 4, 5, 6, 8, 10, 12), pmu | ZERO),
        ],
    }
    notes = [
        "Each row is the fewest PMUs that see every bus with that one line out, as in her "
        "constraints. 'testbed place --survive line' gives one set for all of them.",
        "The 9-bus grid lacks line 4-5 here, as her constraints and her Table A.1 do.",
    ]
    return _solved(setup, groups, notes)


def meters(setup: Setup) -> Results:
    on_14, flow = partial(_Case, load_graph("ieee14")), {"flows": ["5-6"]}
    cases = [
        on_14("A flow meter on 5-6", "§5.4.1", (2, 6, 7, 9), flow),
        on_14("The same with the zero injection", "§5.4.2", (4, 5, 6, 9), flow | ZERO),
        on_14("1 channel", "Table 5.10", (1, 2, 3, 4, 5, 7, 10, 13), {"channels": 1}),
        on_14("2 channels", "Table 5.10", (2, 6, 7, 9), {"channels": 2}),
        on_14("3 channels", "Table 5.10", (2, 6, 7, 9), {"channels": 3}),
    ]
    notes = ["A PMU with L channels sees L + 1 buses, so four with two channels cannot see 14."]
    return _solved(setup, {"PMUs": cases}, notes, grids="ieee14 is her grid.")


def _solved(
    setup: Setup, groups: dict[str, list[_Case]], notes: list[str], grids: str = GRIDS
) -> Results:
    """Solve each case, and give each group a comparison, a plot and a table of the sets."""
    rows: dict[str, list[Compared]] = {title: [] for title in groups}
    sets: dict[str, list[list[str]]] = {title: [] for title in groups}
    verdicts = []
    for title, case in setup.each([(t, case) for t, cases in groups.items() for case in cases]):
        ours = place(case.graph, case.method, seed=setup.seed, **case.options)
        least = ours if ours.optimal else place(case.graph, **case.options)
        verdicts.append(verdict := case.verdict(least.count))
        rows[title].append(Compared(case.label, ours.count, len(case.hers), case.where))
        sets[title].append([case.label, listing(case.hers), listing(ours.buses), verdict])
    minimal, larger = verdicts.count("is minimal"), verdicts.count("is not minimal")
    tally = (
        f"Her {len(verdicts)} sets, beside the proven minima: {minimal} minimal, {larger} larger "
        f"than needed, and {len(verdicts) - minimal - larger} short of what is asked."
    )
    results = Results(grids, [tally, *notes])
    for title, figures in rows.items():
        results.compare(title, "", figures)
        results.plot(title, "", "PMUs", series_of("PMUs", figures), bars=True)
        results.tabulate(f"{title}: the sets", ["", "Hers", "Ours", "Her set"], sets[title])
    return results
