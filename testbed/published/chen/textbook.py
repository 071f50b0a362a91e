"""The estimator as Chen runs it, and the measurements that he gives it.

`WlsEstimator` would start from the measured angles and give each island a reference of its own.
His starts with all angles at zero and holds bus 1 alone, so the fitter is driven directly.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from testbed.estimation import Measurements
from testbed.estimation.intake import Intake
from testbed.estimation.least_squares.condition import Spectrum
from testbed.estimation.least_squares.fit import Fit, FitProblem
from testbed.estimation.least_squares.gauss_newton import GaussNewton, IterationOptions
from testbed.estimation.measurements import VA, VM, P, Points, Q
from testbed.estimation.observability_analysis.numerical import ObservablePart
from testbed.grid import Dispatch, Grid, Network, PowerFlow, State
from testbed.grid.arrays import Floats, Ints

ON_118 = "The IEEE 118-bus system, as in the thesis."
TOLERANCE = 1e-4
"""His iterations end at a step below this, in pu and radians."""
MOST_ITERATIONS = 50
"""He counts a case as diverged after this many iterations."""
MOST_INCREMENT = 218
"""The per cent of further load at which the power flow of 118 buses ends."""
OF_VOLTAGE, OF_INJECTION, OF_FLOW, OF_PMU = 0.004, 0.01, 0.008, 0.001
"""The sigmas of Table 3.1 and §3.2.2, read as per unit and radians."""
SINGULAR = "a part of the grid has no reference for its angles"


@dataclass(frozen=True, eq=False)
class MeterSet:
    """A set of meters, with the sigma of each in pu or radians."""

    points: Points
    sigma: Floats

    @classmethod
    def of(cls, *parts: tuple[Points, float]) -> MeterSet:
        sigma = np.concatenate([np.full(len(points), sigma) for points, sigma in parts])
        return cls(Points.joined([points for points, _ in parts]), sigma)

    def exact(self, state: State) -> Floats:
        """Return what the meters would read in a state if they had no error."""
        points = self.points
        voltage = state.voltage[points.node]
        power = voltage * (state.network.currents @ state.voltage)[points.row].conj()
        kinds = [points.kind == kind for kind in (VM, VA, P)]
        return np.asarray(
            np.select(kinds, [np.abs(voltage), np.angle(voltage), power.real], power.imag)
        )

    def noise(self, seed: int) -> Floats:
        return np.asarray(np.random.default_rng(seed).normal(0, self.sigma))


def at_every_bus(grid: Grid, sigmas: tuple[float, ...]) -> MeterSet:
    """Return chapter 2's magnitudes, angles and injections, with a sigma for each kind."""
    everywhere = (Points.at_nodes(grid, kind, np.arange(grid.size)) for kind in (VM, VA, P, Q))
    return MeterSet.of(*zip(everywhere, sigmas, strict=True))


def flows(grid: Grid, kind: int, terminals: Ints) -> Points:
    """Return measurements of one kind at some branch terminals."""
    nodes, buses = grid.branches.nodes.ravel()[terminals], grid.branches.buses.ravel()[terminals]
    return Points(np.full(len(terminals), kind), nodes, terminals, buses)


def spaced(grid: Grid, count: int) -> Ints:
    """Return so many nodes at equal steps from bus 1 on."""
    return np.arange(0, grid.size, math.ceil(grid.size / count))


def with_voltages(grid: Grid, count: int, pmus: bool = False) -> MeterSet:
    """Return all injections and flows, and so many voltage meters or PMUs (chapters 3 and 4)."""
    nodes, from_ends = spaced(grid, count), 2 * np.arange(len(grid.branches))
    voltages = [(VM, OF_PMU), (VA, OF_PMU)] if pmus else [(VM, OF_VOLTAGE)]
    return MeterSet.of(
        *((Points.at_nodes(grid, kind, np.arange(grid.size)), OF_INJECTION) for kind in (P, Q)),
        *((flows(grid, kind, from_ends), OF_FLOW) for kind in (P, Q)),
        *((Points.at_nodes(grid, kind, nodes), sigma) for kind, sigma in voltages),
    )


def from_bus_1(state: State) -> State:
    """Rotate a state so that bus 1, his reference, has the angle zero."""
    return State(state.network, state.voltage * np.exp(-1j * np.angle(state.voltage[0])))


def loaded(grid: Grid, increments: Iterable[int]) -> dict[int, State]:
    """Return the states with so many per cent more load and generation, and no reactive limits."""
    flow, network = PowerFlow(grid, q_limits=False), Network(grid)
    dispatches = {each: Dispatch.base(grid, 1 + each / 100) for each in increments}
    return {each: from_bus_1(flow.solve(network, d)) for each, d in dispatches.items()}


def first_failure(estimator: Textbook, states: dict[int, State], noise: Floats) -> int | None:
    """Return the least increment at which there is no estimate on the true model."""
    for increment, state in states.items():
        values = estimator.metering.exact(state) + noise
        if estimator.estimate(state.network, values).failure:
            return increment
    return None


def without(grid: Grid, branch: int) -> Network:
    """Return the network model in which one branch is wrongly open."""
    settings = Network(grid).copy_settings()
    settings.closed[branch] = 0
    return Network(grid, settings)


@dataclass(frozen=True, eq=False)
class Outcome:
    failure: str
    fit: Fit | None = None
    """None after a failure."""


class Textbook:
    """Gauss-Newton from a flat start, with no test for bad data and no zero injections."""

    def __init__(
        self, grid: Grid, metering: MeterSet, step_control: bool = False, holds_bus_1: bool = True
    ) -> None:
        self.metering, self._intake = metering, Intake(grid, zero_injection=False)
        options = IterationOptions(TOLERANCE, MOST_ITERATIONS, step_control)
        self._fitter = GaussNewton(self._intake.rows(metering.points, None), Network(grid), options)
        self._spectrum, self._held = Spectrum(), np.zeros(int(holds_bus_1), int)

    def estimate(self, model: Network, values: Floats) -> Outcome:
        """Fit the values to a network model, leaving out the flows of its open branches."""
        points, size = self.metering.points, model.grid.size
        referred = model.islands[np.r_[self._held, points.node[points.kind == VA]]]
        if not np.isin(model.islands, referred).all():
            return Outcome(SINGULAR)
        readings = self._intake.readings(Measurements(points, values, self.metering.sigma), None)
        usable = ~np.isin(points.row // 2, np.flatnonzero(~model.conducting))
        everywhere, no_phasors = np.ones(size, bool), readings.directions()
        problem = FitProblem(
            model,
            readings,
            ObservablePart(everywhere, ~everywhere, usable, self._held, everywhere),
            self._fitter.model.equations(model, no_phasors),
            values,
            readings.weight(usable),
        )
        fit = self._fitter.solve(problem, np.zeros(size, complex))
        return Outcome(fit.failure, None if fit.failure else fit)

    def condition(self, outcome: Outcome) -> tuple[float, float]:
        """Return cond(G) and the smallest singular value of G, or NaN after a failure."""
        if outcome.fit is None:
            return math.nan, math.nan
        return self._fitter.condition(outcome.fit, self._spectrum)
