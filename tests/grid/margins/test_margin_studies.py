import copy

import numpy as np
import pytest

from testbed.grid import (
    Dispatch,
    Network,
    PowerFlow,
    find_margin,
    load_grid,
    pv_curve,
    rank_outages,
)
from testbed.grid.margins.growth import LoadGrowth
from tests.support import runpp_voltages


def test_picking_up_by_capacity_fills_each_generator_and_no_more():
    grid = load_grid("ieee39")
    units, growth = grid.generators, LoadGrowth(Network(grid), None, "capacity")
    added = growth.dispatch(1.001).generation - units.p
    has_room = ~units.slack & (units.p < units.capacity)
    assert np.ptp((added / units.capacity)[has_room]) < 1e-12
    assert growth.dispatch(2).generation[~units.slack] == pytest.approx(
        units.capacity[~units.slack]
    )


@pytest.mark.parametrize("pickup", ["capacity", "slack", "proportional"])
def test_a_direction_of_growth_ends_where_pandapower_stops_converging(pickup):
    grid, weights = load_grid("ieee9"), {5: 1.0, 9: 0.5}
    margin = find_margin(grid, q_limits=False, grow=weights, pickup=pickup)
    assert margin.margin_mw == pytest.approx((margin.max_loading - 1) * (90 + 125 / 2))

    def solves(loading):
        net, added = copy.deepcopy(grid.source.net), (loading - 1) * (90 + 125 / 2)
        net.load["scaling"] = [
            1 + (loading - 1) * weights.get(int(b), 0) for b in net.bus.name[net.load.bus]
        ]
        if pickup == "proportional":
            net.gen["scaling"] = 1 + added / 315
        for _ in range(1000 * (pickup == "capacity")):
            able = net.gen.max_p_mw * (net.gen.p_mw < net.gen.max_p_mw)
            net.gen["p_mw"] += added / 1000 * able / (able.sum() + 250)
        try:
            return bool(len(runpp_voltages(net)))
        except Exception:
            return False

    assert (solves(0.997 * margin.max_loading), solves(1.003 * margin.max_loading)) == (True, False)


def test_the_weakest_buses_fall_fastest_and_the_curve_is_made_of_power_flows():
    grid = load_grid("ieee30")
    curve = pv_curve(grid)
    fall = curve.vm[-4] - curve.vm[-2]
    assert curve.margin.weakest[:3] == grid.buses[np.argsort(-fall)[:3]].tolist()
    assert (curve.loading[0], curve.loading[-1]) == pytest.approx((1, 1.5468), abs=1e-4)
    state = PowerFlow(grid).solve(Network(grid), Dispatch.base(grid, curve.loading[20]))
    assert curve.vm[20] == pytest.approx(state.vm)


def test_outages_are_ranked_singly_and_in_pairs():
    grid = load_grid("ieee14")
    singles, pairs = rank_outages(grid, generators=True), rank_outages(grid, 2, among=4)
    assert (len(singles), len(pairs)) == (20 + 4, 6)
    for ranking in (singles, pairs):
        loadings = [row["max_loading"] for row in ranking]
        assert loadings == sorted(loadings)
        assert (
            loadings[-1]
            == find_margin(grid, outages=ranking[-1]["outage"].split(" + ")).max_loading
        )
    assert singles[0]["outage"] == "1-2"
