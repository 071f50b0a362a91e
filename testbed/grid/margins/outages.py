"""Ranking outages by the margin that they leave."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.grid.arrays import Bools
from testbed.grid.loading import GridSource
from testbed.grid.margins.growth import GrowingLoads, LoadGrowth
from testbed.grid.margins.margin import find_margin, margin_along, with_outages
from testbed.grid.network import Network
from testbed.grid.ratings import branch_name
from testbed.grid_names import ALL_BRANCHES, ALL_PLANTS, DEFAULT_AMONG, DEFAULT_PICKUP
from testbed.parallel import Progress, spread


def single_outages(network: Network, generators: bool) -> list[str]:
    """Name each branch in service and, if asked, each regulating plant but the slack's."""
    grid, units = network.grid, network.grid.generators
    windings = grid.branches.three_winding
    joins_buses = np.isin(grid.branches.buses, grid.buses).all(axis=1)
    names = np.array(grid.names.branch_labels)[network.conducting & joins_buses].tolist()
    names += [branch_name(grid, each[0]) for each in windings if network.conducting[each].all()]
    plants = units.bus[network.running & units.machine & units.regulates & generators]
    return [*names, *(f"gen {bus}" for bus in np.setdiff1d(plants, units.bus[units.slack]))]


def expand_outages(network: Network, outages: Iterable[str]) -> list[str]:
    """Replace ``n-1`` by the names of all branches, and ``generators`` by those of all plants."""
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
    among: int = DEFAULT_AMONG,
    q_limits: bool = True,
    outages: tuple[str, ...] | list[str] = (),
    grow: GrowingLoads = None,
    pickup: str = DEFAULT_PICKUP,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Rank single outages, or pairs of them, by the margin that each leaves.

    A long ranking is spread over all cores.

    Args:
        grid: A `Grid`, or anything else that `load_grid` takes.
        order: 1 for every single outage, or 2 for pairs.
        generators: Whether plants are taken out as well as branches. The slack's never is.
        among: Pairs are formed among this many of the worst single outages.
        q_limits: Whether generators keep to their reactive limits. The slack has no limits.
        outages: What is out of service throughout: branches as ``"15-16"``, plants as
            ``"gen 30"``, or several joined by ``+``.
        grow: The buses whose loads grow, each at its power factor; by default all. A mapping gives
            each bus a weight w, and its load is then 1 + w (λ − 1) times its base at the loading λ.
        pickup: How the generators share the added load: ``"proportional"`` to their base output,
            by ``"capacity"`` until each is full, or all by the ``"slack"``.
        progress: Is called with how many outages are done, and of how many. For pairs it counts
            the single outages first, and then starts again.

    Returns:
        A dictionary for each outage, the worst first. It has the ``outage``'s name; the
        ``max_loading``, ``margin_mw`` and ``weakest`` of its `Margin`; and ``lost_mw``, the load
        that it cuts off. Where no margin can be found, as when no load at all has a solution,
        ``max_loading`` is 0 and both powers are None.

    Raises:
        InputError: ``order`` is not 1 or 2, ``among`` is below 2, or `find_margin` refuses the
            grid before any further outage.
    """
    if order not in (1, 2) or among < 2:
        raise InputError("outages are ranked singly, or in pairs among at least two")
    before = find_margin(grid, q_limits=q_limits, outages=outages, grow=grow, pickup=pickup).state
    network = before.network
    judge = partial(_judge, network, grow, pickup, q_limits, before.vm > 0)

    def ranked(names: list[str]) -> list[dict[str, Any]]:
        return sorted(spread(judge, names, progress), key=lambda row: row["max_loading"])

    singles = ranked(single_outages(network, generators))
    worst = [row["outage"] for row in singles[:among]]
    return singles if order == 1 else ranked([" + ".join(pair) for pair in combinations(worst, 2)])


def _judge(
    network: Network, grow: GrowingLoads, pickup: str, q_limits: bool, was_live: Bools, outage: str
) -> dict[str, Any]:
    """Return the ranking's row for one more outage."""
    try:
        network = with_outages(network, [outage])
        margin = margin_along(network, LoadGrowth(network, grow, pickup), q_limits)
    except InputError:
        unknown: dict[str, Any] = {"margin_mw": None, "lost_mw": None, "weakest": []}
        return {"outage": outage, "max_loading": 0.0, **unknown}
    lost = network.grid.load.real[was_live & (margin.state.vm == 0)].sum() * network.grid.base_mva
    figures = {"max_loading": margin.max_loading, "margin_mw": margin.margin_mw}
    return {"outage": outage, **figures, "lost_mw": float(lost), "weakest": margin.weakest}
