"""Scoring the monitors: the one place in the loop that sees both the centre and the true grid.

Each monitor has a twin, which is a second instance with the same options. The twin is shown the
true state instead of an estimate. An alarm is right when the twin raises it too.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from testbed.engine.centre.control_centre import ControlCentre
from testbed.engine.centre.monitoring import Assessor, Throttle, record
from testbed.engine.field.device_groups import DeviceGroup
from testbed.engine.field.equipment import Field
from testbed.engine.time.clock import SECOND
from testbed.estimation import Estimate, Phasors
from testbed.estimation.measurements import Points
from testbed.grid.arrays import Floats
from testbed.grid.network import State
from testbed.scenario.schema import Scenario


class Twin:
    """Shows the truth to a second instance of a monitor, as often as the first one is called.

    Where the monitor reads the PMUs' frames, the twin also gets the true value of each phasor.
    """

    def __init__(self, name: str, scenario: Scenario, centre: ControlCentre, field: Field) -> None:
        monitoring, monitor = centre.monitors[name], centre.make(scenario.monitors[name])
        self.assessor = Assessor(name, monitor, monitoring.interval, field.clock, field.recorder)
        self._name, self._recorder = name, field.recorder
        self._frames = Throttle(monitoring.source_interval)
        self._pmus: Sequence[DeviceGroup] = ()
        reads_frames = scenario.source_of(name) not in scenario.estimators
        if reads_frames and not getattr(monitor, "twin_sees_every_branch", False):
            self._pmus, self._points = field.groups["pmu"], centre.metering.points["pmu"]
        field.true_grid.watchers.append(self._on_truth)

    def _on_truth(self, stamp: int, state: State, hertz: Floats) -> None:
        is_due, is_frame = self.assessor.throttle.admits(stamp), self._frames.admits(stamp)
        if is_due or (is_frame and self.assessor.wants_every_frame):
            time, voltage = stamp / SECOND, state.voltage.copy()
            phasors = _true_phasors(self._pmus, self._points, state, hertz) if self._pmus else None
            truth = Estimate(state.network, voltage, time, frequency=hertz, phasors=phasors)
            self.assessor.submit(
                truth, is_due, partial(record, self._recorder, time, self._name, True)
            )


def _true_phasors(
    pmus: Sequence[DeviceGroup], points: Points, state: State, hertz: Floats
) -> Phasors:
    """Return the frame of error-free PMUs, with the σ that the real ones are rated for."""
    values = [group.phasors_of(state) for group in pmus]
    sigmas = [group.sigma(each) for group, each in zip(pmus, values, strict=True)]
    return Phasors(points, np.concatenate(values), np.concatenate(sigmas), hertz[points.node])
