"""The interface through which the control room follows a run as it is recorded."""

from __future__ import annotations

from typing import Any, Protocol

from testbed.estimation import Estimate, EstimationFailed
from testbed.grid import Network, State
from testbed.grid.arrays import Ints
from testbed.results.recording.device_reports import DeviceReport


class RunListener(Protocol):
    """The recorder calls a listener from within the loop, so its methods must be quick."""

    def truth(self, at: float, state: State, load_mw: float, hertz: float) -> None: ...

    def report(self, group: str, at: float, report: DeviceReport, fate: Ints) -> None: ...

    def estimate(
        self, name: str, ready: float, told: Network, outcome: Estimate | EstimationFailed
    ) -> None: ...

    def row(self, table: str, row: tuple[Any, ...]) -> None:
        """Take a row of ``monitors``, ``log``, ``alarms`` or ``commands``, as `TABLES` has it."""
