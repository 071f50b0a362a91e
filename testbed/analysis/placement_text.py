"""Describes placements, and what a set of PMUs observes, in words and tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from testbed.errors import listing, name_buses
from testbed.placement import Observation, Phase, Placement

Rows = list[list[str]]


def placement_lines(placed: Placement) -> list[str]:
    proof = "proven optimal" if placed.optimal else f"not proven optimal ({placed.method})"
    if placed.bound is not None and not placed.optimal:
        proof = f"not proven within the time limit; none costs less than {placed.bound:,.10g}"
    cost = f" at a cost of {placed.cost:,.10g}" * (placed.cost != placed.count)
    lines = [
        f"{placed.count} PMU{'s' * (placed.count != 1)}{cost}, {proof}",
        *_observability_lines(placed),
    ]
    if placed.timed_out:
        lines.append("The time limit cut the search short")
    if placed.at_risk:
        lines.append(f"Within this budget, one loss can still blind {name_buses(placed.at_risk)}")
    if placed.new_links:
        lines.append(f"New communication is needed at {name_buses(placed.new_links)}")
    return lines


def observation_lines(seen: Observation) -> list[str]:
    return [
        *_observability_lines(seen),
        f"Numerical rank: {seen.rank} of {seen.full_rank}",
        *(f"Unobserved region: {listing(region, 30)}" for region in seen.regions),
    ]


def _observability_lines(seen: Placement | Observation) -> list[str]:
    verdict = "Every bus is observed"
    if seen.unobserved:
        verdict = f"Unobserved: {name_buses(seen.unobserved)}; depth {seen.depth}, DOU {_dou(seen)}"
    return [verdict, f"Redundancy: {seen.redundancy}"]


def _dou(seen: Placement | Observation | Phase) -> str:
    return "undefined" if seen.dou is None else str(seen.dou)


def _joined(items: Iterable[object]) -> str:
    return " ".join(map(str, items))


def blinding_table(seen: Observation) -> Rows:
    """List the buses that each loss of a branch or of a PMU makes unobservable."""
    rows = [[f"branch {name}", _joined(buses)] for name, buses in seen.blinded_by_line.items()]
    rows += [[f"PMU {bus}", _joined(buses)] for bus, buses in seen.blinded_by_pmu.items()]
    return [["Loss of", "Blinds buses"], *rows]


def pmu_table(placed: Placement) -> Rows:
    """List the PMUs, without the columns in which every cell is the usual one."""
    columns = {
        "Bus": [str(pmu.bus) for pmu in placed.pmus],
        "Phase": [str(pmu.phase or "existing") for pmu in placed.pmus],
        "Link": ["new" * pmu.new_link for pmu in placed.pmus],
        "Also stands for": [_joined(pmu.stands_for) for pmu in placed.pmus],
        "Branches": [_joined(pmu.branches) for pmu in placed.pmus],
    }
    dull = {"Phase": "1", "Link": "", "Also stands for": ""}
    kept = [[name, *cells] for name, cells in columns.items() if set(cells) - {dull.get(name)}]
    return [list(row) for row in zip(*kept, strict=True)] or [["Bus"]]


def phase_table(placed: Placement) -> Rows:
    rows = [["Phase", "PMUs", "Unobserved", "Depth", "DOU", "Added at"]]
    for number, phase in enumerate(placed.phases, 1):
        counts = number, phase.count, len(phase.unobserved), phase.depth
        rows.append([*map(str, counts), _dou(phase), _joined(phase.added)])
    return rows


def comparison_table(results: Mapping[str, Placement | str]) -> Rows:
    rows = [["Method", "PMUs", "Cost", "Unobserved", "Redundancy", "Seconds", "Note"]]
    notes = {"recursive": "also survives any line"}
    for method, each in results.items():
        if isinstance(each, str):
            rows.append([method, "", "", "", "", "", each])
            continue
        figures = each.count, f"{each.cost:,.10g}", len(each.unobserved), each.redundancy
        note = "proven optimal" if each.optimal else notes.get(method, "")
        note = "; ".join(filter(None, [note, "cut short by the time limit" * each.timed_out]))
        rows.append([method, *map(str, figures), f"{each.seconds:.2f}", note])
    return rows
