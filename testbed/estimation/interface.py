"""What an estimator is given, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from testbed.errors import name_buses
from testbed.estimation.bad_data.findings import Finding, Meter
from testbed.estimation.measurements import Measurements, Phasors
from testbed.grid.arrays import Floats, Sparse
from testbed.grid.network import Network, State


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that the control centre knows of one instant."""

    network: Network
    """Its own model, as telemetry says that the grid is switched."""
    measurements: Measurements | None = None
    phasors: Phasors | None = None
    time: float = 0.0
    scan_network: Network | None = None
    """The model when the measurements were taken, where they are older than the phasors."""


@dataclass(frozen=True)
class Health:
    objective: float
    """The weighted sum of squared residuals, without what was rejected."""
    freedom: int
    """Its degrees of freedom, which is also what it should be on average."""
    condition: float = math.nan
    smallest_singular: float = math.nan
    """Both of the matrix that the method solves with."""


@dataclass(frozen=True, eq=False)
class Estimate(State):
    """Its network has the breakers that the estimator corrected."""

    time: float = 0.0
    """When its measurements were taken."""
    iterations: int = 1
    health: Health | None = None
    findings: Sequence[Finding] = ()
    critical: Sequence[Meter] = ()
    """The measurements whose errors cannot be seen."""
    frequency: Floats | None = None
    """For each node, in Hz, if PMUs report it; NaN in an island that has none."""
    phasors: Phasors | None = None
    """The frame as it came, where the voltages are no more than those measured."""
    precision: Callable[[], Sparse] | None = None
    """Gives W^½ H for each node's ln|V| and θ: how well each combination of them is known. It is
    None where every injection was metered, or where the estimator cannot tell."""

    @property
    def alarm(self) -> bool:
        """Whether something was found wrong with the measurements or the model."""
        return any(finding.is_fault for finding in self.findings)

    @property
    def rejected(self) -> list[Meter]:
        return [finding.meter for finding in self.findings if finding.meter and finding.is_fault]


class EstimationFailed(ArithmeticError):
    """There is no estimate this time. ``last`` is the last good one, ``age`` seconds old."""

    def __init__(self, reason: str, buses: Sequence[int] = ()) -> None:
        super().__init__(f"{reason}, around {name_buses(buses)}" if buses else reason)
        self.reason, self.buses = reason, list(buses)
        self.last: Estimate | None = None
        self.age: float | None = None
        self.findings: Sequence[Finding] = ()


class Estimator(Protocol):
    """A scenario makes one as ``Class(grid, **options)``."""

    feed: str
    """Run it on each ``"pmu"`` frame, each ``"rtu"`` scan, or ``"both"``: a scan with its frame."""

    def estimate(self, snapshot: Snapshot) -> Estimate: ...
