"""What the slow dynamics add to a power flow."""

from __future__ import annotations

from dataclasses import dataclass

from testbed.grid.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class LoadResponse:
    """For each node, what it draws beyond its dispatch, as a polynomial in |V|."""

    constant: Complexes
    linear: Complexes
    quadratic: Complexes

    def drawn(self, vm: Floats) -> Complexes:
        return self.constant + vm * (self.linear + vm * self.quadratic)

    def slope(self, vm: Floats) -> Complexes:
        """Return its derivative by ln|V|."""
        return vm * (self.linear + 2 * vm * self.quadratic)


@dataclass(frozen=True, eq=False)
class Conditions:
    loads: LoadResponse | None = None
    headroom: Floats | None = None
    """For each node, the reactive power that its generators may give beyond their limit."""
    curve_shift: Floats | None = None
    """For each node, how far capability curves have moved its lower and its upper limit."""
    rides_through: bool = False
    """Whether an island lives on with more load than capacity, while its frequency falls."""


STEADY = Conditions()
