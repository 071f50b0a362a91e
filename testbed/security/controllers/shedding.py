"""Load shedding in stages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from testbed.grid.changes import Shed
from testbed.grid.model import Grid
from testbed.security.controllers.staging import StagedController


@dataclass(frozen=True)
class Stage:
    after: float
    """For how many seconds the alarm must stand, from its start or from the stage before."""
    shed: float
    buses: Sequence[int] | None = None


DEFAULT_STAGES = (Stage(1, 0.05), Stage(5, 0.05), Stage(5, 0.05))


class ShedController(StagedController):
    """Sheds one stage after another while the alarm stands. Each stage is used once."""

    def __init__(
        self,
        grid: Grid,
        *,
        stages: Sequence[Stage] = DEFAULT_STAGES,
        buses: Sequence[int] | None = None,
    ) -> None:
        plan = (
            (stage.after, Shed(fraction=stage.shed, buses=stage.buses or buses)) for stage in stages
        )
        super().__init__(grid, plan)
