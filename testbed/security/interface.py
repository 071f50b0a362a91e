"""What monitors and controllers are given, and what they return."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from testbed.estimation import Estimate
from testbed.grid import Change, Shed
from testbed.grid.arrays import Bools, Ints

Scalar = float | int | str | bool | None


@dataclass(frozen=True)
class Assessment:
    """A monitor's judgement of one estimate.

    Attributes:
        value: The quantity that the monitor follows, in the monitor's own unit.
        alarm: Whether the monitor is in alarm.
        detail: The text that the log shows if this assessment raises or clears an alarm.
        details: Further results by name, for controllers and for the run's records. Each is a
            number, a text, a truth value, None, or a list of those; up to 1,000 values in all.
    """

    value: float
    alarm: bool
    detail: str = ""
    details: Mapping[str, Scalar | Sequence[Scalar]] = field(default_factory=dict, hash=False)


class Monitor(Protocol):
    """What a monitor must provide. A scenario makes it as ``Class(grid, **options)``.

    The scenario also makes a twin that is shown the true state, so that right alarms can be told
    from false ones. If a monitor has the attribute ``remark``, each new text in it is logged.

    ``assess`` is called at most once in each ``period``. A monitor that must see all the data, such
    as one that looks for oscillations, sets the class attribute ``every_frame = True`` and defines
    ``observe(estimate) -> None``. That is given every frame or estimate, and is called before
    ``assess`` when both are due.

    The attribute ``quantity`` labels the axis of its chart, and ``threshold`` draws a line there.
    A method ``assess_failure(failure)`` is called when its estimator gives no estimate.
    """

    def assess(self, estimate: Estimate) -> Assessment | None:
        """Judge a state.

        Args:
            estimate: An estimator's result, or a PMU frame. Unseen voltages are NaN.

        Returns:
            The assessment, or None if too little of the state is known.
        """


@dataclass(frozen=True)
class Situation:
    """What a controller knows when it is asked to decide.

    Attributes:
        time: The simulated time, in seconds.
        assessment: Its monitor's last assessment, or None while the monitor cannot tell.
        estimate: The estimate that the monitor assessed, or that a relay reads; or None.
        lost: Its commands, or the parts of them, that were given up since it was last asked.
    """

    time: float
    assessment: Assessment | None
    estimate: Estimate | None
    lost: Sequence[Change] = ()

    def lost_sheds(self, buses: Ints) -> Iterator[tuple[float, Bools]]:
        """Go through the lost commands that were to shed load.

        Args:
            buses: The numbers of the buses that the controller keeps account of.

        Yields:
            The share of the load in each lost `Shed`, and whether it was for each of those buses.
        """
        for command in self.lost:
            if isinstance(command, Shed):
                yield command.fraction, np.isin(buses, command.buses or buses)


class Controller(Protocol):
    """What a controller must provide. A scenario makes it as ``Class(grid, **options)``.

    It is asked after each assessment of its monitor, and also at the time in its attribute
    ``due``, if it has one. Each new text in its attribute ``remark`` is logged.
    """

    def decide(self, situation: Situation) -> Sequence[Change]:
        """Decide what to do now.

        Args:
            situation: The time, its monitor's last assessment and estimate, and the lost commands.

        Returns:
            The commands to send.
        """
