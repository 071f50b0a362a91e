"""A section that reads no voltage is dead, whatever its breakers show."""

import numpy as np
import pandapower as pp
import pytest

from testbed.estimation import LinearEstimator, WlsEstimator
from testbed.grid import Network, PowerFlow, Trip, from_pandapower
from tests.estimation.readings import error_of, exact_phasors, exact_scada, snapshot


def spur():
    """Six buses in a row. PMUs at 1 and 4 see them all, but neither sees the line 2-3."""
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 6, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, buses[:-1], buses[1:], 3, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, buses[1:], [3, 3, 0.4, 0.4, 0.4], 0.1)
    return from_pandapower(net)


def after_the_trip(grid):
    return PowerFlow(grid).solve(Trip(branch="2-3").applied_to(Network(grid)))


@pytest.mark.parametrize("bad_data", [True, False])
@pytest.mark.parametrize("method", [LinearEstimator, WlsEstimator])
def test_it_is_cut_off_at_the_branch_that_nobody_reported(method, bad_data):
    truth = after_the_trip(grid := spur())
    told = snapshot(Network(grid), exact_scada(truth), exact_phasors(truth, [1, 4]))
    estimate = method(grid, bad_data=bad_data).estimate(told)
    assert estimate.dead == [3, 4, 5]
    assert error_of(estimate, truth) < 1e-8
    assert list(map(str, estimate.findings)) == ["Branch 2-3 shows closed, but is open"]


def test_a_voltage_of_zero_beside_flowing_currents_is_a_bad_reading():
    truth = PowerFlow(grid := spur()).solve()
    rows = exact_phasors(truth, range(6))
    rows[4] = (*rows[4][:3], 0j, rows[4][4])
    estimate = LinearEstimator(grid).estimate(snapshot(Network(grid), (), rows))
    assert (estimate.dead, {meter.bus for meter in estimate.rejected}) == ([], {4})


def test_the_margin_stays_that_of_the_live_part(simulate):
    run = simulate(
        grid=spur(),
        duration=3,
        events=[{"at": 0.5, "trip": {"branch": "2-3"}}],
        pmus=[{"buses": [1, 4], "rate": 10}],
        estimators={"stream": "linear"},
        monitors={"margin": "loadability"},
    )
    rows = run.table("monitors").query("0.5 < time < 2.5")
    found, true = (rows.value[rows.on_truth == side].to_numpy() for side in (False, True))
    assert len(found) == 2
    assert found == pytest.approx(true, rel=0.05)
    assert np.array_equal(run.vm("stream").iloc[-1] == 0, run.vm().iloc[-1] == 0)
