"""Ranking outages by the margin that they leave."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.grid.loading import GridSource, load_grid
from testbed.grid.margins.growth import Growing, Growth
from testbed.grid.margins.margin import find_margin, margin_along, with_outages
from testbed.grid.model import Grid
from testbed.grid.network import Network
from testbed.grid_names import ALL_BRANCHES, ALL_PLANTS
from testbed.parallel import Progress, spread

AMONG = 50


def single_outages(network: Network, generators: bool) -> list[str]:
    """Name each branch in service, and if asked each plant but the slack's."""
    grid, units = network.grid, network.grid.generators
    windings = grid.branches.three_winding
    outer = np.isin(grid.branches.buses, grid.buses).all(axis=1)
    names = np.array(grid.names.branch_labels)[network.conducting & outer].tolist()
    for high, middle, _ in windings[network.conducting[windings].all(axis=1)]:
        names.append(f"{grid.branches.buses[high, 0]}-{grid.branches.buses[middle, 1]}")
    plants = units.bus[network.running & units.machine & (units.setpoint > 0) & generators]
    return [*names, *(f"gen {bus}" for bus in np.setdiff1d(plants, units.bus[units.slack]))]


def spelt_out(network: Network, outages: Iterable[str]) -> list[str]:
    """Put the names of all branches for ``n-1``, and those of all plants for ``generators``."""
    names = []
    for outage in outages:
        if (word := str(outage).strip().lower()) in (ALL_BRANCHES, ALL_PLANTS):
            singles = single_outages(network, generators=True)
            names += [name for name in singles if name.startswith("gen") == (word == ALL_PLANTS)]
        else:
            names.append(outage)
    return list(dict.fromkeys(names))


def rank_outages(
    grid: GridSource,
    order: int = 1,
    *,
    generators: bool = False,
    among: int = AMONG,
    q_limits: bool = True,
    outages: tuple[str, ...] | list[str] = (),
    grow: Growing = None,
    pickup: str = "proportional",
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Return every single outage, or every pair ``among`` so many of the worst, the worst first.

    Each has its ``outage``, ``max_loading``, ``margin_mw``, the ``lost_mw`` of the buses that it
    cuts off, and the ``weakest`` buses. Where no load at all has a solution, the loading is 0.
    """
    if order not in (1, 2) or among < 2:
        raise InputError("outages are ranked singly, or in pairs among at least two")
    grid = load_grid(grid)
    options: dict[str, Any] = {"q_limits": q_limits, "grow": grow, "pickup": pickup}
    before = find_margin(grid, outages=outages, **options).state.vm > 0
    judge = partial(_judge, grid, list(outages), options, before)

    def ranked(names: list[str]) -> list[dict[str, Any]]:
        return sorted(spread(judge, names, progress), key=lambda row: row["max_loading"])

    singles = ranked(single_outages(with_outages(Network(grid), outages), generators))
    worst = [row["outage"] for row in singles[:among]]
    return singles if order == 1 else ranked([" + ".join(pair) for pair in combinations(worst, 2)])


def _judge(
    grid: Grid, standing: list[str], options: dict[str, Any], was_live: Any, outage: str
) -> dict[str, Any]:
    try:
        network = with_outages(Network(grid), [*standing, outage])
        growth = Growth(network, options["grow"], options["pickup"])
        margin = margin_along(network, growth, options["q_limits"])
    except InputError:
        unknown: dict[str, Any] = {"margin_mw": None, "lost_mw": None, "weakest": []}
        return {"outage": outage, "max_loading": 0.0, **unknown}
    lost = grid.load.real[was_live & (margin.state.vm == 0)].sum() * grid.base_mva
    figures = {"max_loading": margin.max_loading, "margin_mw": margin.margin_mw}
    return {"outage": outage, **figures, "lost_mw": float(lost), "weakest": margin.weakest}
