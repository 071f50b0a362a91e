"""What an estimator says is wrong."""

from __future__ import annotations

import math
from dataclasses import dataclass

from testbed.estimation.measurements import KINDS, NO_ROW, Points
from testbed.grid.model import Grid

POINT, CLOCK, BREAKER, MISFIT, PSEUDO = "point", "clock", "breaker", "misfit", "pseudo"
UNFAMILIAR = "unfamiliar"
ZERO_INJECTION = "zero injection"


@dataclass(frozen=True)
class Meter:
    """One measured value, named as in a measurement file."""

    kind: str
    bus: int
    to_bus: int | None = None
    circuit: int | str = 1
    phasor: bool = False
    """Whether it is one part of a phasor."""

    @classmethod
    def at(cls, grid: Grid, kind: int, bus: int, row: int, phasor: bool = False) -> Meter:
        if row == NO_ROW or row >= 2 * len(grid.branches):
            return cls(KINDS[kind], bus, phasor=phasor)
        far = int(grid.branches.buses.ravel()[row ^ 1])
        circuit = grid.names.branch_labels[row // 2].partition("/")[2] or "1"
        return cls(KINDS[kind], bus, far, int(circuit) if circuit.isdecimal() else circuit, phasor)

    def __str__(self) -> str:
        what = f"PMU {self.kind}" if self.phasor else self.kind
        if self.to_bus is None:
            return f"{what} at bus {self.bus}"
        return f"{what} from {self.bus} to {self.to_bus}" + f"/{self.circuit}" * (self.circuit != 1)


@dataclass(frozen=True)
class Finding:
    kind: str
    """``point``, ``clock``, ``breaker``, ``misfit``, ``unfamiliar`` or ``pseudo``."""
    name: str
    """Of the measurement, the PMU or the branch."""
    size: float = math.nan
    """A point's error in its unit, a clock's lead in seconds, 1 for a breaker that is really
    closed and 0 for one that is open, or a misfit's objective for each degree of freedom."""
    rivals: tuple[str, ...] = ()
    """Other faults that would explain the measurements as well."""
    meter: Meter | None = None

    @property
    def is_fault(self) -> bool:
        return self.kind != PSEUDO

    def __str__(self) -> str:
        doubt = f" (or the fault is in {', '.join(self.rivals)})" if self.rivals else ""
        return self._statement() + doubt

    def _statement(self) -> str:
        if self.kind == POINT and self.meter and self.meter.kind == ZERO_INJECTION:
            return f"Bus {self.meter.bus} is not the zero injection that the model has"
        if self.kind == POINT and self.meter:
            units = {"p": " MW", "q": " Mvar", "va": "°", "ia": "°"}
            size = f"{self.size:+.4g}{units.get(self.meter.kind, ' pu')}"
            return f"Rejected {self.name}, off by {size}"
        if self.kind == CLOCK:
            side = "ahead" if self.size > 0 else "behind"
            return f"The {self.name} is {1e6 * abs(self.size):.0f} µs {side}"
        if self.kind == BREAKER:
            really, shown = ("closed", "open") if self.size else ("open", "closed")
            return f"Branch {self.name} shows {shown}, but is {really}"
        if self.kind == UNFAMILIAR:
            return f"It was not trained on anything like {self.name}"
        if self.kind == MISFIT:
            return f"The measurements disagree, most of all {self.name}"
        return f"Assumed {self.name}" if self.kind == PSEUDO else f"{self.kind}: {self.name}"


def clock_name(bus: int) -> str:
    return f"clock of the PMU at bus {bus}"


def meters_of(grid: Grid, points: Points) -> list[Meter]:
    places = zip(points.kind.tolist(), points.bus.tolist(), points.row.tolist(), strict=True)
    return [Meter.at(grid, *place) for place in places]
