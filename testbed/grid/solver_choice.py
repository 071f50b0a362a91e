"""Choosing a grid's solver, and solving its base case.

The fast `PowerFlow` is used unless the grid has equipment that only pandapower models.
"""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Protocol

from testbed.errors import InputError
from testbed.grid.arrays import Ints
from testbed.grid.model import Grid
from testbed.grid.network import Dispatch, Network, State
from testbed.grid.solvers.power_flow import Collapse, PowerFlow

LIGHT_LOAD_PU = 0.1
"""A grid with less load is a feeder on a large base. Its impedances in pu are so high that the
usual mismatch would show in its voltages."""
FINE_TOLERANCE_PU = 1e-11
"""The mismatch to which the base case of such a grid is solved."""


class Solver(Protocol):
    """What `PowerFlow` and `RunppFlow` have in common."""

    @property
    def island_slacks(self) -> Ints:
        """The generators that balanced their islands in the last solution."""

    def solve(self, network: Network, dispatch: Dispatch) -> State:
        """Return the solved voltages, or raise `Collapse`."""


def solver_for(grid: Grid, q_limits: bool) -> Solver:
    """Return a new solver that models all of a grid's equipment."""
    if grid.source.needs_runpp:
        # Importing pandapower takes seconds, so only a grid that needs it does so.
        from testbed.grid.conversion.runpp_flow import RunppFlow

        return RunppFlow(grid, q_limits)
    return PowerFlow(grid, q_limits=q_limits)


def solve_as_given(grid: Grid, q_limits: bool) -> State:
    """Solve the base case of a loaded grid, or raise an `InputError` that says why it fails."""
    solver = solver_for(grid, q_limits)
    try:
        state = solver.solve(Network(grid), Dispatch.base(grid))
    except Collapse:
        raise _no_solution(grid, q_limits) from None
    if isinstance(solver, PowerFlow) and abs(grid.load).sum() < LIGHT_LOAD_PU:
        return solver.refined(state, FINE_TOLERANCE_PU)
    return state


def _no_solution(grid: Grid, q_limits: bool) -> InputError:
    cause = f"the base case of {grid.name} has no power-flow solution"
    if q_limits:
        with suppress(InputError):
            solve_as_given(grid, q_limits=False)
            return InputError(
                f"{cause} within the generators' reactive limits",
                "It has one without them: set 'q_limits: false' in a scenario, --no-q-limits in a "
                "command or q_limits=False in Python, or else correct the limits.",
            )
    return InputError(
        cause,
        f"Its load is {grid.load.real.sum() * grid.base_mva:,.6g} MW: check the units of loads and "
        "impedances. 'testbed margin' finds how much of it the grid can carry.",
    )


@lru_cache(maxsize=1)
def base_state(grid: Grid) -> State:
    """Return the solved base case, with reactive limits if it has a solution within them.

    A control centre knows it from its planning data, so estimators and monitors may use it.
    """
    try:
        return solve_as_given(grid, q_limits=True)
    except InputError:
        return solve_as_given(grid, q_limits=False)
