"""What can be done about each cause of a bad fit, and the fit that comes of it.

A bad point is rejected, a wrong clock's phase rotation is estimated and taken out, and a wrong
breaker status is switched over. Any remedy lowers the objective J a little, so trials are compared
by J plus a price for each degree of freedom that their remedies use up.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from testbed.estimation.bad_data.clocks import further_rotations
from testbed.estimation.bad_data.topology import switched
from testbed.estimation.findings import BREAKER, CLOCK, POINT, Finding, clock_name
from testbed.estimation.least_squares.fit import Fit, Fitter
from testbed.estimation.measurements import IA, VA, user_unit
from testbed.estimation.rows import ZERO, RowReadings, Rows
from testbed.grid import Network
from testbed.grid.arrays import Complexes

Cause = tuple[str, int]
"""A possible cause of a bad fit: a kind of finding, with its row, node or branch."""
MOST_CLOCK_FITS = 8
"""The phase rotations of wrong clocks are refined in at most this many fits."""
PRICE = 6.0
"""What a degree of freedom is worth in the objective."""
TIE = 4.0
"""Costs this close are not told apart. A clock wins a tie, as one cause for many points."""


@dataclass(frozen=True)
class Remedies:
    """The corrections under which some readings are fitted."""

    rejected: frozenset[int] = frozenset()
    """The rows that are bad data."""
    clocks: Mapping[int, float] = field(default_factory=dict)
    """By how many radians the phasors at each node are too far ahead."""
    breakers: Mapping[int, bool] = field(default_factory=dict)
    """Whether each branch is really closed."""
    critical_sets: Mapping[Cause, tuple[str, ...]] = field(default_factory=dict)
    """For each cause, the names of the others that would explain the readings as well."""

    def __bool__(self) -> bool:
        return bool(self.rejected or self.clocks or self.breakers)

    def rejecting(self, rows: Rows, row: int) -> Remedies:
        """Reject one more row. A zero injection's two rows go together."""
        both = {row, rows.partner(row)} if rows.source[row] == ZERO else {row}
        return replace(self, rejected=self.rejected | both)

    def rotating(self, angles: Mapping[int, float]) -> Remedies:
        return replace(self, clocks={**self.clocks, **angles})

    def switching(self, branch: int, is_closed: bool) -> Remedies:
        return replace(self, breakers={**self.breakers, branch: is_closed})

    def beyond(self, network: Network) -> Remedies:
        """Leave out the breakers that a network already has right."""
        wrong = {b: on for b, on in self.breakers.items() if network.conducting[b] != on}
        return self if len(wrong) == len(self.breakers) else replace(self, breakers=wrong)


@dataclass(frozen=True, eq=False)
class TrialFit:
    """A fit under some remedies."""

    remedies: Remedies
    fit: Fit
    clock_sigmas: Mapping[int, float] = field(default_factory=dict)
    """The σ of each wrong clock's phase rotation, in radians."""

    @property
    def degrees_of_freedom(self) -> int:
        return self.fit.degrees_of_freedom - len(self.remedies.clocks)

    @property
    def cost(self) -> float:
        """The objective, with a price on each remedy."""
        surcharge = TIE * (len(self.remedies.breakers) - len(self.remedies.clocks))
        return self.fit.objective - PRICE * self.degrees_of_freedom + surcharge

    def findings(self) -> Iterator[Finding]:
        """Yield a finding for each remedy."""
        rows, remedies = self.fit.problem.readings.rows, self.remedies

        def finding(kind: str, place: int, size: float) -> Finding:
            cause, meter = (kind, place), rows.meter(place) if kind == POINT else None
            others = remedies.critical_sets.get(cause, ())
            return Finding(kind, cause_name(rows, cause), size, others, meter)

        for branch, is_closed in remedies.breakers.items():
            yield finding(BREAKER, branch, float(is_closed))
        for node, rotation in remedies.clocks.items():
            yield finding(CLOCK, node, -rotation / (math.tau * rows.grid.frequency))
        for row in sorted(remedies.rejected):
            if not self._goes_with_its_partner(row):
                yield finding(POINT, row, self._error(row))

    def _goes_with_its_partner(self, row: int) -> bool:
        """Tell whether a rejected row needs no finding beside that of the next row.

        A zero injection has one finding for its two rows. And a far wrong angle spoils the part
        along a phasor too, though its magnitude is right.
        """
        readings, rows = self.fit.problem.readings, self.fit.problem.readings.rows
        if not rows.is_pair[row] or row > rows.partner(row) or row + 1 not in readings.rejected:
            return False
        return bool(rows.source[row] == ZERO or abs(self._error(row)) < 3 * readings.sigma[row])

    def _error(self, row: int) -> float:
        """Return by how much a rejected row's reading is off, in MW, Mvar, degrees or pu."""
        problem, rows = self.fit.problem, self.fit.problem.readings.rows
        kind, error = rows.points.kind[row], self.fit.residual[row]
        if not rows.is_pair[row]:
            error += problem.readings.value[row] - problem.value[row]
        else:
            pair = rows.pair_of(row)
            measured = rows.pairs(problem.value)[pair]
            fitted = measured - rows.pairs(self.fit.residual)[pair]
            is_angle = kind in (VA, IA)
            error = np.angle(measured * fitted.conj()) if is_angle else abs(measured) - abs(fitted)
        return float(error * user_unit(rows.grid, kind))


def cause_name(rows: Rows, cause: Cause) -> str:
    kind, place = cause
    if kind == POINT:
        return str(rows.meter(place))
    if kind == BREAKER:
        return rows.grid.names.branch_labels[place]
    return clock_name(int(rows.points.bus[rows.is_timed & (rows.points.node == place)][0]))


class Refitter:
    """Fits readings under remedies, and counts its ``fits``."""

    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self.fits = fitter, 0
        # The same correction must give the same network, for the fitter to keep its factors.
        self._switched = lru_cache(maxsize=8)(lambda told, changes: switched(told, dict(changes)))

    def attempt(
        self, network: Network, readings: RowReadings, remedies: Remedies, start: Complexes | None
    ) -> TrialFit:
        """Fit the readings with the remedies applied.

        Each wrong clock's rotation is one more unknown. It is found by fitting and correcting it in
        turn, until the correction is far below its σ.
        """
        remedies, nodes = remedies.beyond(network), list(remedies.clocks)
        if remedies.breakers:
            network = self._switched(network, frozenset(remedies.breakers.items()))
        if remedies.rejected:
            readings = replace(readings, rejected=remedies.rejected)
        self.fits += 1
        if not nodes:
            return TrialFit(remedies, self.fitter.fit(network, readings, start))
        rotation = np.ones(network.grid.size, complex)
        angles = np.array([*remedies.clocks.values()])
        for _ in range(MOST_CLOCK_FITS):
            rotation[nodes] = np.exp(-1j * angles)
            remedies = remedies.rotating(dict(zip(nodes, -np.angle(rotation[nodes]), strict=True)))
            fit = self.fitter.fit(network, readings.rotated(rotation), start)
            if fit.failure:
                return TrialFit(remedies, fit)
            further, sigma = further_rotations(fit, self.fitter.linearise(fit), nodes)
            if (np.abs(further) < 0.05 * sigma).all():
                break
            angles, start = angles + further, fit.known_voltage()
        return TrialFit(remedies, fit, dict(zip(nodes, sigma.tolist(), strict=True)))
