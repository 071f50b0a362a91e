"""A placement's options on a graph, and where a set of PMUs falls short of them."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from testbed.errors import InputError, name_buses
from testbed.grid.arrays import Floats
from testbed.grid.margins.outages import rank_outages
from testbed.placement.graph import Graph
from testbed.placement.observability import INTACT, Coverage, Fault, Sight
from testbed.placement.options import Options, bus_numbers, names


class Gap(NamedTuple):
    """Connected nodes of which one must be seen, and the dark nodes that they are among."""

    nodes: list[int]
    dark: set[int]
    fault: Fault


@dataclass
class Solution:
    counts: dict[int, int]
    """The PMUs at each node that has any."""
    channels: dict[int, list[int]] | None = None
    proven: bool = False
    bound: float | None = None


def sight_of(
    graph: Graph, zero_injection: bool, flows: Sequence[str], injections: Sequence[int]
) -> Sight:
    balanced = graph.balanced_by(bus_numbers(injections))
    if zero_injection:
        if graph.passive is None:
            cause = f"{graph.name} does not say which buses have no injection"
            raise InputError(cause, "List them as 'injections'.")
        balanced += np.flatnonzero(graph.passive).tolist()
    return Sight(graph, balanced, [graph.circuits(name)[0] for name in names(flows)])


class Problem:
    def __init__(self, graph: Graph, options: Options) -> None:
        self.graph, self.options = graph, options
        self.sight = sight_of(graph, options.zero_injection, options.flows, options.injections)
        self.existing = set(installed := graph.nodes(options.existing))
        self.installed = Counter(installed if options.channels else self.existing)
        self.allowed = (graph.real - set(graph.nodes(options.forbidden))) | self.existing
        self.linked = graph.real
        if options.communication is not None:
            self.linked = set(graph.nodes(options.communication)) | self.existing
        link_cost = 1.0 if options.link_cost is None else options.link_cost
        self.costs, self.weights = self._by_node(options.costs), self._by_node(options.weights)
        self.costs[sorted(graph.real - self.linked)] += link_cost
        self.spent = math.fsum(self.costs[node] * count for node, count in self.installed.items())
        self.survives_pmu, self.outages = "pmu" in options.survive, self._outages()
        self._deadline = time.monotonic() + options.time_limit
        self.timed_out = False
        """Whether the clock has cut a search short, so that its answer depends on the machine."""

    @property
    def time_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def must_stop(self) -> bool:
        """Ask only where the time bears on the answer, as a yes sets `timed_out`."""
        self.timed_out |= not self.time_left
        return self.timed_out

    def _by_node(self, amounts: Mapping[int, float]) -> Floats:
        values = np.zeros(self.graph.size)
        nodes = np.array(self.graph.nodes(bus_numbers(amounts)), int)
        np.maximum.at(values, nodes, list(amounts.values()))
        return np.where(values > 0, values, 1.0)

    def _outages(self) -> set[int]:
        graph, listed = self.graph, list(self.options.lines)
        if self.options.critical:
            if graph.grid is None or graph.reductions:
                raise InputError("critical lines are found on a whole grid", "List them instead.")
            listed += [row["outage"] for row in rank_outages(graph.grid)[: self.options.critical]]
        if not listed and "line" in self.options.survive:
            return set(range(len(graph.ends)))
        return {circuit for name in listed for circuit in graph.circuits(name)}

    def cost(self, counts: Mapping[int, int]) -> float:
        """What is there already costs nothing."""
        return math.fsum(self.costs[n] * max(k - self.installed[n], 0) for n, k in counts.items())

    def gaps(self, coverage: Coverage, all_faults: bool = False) -> Iterator[Gap]:
        """Yield the intact grid's, and those after each fault if it has none."""
        intact = list(self._gaps(coverage.dark, coverage.dark, INTACT))
        yield from intact
        if intact and not all_faults:
            return
        faults = [Fault(site) for site in sorted(coverage.sites) if self.survives_pmu]
        for fault in faults + [Fault(circuit=circuit) for circuit in sorted(self.outages)]:
            after = coverage.dark_after(fault)
            if blinded := after - coverage.dark:
                yield from self._gaps(blinded, after | coverage.dark, fault)

    def _gaps(self, seeds: set[int], dark: set[int], fault: Fault) -> Iterator[Gap]:
        graph, too_many = self.graph, self.options.depth + 1
        for seed in sorted(seeds & graph.real if too_many == 1 else seeds):
            nodes = graph.spread(seed, dark, fault.circuit, too_many)
            if len(graph.real.intersection(nodes)) == too_many:
                yield Gap(nodes, dark, fault)

    def is_met_by(self, sites: Iterable[int]) -> bool:
        return next(self.gaps(Coverage(self.sight, sites)), None) is None

    def refuse_impossible(self) -> None:
        if gaps := list(self.gaps(Coverage(self.sight, self.allowed))):
            buses, fault = self.graph.buses({n for gap in gaps for n in gap.nodes}), gaps[0].fault
            when = " after the loss of a PMU" if fault.site >= 0 else ""
            if fault.circuit >= 0:
                when = f" after an outage such as {self.graph.labels[fault.circuit]}"
            fix = "Allow a PMU there or next door, or give a budget to see what can be seen."
            raise InputError(f"no placement observes {name_buses(buses)}{when}", fix)

    def completed(self, sites: Iterable[int], usable: set[int] | None = None) -> set[int]:
        """Add sites, each the best value near a gap, until none is left that can be closed."""
        chosen, around = set(sites) | self.existing, self.graph.around
        usable = self.allowed if usable is None else usable
        while True:
            added: set[int] = set()
            for gap in self.gaps(Coverage(self.sight, chosen)):
                near = {site for node in gap.nodes for site in around[node]}
                if not near & added:
                    if not (near & usable) - chosen:
                        wider = self.sight.entangled(gap.nodes, gap.dark)
                        near = {site for node in wider for site in around[node]}
                    if free := sorted((near & usable) - chosen):
                        worth = [len(around[site] & gap.dark) / self.costs[site] for site in free]
                        added.add(free[int(np.argmax(worth))])
            if not added:
                return chosen
            chosen |= added

    def pruned(self, sites: Iterable[int]) -> set[int]:
        """Drop the sites that are not needed, while there is time."""
        kept = set(sites)
        for site in sorted(kept - self.existing, key=lambda n: (len(self.graph.around[n]), n)):
            if not self.must_stop() and self.is_met_by(kept - {site}):
                kept.remove(site)
        return kept
