"""What the slow dynamics add to a power flow."""

from __future__ import annotations

from dataclasses import dataclass

from testbed.grid.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class LoadResponse:
    """What each node draws beyond its dispatched load, in pu, as a polynomial in |V|."""

    constant: Complexes
    linear: Complexes
    quadratic: Complexes

    def drawn(self, vm: Floats) -> Complexes:
        """Return that power at the given voltage magnitudes."""
        return self.constant + vm * (self.linear + vm * self.quadratic)

    def slope(self, vm: Floats) -> Complexes:
        """Return the derivative of that power with respect to ln|V|."""
        return vm * (self.linear + 2 * vm * self.quadratic)


@dataclass(frozen=True, eq=False)
class Conditions:
    """What one power flow must take into account besides its network and its dispatch."""

    loads: LoadResponse | None = None
    """How the loads depend on their voltage. Without it they draw constant power."""
    headroom: Floats | None = None
    """For each node, the reactive power in pu that its generators may give above their limit."""
    curve_shift: Floats | None = None
    """For each node, how far capability curves have moved its lower and its upper limit."""
    rides_through: bool = False
    """Whether an island lives on with more load than capacity, while its frequency falls."""


STEADY = Conditions()
"""The conditions of an ordinary power flow."""
