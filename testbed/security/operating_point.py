"""Turns an estimate into the loads and generation that a power flow can be given."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from testbed.grid import Dispatch, Network, State
from testbed.grid.arrays import Bools, Complexes, Floats
from testbed.security.expected_injections import ExpectedInjections, regulated
from testbed.security.reconciling import NOISE_DRAWS, Reconciled, reconciled

LEAST_KNOWN = 0.5
"""There is an operating point only if more than this share of the base load is seen."""
LEAST_WITHOUT_GENERATOR = 0.2
"""The buses with no generator alone give the load level, if they have this share of the load."""
FORGOTTEN_AFTER = 60
"""After this many assessments, an unseen injection is as uncertain as one that was never seen."""
LEAST_VOLTAGE_RATIO = 0.1
"""A state is refused if one end of a closed branch is under this share of the other end."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The injections behind an estimate, from which a power flow or a margin can be found.

    Each array has one entry for each node, in pu. An injection leaves out the reactive power of
    regulating generators, which the power flow finds.
    """

    network: Network
    voltage: Complexes
    injection: Complexes
    load: Complexes
    level: float
    """The total load, as a factor on the base case's."""
    steady: Complexes
    """The part of the injection that does not grow with the load: wind and PV, for one."""
    injection_errors: Complexes
    """A column for each draw of the injections' errors; none if they are all metered."""
    opened: tuple[int, ...]
    """The branches that are taken as open, though they show closed."""
    unseen_for: Floats
    """For how many assessments each injection has been unseen; infinite if it never was seen."""

    @classmethod
    def of(cls, estimate: State, before: OperatingPoint | None = None) -> OperatingPoint | None:
        """Return the operating point of an estimate, or None if too little of it is known.

        The estimate does not give the injection of an unseen node, or the load beside a generator.
        Those are the base case's, at the estimated load level. An unseen node stays as far from the
        base case as it was ``before``, so that a lost frame moves nothing. The result is None with
        half the load unseen, or with a closed branch from a live bus to a dead one.
        """
        grid, units = estimate.network.grid, estimate.network.grid.generators
        base_load, is_live = grid.at_nodes(grid.load), estimate.voltage != 0
        known, weight = np.isfinite(estimate.injection) & is_live, np.abs(base_load.real) * is_live
        if weight[known].sum() <= LEAST_KNOWN * weight.sum() or _shorts_a_branch(estimate):
            return None
        found = reconciled(estimate)
        network, voltage, power = found.state.network, found.state.voltage, found.state.injection
        load_only = known.copy()
        load_only[units.node[network.running]] = False
        level = _level(network, power, known, load_only)
        assumed = Dispatch.base(grid, level).injection(network)
        if_unseen = assumed + _departure(before, network) * is_live
        injection: Complexes = np.where(known, power, if_unseen)
        injection.imag[regulated(network)] = assumed.imag[regulated(network)]
        is_load_seen = load_only & (base_load != 0)
        load = np.where(is_load_seen, grid.fixed_injection - power, level * base_load) * is_live

        # At a wind or PV plant, what differs from the base case is put down to the weather.
        steady = Dispatch.base(grid, 0.0).injection(network)
        weather = units.node[network.running & units.machine & ~units.follows_load & (units.p != 0)]
        steady[weather] += (injection - assumed)[weather].real
        unseen_for = np.where(is_live & ~known, before.unseen_for + 1 if before else np.inf, 0)
        errors, opened = _injection_errors(found, unseen_for), found.opened
        return cls(network, voltage, injection, load, level, steady, errors, opened, unseen_for)

    @property
    def state(self) -> State:
        return State(self.network, self.voltage)

    def on(self, network: Network) -> OperatingPoint:
        """Return the point after some switching. The slack makes up for a lost generator."""
        grid, units = network.grid, network.grid.generators
        present, at_rest = Dispatch.base(grid, self.level), Dispatch.base(grid, 0.0)
        injection = self.injection + present.injection(network) - present.injection(self.network)
        steady = self.steady + at_rest.injection(network) - at_rest.injection(self.network)
        stopped = np.setdiff1d(units.node[self.network.running], units.node[network.running])
        injection[stopped] = (grid.fixed_injection - self.load)[stopped]
        steady[stopped] = grid.fixed_injection[stopped]
        return replace(self, network=network, injection=injection, steady=steady)

    def shedding(self, shed: Complexes) -> OperatingPoint:
        """Return the point with some load shed at each node, and the plants lowered to match."""
        grid = self.network.grid
        level = self.level - shed.real.sum() / grid.load.real.sum()
        before, after = (
            Dispatch(grid.load, Dispatch.base(grid, each).generation).injection(self.network)
            for each in (self.level, level)
        )
        injection = self.injection + shed + after - before
        return replace(self, injection=injection, load=self.load - shed, level=level)


def _departure(before: OperatingPoint | None, network: Network) -> Complexes:
    """Return how far each injection was from the base case's, where no unit has switched since."""
    if before is None:
        return np.zeros(network.grid.size, complex)
    assumed = Dispatch.base(network.grid, before.level).injection(before.network)
    departure = before.injection - assumed
    departure[network.grid.generators.node[before.network.running != network.running]] = 0
    return departure


def _injection_errors(found: Reconciled, unseen_for: Floats) -> Complexes:
    """Return draws of each injection's error: from the voltages' errors, or from being unseen."""
    network, voltage = found.state.network, np.nan_to_num(found.state.voltage)
    errors = voltage[:, None] * (network.admittance @ found.voltage_errors).conj()
    if (is_assumed := unseen_for > 0).any():
        errors = errors if errors.size else np.zeros((len(voltage), NOISE_DRAWS), complex)
        sigma = ExpectedInjections.of(found.state).sigma[is_assumed]
        sigma *= np.sqrt(np.minimum(unseen_for[is_assumed, None] / FORGOTTEN_AFTER, 1))
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(sigma), NOISE_DRAWS))
        errors[is_assumed] = (sigma[:, :1] + 1j * sigma[:, 1:]) * signs
    errors.imag[regulated(network)] = 0
    return np.asarray(errors)


def _level(network: Network, power: Complexes, known: Bools, load_only: Bools) -> float:
    """Return the load over the base case's, from the buses where nothing else can have moved.

    A feeder with PV on every roof has too few of those. All buses then count, by P and by Q.
    """
    grid = network.grid
    base_load = grid.at_nodes(grid.load)
    base, all_known = base_load.real[load_only].sum(), base_load.real[known].clip(0).sum()
    if base > LEAST_WITHOUT_GENERATOR * all_known:
        return float((grid.fixed_injection - power).real[load_only].sum() / base)
    at_rest, at_base = (Dispatch.base(grid, level).injection(network) for level in (0.0, 1.0))
    is_free = np.c_[known, known & ~regulated(network)]
    is_free[grid.generators.node[grid.generators.slack & network.running]] = False
    # Seen as real numbers, the powers are each node's P and then its Q, as `is_free` has them.
    growth, found = ((each - at_rest).view(float)[is_free.ravel()] for each in (at_base, power))
    return float(np.sign(growth) @ found / np.abs(growth).sum()) if growth.any() else 1.0


def _shorts_a_branch(state: State) -> bool:
    """Say whether a closed branch joins a live node to one that is all but dead."""
    ends = state.network.grid.branches.nodes[state.network.conducting]
    vm = np.abs(state.voltage)[ends]
    return bool((vm.min(axis=1) < LEAST_VOLTAGE_RATIO * vm.max(axis=1)).any())
