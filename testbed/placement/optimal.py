"""The fewest PMUs that observe every bus, by integer program (Doshi ch. 4)."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from testbed.errors import InputError
from testbed.grid import Network
from testbed.grid.loading import GridSource, load_grid
from testbed.placement.options import DEFAULTS


def optimal_buses(grid: GridSource) -> list[int]:
    """Find the fewest buses whose PMUs observe every bus, with no regard to redundancy.

    It minimises Σx subject to (I + A) x ≥ 1, where A joins the ends of each closed branch. Zero
    injections are not used. `place` takes longer, and has options.

    Args:
        grid: A grid, its name or its file.

    Returns:
        The numbers of the buses, in rising order.

    Raises:
        InputError: The grid cannot be read, or the minimum is not proven within two minutes.
    """
    grid = load_grid(grid)
    start, end = grid.branches.nodes[Network(grid).conducting].T
    nodes = np.arange(grid.size)
    places = np.r_[start, end, nodes], np.r_[end, start, nodes]
    measures = sparse.csr_array((np.ones(len(places[0])), places), (grid.size, grid.size))
    measures.data[:] = 1
    is_bus = np.isin(nodes, grid.node_of_bus)
    result = milp(
        np.ones(grid.size),
        constraints=LinearConstraint(measures[is_bus], lb=1),
        integrality=np.ones(grid.size),
        bounds=Bounds(0, is_bus.astype(float)),
        options={"mip_rel_gap": 0, "time_limit": DEFAULTS.time_limit},
    )
    if not result.success:
        cause = f"the fewest PMUs for {grid.name} were not proven in {DEFAULTS.time_limit:g} s"
        raise InputError(cause, "List the buses that 'testbed place' finds.")
    return sorted(grid.node_numbers[result.x > 0.5].tolist())
