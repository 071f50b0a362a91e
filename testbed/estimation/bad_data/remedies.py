"""What can be done about a fault, and the fit that comes of it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from testbed.estimation.bad_data.clocks import further_turns
from testbed.estimation.bad_data.findings import BREAKER, CLOCK, POINT, Finding, clock_name
from testbed.estimation.bad_data.topology import switched
from testbed.estimation.least_squares.fit import Fit, Fitter
from testbed.estimation.measurements import IA, VA, user_unit
from testbed.estimation.rows import ZERO, Readings, Rows
from testbed.grid.arrays import Complexes
from testbed.grid.network import Network

Fault = tuple[str, int]
"""A kind of finding, with a row, a node or a branch."""
MOST_TURNS = 8
PRICE = 6.0
"""What a degree of freedom is worth in the objective."""
TIE = 4.0
"""Costs this close are not told apart. A clock wins a tie, as one cause for many points."""


@dataclass(frozen=True)
class Remedies:
    rejected: frozenset[int] = frozenset()
    clocks: Mapping[int, float] = field(default_factory=dict)
    """By how many radians the phasors at each node are too far ahead."""
    breakers: Mapping[int, bool] = field(default_factory=dict)
    """Whether each branch is really closed."""
    rivals: Mapping[Fault, tuple[str, ...]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.rejected or self.clocks or self.breakers)

    def rejecting(self, rows: Rows, row: int) -> Remedies:
        both = {row, rows.partner(row)} if rows.source[row] == ZERO else {row}
        return replace(self, rejected=self.rejected | both)

    def turning(self, turns: Mapping[int, float]) -> Remedies:
        return replace(self, clocks={**self.clocks, **turns})

    def switching(self, branch: int, is_closed: bool) -> Remedies:
        return replace(self, breakers={**self.breakers, branch: is_closed})

    def beyond(self, network: Network) -> Remedies:
        """Leave out the breakers that a network already has right."""
        wrong = {b: on for b, on in self.breakers.items() if network.conducting[b] != on}
        return self if len(wrong) == len(self.breakers) else replace(self, breakers=wrong)


@dataclass(frozen=True, eq=False)
class Trial:
    remedies: Remedies
    fit: Fit
    turn_sigmas: Mapping[int, float] = field(default_factory=dict)

    @property
    def freedom(self) -> int:
        return self.fit.freedom - len(self.remedies.clocks)

    @property
    def cost(self) -> float:
        """The objective, with a price on each remedy."""
        surcharge = TIE * (len(self.remedies.breakers) - len(self.remedies.clocks))
        return self.fit.objective - PRICE * self.freedom + surcharge

    def findings(self) -> Iterator[Finding]:
        rows, remedies = self.fit.problem.readings.rows, self.remedies

        def finding(kind: str, place: int, size: float) -> Finding:
            name, rivals = fault_name(rows, (kind, place)), remedies.rivals.get((kind, place), ())
            return Finding(kind, name, size, rivals, rows.meter(place) if kind == POINT else None)

        for branch, is_closed in remedies.breakers.items():
            yield finding(BREAKER, branch, float(is_closed))
        for node, turn in remedies.clocks.items():
            yield finding(CLOCK, node, -turn / (math.tau * rows.grid.frequency))
        for row in sorted(remedies.rejected):
            if not self._goes_with_its_partner(row):
                yield finding(POINT, row, self._error(row))

    def _goes_with_its_partner(self, row: int) -> bool:
        """A far wrong angle spoils the part along a phasor too, though its magnitude is right."""
        readings, rows = self.fit.problem.readings, self.fit.problem.readings.rows
        if not rows.is_pair[row] or row > rows.partner(row) or row + 1 not in readings.rejected:
            return False
        return bool(rows.source[row] == ZERO or abs(self._error(row)) < 3 * readings.sigma[row])

    def _error(self, row: int) -> float:
        problem, rows = self.fit.problem, self.fit.problem.readings.rows
        kind, error = rows.points.kind[row], self.fit.residual[row]
        if not rows.is_pair[row]:
            error += problem.readings.value[row] - problem.value[row]
        else:
            pair = (row - rows.first_pair) // 2
            measured = rows.pairs(problem.value)[pair]
            fitted = measured - rows.pairs(self.fit.residual)[pair]
            is_angle = kind in (VA, IA)
            error = np.angle(measured * fitted.conj()) if is_angle else abs(measured) - abs(fitted)
        return float(error * user_unit(rows.grid, kind))


def fault_name(rows: Rows, fault: Fault) -> str:
    kind, place = fault
    if kind == POINT:
        return str(rows.meter(place))
    if kind == BREAKER:
        return rows.grid.names.branch_labels[place]
    return clock_name(int(rows.points.bus[rows.is_timed & (rows.points.node == place)][0]))


class Clinic:
    """Fits readings under remedies."""

    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self.fits = fitter, 0
        # The same correction must give the same network, for the fitter to keep its factors.
        self._switched = lru_cache(maxsize=8)(lambda told, changes: switched(told, dict(changes)))

    def attempt(
        self, network: Network, readings: Readings, remedies: Remedies, start: Complexes | None
    ) -> Trial:
        remedies, nodes = remedies.beyond(network), list(remedies.clocks)
        if remedies.breakers:
            network = self._switched(network, frozenset(remedies.breakers.items()))
        if remedies.rejected:
            readings = replace(readings, rejected=remedies.rejected)
        self.fits += 1
        if not nodes:
            return Trial(remedies, self.fitter.fit(network, readings, start))
        turn, angles = np.ones(network.grid.size, complex), np.array([*remedies.clocks.values()])
        for _ in range(MOST_TURNS):
            turn[nodes] = np.exp(-1j * angles)
            remedies = remedies.turning(dict(zip(nodes, -np.angle(turn[nodes]), strict=True)))
            fit = self.fitter.fit(network, readings.turned(turn), start)
            if fit.failure:
                return Trial(remedies, fit)
            further, sigma = further_turns(fit, self.fitter.linearise(fit), nodes)
            if (np.abs(further) < 0.05 * sigma).all():
                break
            angles, start = angles + further, fit.known_voltage()
        return Trial(remedies, fit, dict(zip(nodes, sigma.tolist(), strict=True)))
