"""Load shedding in stages."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from testbed.declarations.options import BusesOrAll, as_sections, declares_options, documents_fields
from testbed.declarations.values import Seconds, Share
from testbed.grid import Change, Shed
from testbed.security.controllers.staging import StagedController


@documents_fields
@dataclass(frozen=True)
class Stage:
    """One stage of a `ShedController`."""

    after: Seconds
    """The alarm must stand for this many seconds, from its start or from the stage before."""
    shed: Annotated[Share, Field(gt=0)]
    """This share of the load is shed."""
    buses: BusesOrAll = None
    """The load is shed at these buses, or by default at the controller's."""


DEFAULT_STAGES = (Stage(1, 0.05), Stage(5, 0.05), Stage(5, 0.05))


@declares_options
class ShedController(StagedController):
    """Sheds load in one stage after another while an alarm stands. Each stage is used once.

    Attributes:
        due: The time, in seconds, at which it next wants to be asked, or None.

    Raises:
        InputError: A bus is unknown, or the buses have no load.
    """

    stages: Annotated[Sequence[Stage], as_sections(Stage, DEFAULT_STAGES)] = DEFAULT_STAGES
    """These stages are shed in order. The default is 5 % after 1 s, and twice more after 5 s."""
    buses: BusesOrAll = None
    """A stage that lists no buses sheds at these, or by default at all."""

    def _plan(self) -> Iterable[tuple[float, Change]]:
        for stage in self.stages:
            yield stage.after, Shed(fraction=stage.shed, buses=stage.buses or self.buses)
