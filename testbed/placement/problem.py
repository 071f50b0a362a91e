"""A placement's options on a graph, and where a set of PMUs falls short of them."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np

from testbed.errors import InputError, name_buses
from testbed.grid import rank_outages
from testbed.grid.arrays import Floats
from testbed.placement.graph import Graph
from testbed.placement.observability import INTACT, Coverage, Loss, ObservabilityModel
from testbed.placement.options import PlacementOptions


class Gap(NamedTuple):
    """A place where a set of PMUs falls short of the demands."""

    nodes: list[int]
    """Connected unobserved nodes, with one bus more than the depth allows. One must be observed."""
    unobserved: set[int]
    """All the unobserved nodes that they are among."""
    loss: Loss
    """The loss after which the gap opens, or `INTACT`."""


@dataclass
class Solution:
    """What a method finds."""

    counts: dict[int, int]
    """The PMUs at each node that has any."""
    channels: dict[int, list[int]] | None = None
    """The circuits that are measured at each site, if not all are."""
    proven: bool = False
    bound: float | None = None
    """No placement costs less."""


def observability_model(graph: Graph, options: PlacementOptions) -> ObservabilityModel:
    """Set up the equations that zero injections and conventional meters give."""
    balanced = graph.balanced_by(list(options.injections))
    if options.zero_injection:
        if graph.passive is None:
            cause = f"{graph.name} does not say which buses have no injection"
            raise InputError(cause, "List them as 'injections'.")
        balanced += np.flatnonzero(graph.passive).tolist()
    return ObservabilityModel(graph, balanced, [graph.circuits(name)[0] for name in options.flows])


class PlacementProblem:
    """The options of a placement in terms of a graph's nodes and circuits.

    Attributes:
        existing: The sites that have a PMU already.
        installed: How many PMUs each of those has.
        allowed: The nodes that may hold a PMU.
        linked: The nodes that have communication.
        costs: What a PMU costs at each node, with a new link where it needs one.
        weights: How much each node matters.
        spent: What the existing PMUs would cost.
        outages: The circuits whose loss must be survived.
        random: The source of chance for a heuristic.
    """

    def __init__(self, graph: Graph, options: PlacementOptions) -> None:
        self.graph, self.options, self.random = graph, options, Random(options.seed)
        self.observability = observability_model(graph, options)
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
        """Tell whether the time is up, and if so set `timed_out`.

        A search therefore asks only where stopping would change its answer.
        """
        self.timed_out |= not self.time_left
        return self.timed_out

    def _by_node(self, amounts: Mapping[int, float] | None) -> Floats:
        """Give each node the highest amount among its buses, or 1 if none has one."""
        values = np.zeros(self.graph.size)
        if amounts:
            np.maximum.at(values, self.graph.nodes(amounts), list(amounts.values()))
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
        """Return the cost of some PMUs at each node. Those that exist already cost nothing."""
        return math.fsum(self.costs[n] * max(k - self.installed[n], 0) for n, k in counts.items())

    def gaps(self, coverage: Coverage, all_losses: bool = False) -> Iterator[Gap]:
        """Yield the gaps of the intact grid, and then those after each loss to be survived.

        If the intact grid has gaps, the losses are tried only with ``all_losses``.
        """
        intact = list(self._gaps(coverage.unobserved, coverage.unobserved, INTACT))
        yield from intact
        if intact and not all_losses:
            return
        losses = [Loss(site) for site in sorted(coverage.sites) if self.survives_pmu]
        for loss in losses + [Loss(circuit=circuit) for circuit in sorted(self.outages)]:
            after = coverage.unobserved_after(loss)
            if newly_unobserved := after - coverage.unobserved:
                yield from self._gaps(newly_unobserved, after | coverage.unobserved, loss)

    def _gaps(self, seeds: set[int], unobserved: set[int], loss: Loss) -> Iterator[Gap]:
        graph, too_many = self.graph, self.options.depth + 1
        for seed in sorted(seeds & graph.real if too_many == 1 else seeds):
            nodes = graph.spread(seed, unobserved, loss.circuit, too_many)
            if len(graph.real.intersection(nodes)) == too_many:
                yield Gap(nodes, unobserved, loss)

    def is_met_by(self, sites: Iterable[int]) -> bool:
        return next(self.gaps(Coverage(self.observability, sites)), None) is None

    def refuse_impossible(self) -> None:
        """Raise `InputError` if even a PMU at every allowed node leaves a gap."""
        if gaps := list(self.gaps(Coverage(self.observability, self.allowed))):
            buses, loss = self.graph.buses({n for gap in gaps for n in gap.nodes}), gaps[0].loss
            when = " after the loss of a PMU" if loss.site >= 0 else ""
            if loss.circuit >= 0:
                when = f" after an outage such as {self.graph.labels[loss.circuit]}"
            fix = "Allow a PMU there or next door, or give a budget to see what can be seen."
            raise InputError(f"no placement observes {name_buses(buses)}{when}", fix)

    def completed(self, sites: Iterable[int], usable: set[int] | None = None) -> set[int]:
        """Close each gap that can be closed, by the nearby site that observes most per cost."""
        chosen, around = set(sites) | self.existing, self.graph.around
        usable = self.allowed if usable is None else usable
        while True:
            added: set[int] = set()
            for gap in self.gaps(Coverage(self.observability, chosen)):
                near, missing = self.graph.near(gap.nodes), gap.unobserved
                if not near & added:
                    if not (near & usable) - chosen:
                        near = self.graph.near(self.observability.coupled(gap.nodes, missing))
                    if free := sorted((near & usable) - chosen):
                        added.add(max(free, key=lambda s: len(around[s] & missing) / self.costs[s]))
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
