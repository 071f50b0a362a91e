"""From an estimate to the loads and generation that a power flow can be given."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from testbed.grid.arrays import Bools, Complexes, Floats
from testbed.grid.network import Dispatch, Network, State
from testbed.security.expected_injections import ExpectedInjections, regulated
from testbed.security.reconciling import NOISE_DRAWS, Reconciled, reconciled

LEAST_KNOWN = 0.5
"""The share of the base load whose buses must have a known injection."""
LEAST_PLAIN = 0.2
"""The buses with no generator tell the level of the load, if they have this share of it."""
FORGOTTEN_AFTER = 60
"""An unseen injection drifts. After so many assessments, its last value is no help any more."""
DARK = 0.1
"""No closed branch has one end under this share of the other's voltage."""


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Arrays go by node. An injection is without the reactive power of regulating units."""

    network: Network
    voltage: Complexes
    injection: Complexes
    load: Complexes
    level: float
    """The load over the base case's."""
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
        """Take from the base case, at the estimated load level, what the state cannot tell.

        That is the injection of unseen nodes, and the load beside a generator. An unseen node stays
        as far from the base case as it was ``before``, so that a lost frame moves nothing. There is
        no point with half the load unseen, or with a closed branch from a live bus to a dead one.
        """
        grid, units = estimate.network.grid, estimate.network.grid.generators
        base_load, is_live = grid.at_nodes(grid.load), estimate.voltage != 0
        known, weight = np.isfinite(estimate.injection) & is_live, np.abs(base_load.real) * is_live
        if weight[known].sum() <= LEAST_KNOWN * weight.sum() or _shorts_a_branch(estimate):
            return None
        found = reconciled(estimate)
        network, voltage, power = found.state.network, found.state.voltage, found.state.injection
        plain = known.copy()
        plain[units.node[network.running]] = False
        level = _level(network, power, known, plain)
        assumed = Dispatch.base(grid, level).injection(network)
        injection: Complexes = np.where(
            known, power, assumed + _departure(before, network) * is_live
        )
        injection.imag[regulated(network)] = assumed.imag[regulated(network)]
        load = np.where(plain & (base_load != 0), grid.fixed_injection - power, level * base_load)

        # At a wind or PV plant, what differs from the base case is put down to the weather.
        steady = Dispatch.base(grid, 0.0).injection(network)
        weather = units.node[network.running & units.machine & ~units.follows_load & (units.p != 0)]
        steady[weather] += (injection - assumed)[weather].real
        unseen_for = np.where(is_live & ~known, before.unseen_for + 1 if before else np.inf, 0)
        errors = _injection_errors(found, unseen_for)
        return cls(
            network,
            voltage,
            injection,
            load * is_live,
            level,
            steady,
            errors,
            found.opened,
            unseen_for,
        )

    @property
    def state(self) -> State:
        return State(self.network, self.voltage)

    def on(self, network: Network) -> OperatingPoint:
        """Return it with other equipment in service. The slack makes up for a lost generator."""
        grid, units = network.grid, network.grid.generators
        injection, steady = (
            now + dispatch.injection(network) - dispatch.injection(self.network)
            for now, dispatch in (
                (self.injection, Dispatch.base(grid, self.level)),
                (self.steady, Dispatch.base(grid, 0.0)),
            )
        )
        stopped = np.setdiff1d(units.node[self.network.running], units.node[network.running])
        injection[stopped] = (grid.fixed_injection - self.load)[stopped]
        steady[stopped] = grid.fixed_injection[stopped]
        return replace(self, network=network, injection=injection, steady=steady)

    def shedding(self, shed: Complexes) -> OperatingPoint:
        """Return it with less load, and all generators down in proportion."""
        grid = self.network.grid
        level = self.level - shed.real.sum() / grid.load.real.sum()
        before, after = (
            Dispatch(grid.load, Dispatch.base(grid, each).generation).injection(self.network)
            for each in (self.level, level)
        )
        return replace(
            self,
            injection=self.injection + shed + after - before,
            load=self.load - shed,
            level=level,
        )


def _departure(before: OperatingPoint | None, network: Network) -> Complexes:
    """Return how far each injection was from the base case's, where no unit has switched since."""
    if before is None:
        return np.zeros(network.grid.size, complex)
    departure = before.injection - Dispatch.base(network.grid, before.level).injection(
        before.network
    )
    departure[network.grid.generators.node[before.network.running != network.running]] = 0
    return departure


def _injection_errors(found: Reconciled, unseen_for: Floats) -> Complexes:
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


def _level(network: Network, power: Complexes, known: Bools, plain: Bools) -> float:
    """Return the load over the base case's, from the buses where nothing else can have moved.

    A feeder with PV on every roof has too few of those. All buses then count, by P and by Q.
    """
    grid = network.grid
    base_load = grid.at_nodes(grid.load)
    if (base := base_load.real[plain].sum()) > LEAST_PLAIN * base_load.real[known].clip(0).sum():
        return float((grid.fixed_injection - power).real[plain].sum() / base)
    at_rest, at_base = (Dispatch.base(grid, level).injection(network) for level in (0.0, 1.0))
    is_free = np.c_[known, known & ~regulated(network)]
    is_free[grid.generators.node[grid.generators.slack & network.running]] = False
    growth, found = ((each - at_rest).view(float)[is_free.ravel()] for each in (at_base, power))
    return float(np.sign(growth) @ found / np.abs(growth).sum()) if growth.any() else 1.0


def _shorts_a_branch(state: State) -> bool:
    vm = np.abs(state.voltage)[state.network.grid.branches.nodes[state.network.conducting]]
    return bool((vm.min(axis=1) < DARK * vm.max(axis=1)).any())
