"""Warns of the cases in which a margin means nothing, or less than it seems to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from testbed.errors import listing, name_buses
from testbed.estimation.reference import islands_with_slack
from testbed.grid import Margin, Network
from testbed.grid.margins.growth import LoadGrowth
from testbed.grid.margins.margin import with_outages
from testbed.security.margin_finder import substitute_slack_caveat, substitute_slacks

Ranking = list[dict[str, Any]]


def margin_caveats(margin: Margin, options: dict[str, Any]) -> list[str]:
    """Explain a negative margin, and warn of plants that stand in for an island's slack."""
    state, network, grid = margin.state, margin.state.network, margin.state.network.grid
    growth, units = LoadGrowth(network, options["grow"], options["pickup"]), grid.generators
    dispatch, caveats = growth.dispatch(margin.max_loading), []
    if margin.max_loading < 1:
        caveats.append(
            f"The margin is negative: the load must fall by {100 * (1 - margin.max_loading):.1f} % "
            "before the grid has a steady state."
        )
    beyond = state.injection - dispatch.injection(network)
    for node in substitute_slacks(state):
        own = network.running & (units.node == node)
        power, reactive = dispatch.generation[own].sum() + beyond[node].real, beyond[node].imag
        mw = _against(power * grid.base_mva, units.capacity[own].sum() * grid.base_mva, "MW")
        q_max = units.q_max[own & (units.setpoint > 0)].sum() if options["q_limits"] else np.inf
        mvar = _against(reactive * grid.base_mva, q_max * grid.base_mva, "Mvar")
        caveats.append(
            f"The margin may be too wide: {substitute_slack_caveat(units.bus[own].tolist())}. "
            f"At the maximum it gives {mw} and {mvar}."
        )
    return caveats


def _against(output: float, limit: float, unit: str) -> str:
    return f"{output:,.0f} {unit}" + f" (above its {limit:,.0f})" * bool(0 < limit < output)


def cuts_off_the_growth(row: dict[str, Any]) -> bool:
    """Tell whether a ranked outage leaves no growing load with supply."""
    return bool(row["margin_mw"] == 0 and row["lost_mw"])


def ranking_caveats(network: Network, ranking: Ranking, generators: bool) -> Iterator[str]:
    """Yield notices about the outages that a ranking leaves out or may misjudge."""
    units = network.grid.generators
    if generators and len(slacks := np.unique(units.bus[units.slack & network.running])):
        yield f"The slack, at {name_buses(slacks.tolist())}, is not among the ranked plants."
    if idle := [row["outage"] for row in ranking if cuts_off_the_growth(row)]:
        yield f"Not ranked, as no growing load is left with supply: {listing(idle)}."
    unlimited = [
        row["outage"]
        for row in ranking
        if row["lost_mw"] == 0 and _has_load_without_slack(with_outages(network, [row["outage"]]))
    ]
    if unlimited:
        yield (
            "A generator with no limits stands in for the slack, so the margin may be too wide, "
            f"without {listing(unlimited)}."
        )


def _has_load_without_slack(network: Network) -> bool:
    load = network.grid.at_nodes(network.grid.load).real
    return any(
        each.slack_phase is None and load[each.nodes].any() for each in islands_with_slack(network)
    )
