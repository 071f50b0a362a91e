"""Margins from voltages that are each a little off."""

import numpy as np
import pytest

from testbed.estimation import Estimate, LinearEstimator
from testbed.grid import Dispatch, Network, PowerFlow, find_margin, load_grid
from testbed.security import CriterionMonitor, LoadabilityMonitor
from tests.estimation.readings import exact_phasors, noisy, snapshot

FROM_PMUS = {
    "duration": 3,
    "pmus": [{"buses": "optimal", "rate": 5}],
    "estimators": {"stream": "linear"},
    "monitors": {"margin": "loadability"},
}


def margins(run):
    """Return the last one from the estimate, and the truth's of the same instant."""
    rows = run.table("monitors").query("2 <= time < 2.5")
    return (rows.value[rows.on_truth == side].item() for side in (False, True))


@pytest.mark.parametrize("grid", ["pandapower:mv_oberrhein", "pandapower:case33bw"])
def test_a_feeder_s_margin_is_that_of_its_continuation_power_flow(simulate, grid):
    score = simulate(grid=grid, **FROM_PMUS).summary["monitors"]["margin"]
    true = find_margin(grid).max_loading - 1
    assert [score["lowest"], score["highest"]] == pytest.approx([true, true], rel=0.03)


@pytest.mark.parametrize(
    "event",
    [
        {"step": {"to": 1.6}},
        {"step": {"to": 6, "buses": [16, 17]}},
        {"shed": {"fraction": 1, "buses": [28, 29, 30, 31, 32]}},
    ],
)
def test_loads_that_leave_their_pattern_are_followed(simulate, event):
    found, true = margins(simulate(grid="pandapower:case33bw", events=[event], **FROM_PMUS))
    assert abs(true - (find_margin("pandapower:case33bw").max_loading - 1)) > 0.3
    assert found == pytest.approx(true, rel=0.1)


def test_a_trip_that_no_pmu_sees_is_found_from_the_injections(simulate):
    scenario = FROM_PMUS | {"pmus": [{"buses": [2, 6, 7, 9], "rate": 5}]}
    run = simulate(events=[{"at": 0.5, "trip": {"branch": "1-5"}}], **scenario)
    found, true = margins(run)
    assert found == pytest.approx(true, abs=0.03)
    assert run.log.text.str.contains("Takes 1-5 as open").any()


def test_instruments_too_poor_for_a_figure_give_none_but_still_a_sure_alarm():
    grid, random = load_grid("ieee14"), np.random.default_rng(0)
    truth = PowerFlow(grid).solve(dispatch=Dispatch.base(grid, 1.3))
    rows = [(*row[:4], 0.1 if row[0] == "v" else 1.0) for row in exact_phasors(truth, range(1, 15))]
    estimate = LinearEstimator(grid).estimate(noisy(snapshot(truth.network, (), rows), random))
    monitor = LoadabilityMonitor(grid)
    assert monitor.assess(estimate) is None
    assert monitor.remark.startswith("Cannot tell the margin")
    sure = LoadabilityMonitor(grid, below=5).assess(estimate)
    assert (np.isnan(sure.value), sure.alarm) == (True, True)


@pytest.mark.parametrize("monitor", [LoadabilityMonitor, CriterionMonitor])
def test_a_state_beyond_the_nose_has_a_negative_margin_and_says_what_that_means(monitor):
    grid = load_grid("ieee14")
    state = PowerFlow(grid, q_limits=False).solve(dispatch=Dispatch.base(grid, 2))
    found = monitor(grid).assess(Estimate(Network(grid), state.voltage))
    base = 1 if monitor is CriterionMonitor else 2
    assert found.value == pytest.approx((find_margin(grid).max_loading - 2) / base, abs=2e-3)
    assert "beyond the nose" in found.detail


@pytest.mark.long
def test_the_summary_the_report_and_the_command_show_it_negative(simulate, cli):
    run = simulate(q_limits=False, events=[{"step": {"to": 2}}], **FROM_PMUS)
    assert run.summary["monitors"]["margin"]["highest"] < -0.09
    assert "A negative margin means" in (run.folder / "report.html").read_text(encoding="utf-8")
    assert "q_limits: false" in run.summary["notices"][0]
    found = cli("margin", "pandapower:iceland", "--json").json
    assert found["margin_mw"] < 0
    assert "The margin is negative" in " ".join(found["notices"])


def test_a_plant_that_drops_out_of_sight_is_taken_to_stay_as_it_was():
    grid = load_grid("ieee39")
    generation = grid.generators.p + 2 * (grid.generators.bus == 38)
    state = PowerFlow(grid).solve(dispatch=Dispatch(grid.load, generation))
    blind = state.voltage.copy()
    blind[grid.nodes([38])] = np.nan
    monitor = LoadabilityMonitor(grid)
    seen, unseen = (monitor.assess(Estimate(state.network, v)) for v in (state.voltage, blind))
    assert abs(seen.value - (find_margin(grid).max_loading - 1)) > 0.02
    assert unseen.value == pytest.approx(seen.value, abs=0.002)
