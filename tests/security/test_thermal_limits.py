"""Ratings, overloads, and outages that would cause them."""

import numpy as np
import pytest

import testbed
from testbed.console.setting import Setting
from testbed.estimation import Estimate
from testbed.grid import Network, Trip, find_margin, load_grid, solve_base_case, to_pandapower
from testbed.security import ContingencyMonitor, OverloadMonitor
from testbed.security.monitors.margins import describe_margin
from tests.support import runpp_voltages, substation_network

TRIP = {
    "grid": "ieee39",
    "duration": 4,
    "events": [{"at": 1, "trip": {"branch": "21-22"}}],
    "pmus": [{"buses": "optimal", "rate": 5}],
    "rtus": [{"buses": "all", "period": 1}],
    "estimators": {"scada": "wls", "stream": "linear"},
}


def truth_of(grid):
    state = solve_base_case(grid)
    return Estimate(state.network, state.voltage)


def highest_in_pandapower(net):
    runpp_voltages(net, enforce_q_lims=True)
    return max(net[f"res_{kind}"].loading_percent.max() for kind in ("line", "trafo")) / 100


@pytest.mark.long
def test_loadings_are_pandapower_s(simulate):
    net = substation_network()
    net.trafo["vn_lv_kv"], net.line["df"], net.trafo3w["vn_mv_kv"] = 21.0, 0.8, 19.0
    ours = simulate(grid=net).loadings().iloc[0].to_numpy()
    runpp_voltages(net)
    theirs = np.r_[net.res_line.loading_percent, net.res_trafo.loading_percent] / 100
    assert ours[: len(theirs)] == pytest.approx(theirs)
    assert ours[len(theirs) :][:3].max() == pytest.approx(net.res_trafo3w.loading_percent[0] / 100)


@pytest.mark.parametrize("source", ["scada", "stream"])
def test_the_monitor_the_summary_and_the_verdict_name_an_overload(simulate, cli, source):
    run = simulate(**TRIP, monitors={"thermal": {"method": "overload", "source": source}})
    after = Trip(branch="21-22").applied_to(Network(load_grid("ieee39")))
    true = highest_in_pandapower(to_pandapower(after))
    assert run.summary["loading_highest"] == pytest.approx(true, rel=0.01)
    worst, score = run.summary["overloads"][0], run.summary["monitors"]["thermal"]
    assert (worst["branch"], worst["seconds"]) == ("23-24", 3)
    assert score["highest"] == pytest.approx(true, rel=0.02)
    assert (round(score["first_alarm"]), score["false_alarms"], score["missed_alarms"]) == (1, 0, 0)
    assert f"but ended with branch 23-24 at {100 * true:.0f} %" in cli("report", run.folder).out
    assert 'class="verdict harmed"' in (run.folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_the_verdict_names_lost_supply(simulate, cli):
    run = simulate(grid="pandapower:case33bw", events=[{"at": 1, "trip": {"branch": "15-16"}}])
    assert "but ended with no supply at buses 16, 17." in cli("report", run.folder).out


def test_short_lines_raise_no_false_overload_from_pmus(simulate):
    scenario = TRIP | {"grid": "pandapower:mv_oberrhein", "events": [], "rtus": []}
    run = simulate(**scenario | {"estimators": {"stream": "linear"}}, monitors={"heat": "overload"})
    highest = run.summary["monitors"]["heat"]["highest"]
    assert highest == pytest.approx(run.summary["loading_highest"], abs=0.03)


def test_it_reads_the_pmus_own_currents_with_no_estimator(simulate):
    scenario = TRIP | {"pmus": [{"buses": [23]}], "estimators": {}}
    run = simulate(**scenario, monitors={"thermal": "overload"})
    assert run.summary["monitors"]["thermal"]["highest"] == pytest.approx(1.58, abs=0.03)


@pytest.mark.long
def test_relay_monitor_console_and_summary_share_one_rating(simulate):
    run = simulate(
        duration=30,
        ratings={"1-5": "50 MVA"},
        dynamics={"overload": True},
        rtus=[{"buses": "all"}],
        estimators={"scada": "wls"},
        monitors={"thermal": {"method": "overload", "branches": "1-5"}},
    )
    net = to_pandapower(load_grid("ieee14"))
    runpp_voltages(net, enforce_q_lims=True)
    true = net.res_line.i_ka[1] * 3**0.5 * net.bus.vn_kv[1] / 50
    assert run.summary["loading_highest"] == pytest.approx(true, rel=1e-4)
    assert run.summary["monitors"]["thermal"]["highest"] == pytest.approx(true, rel=0.02)
    assert f"Branch 1-5 trips, at {100 * true:.0f} % of its rating" in run.log.text.tolist()
    assert Setting(run.folder, load_grid(run.folder / "grid.json")).ratings[1].tolist() == [
        0.5,
        0.5,
    ]
    (run.folder / "summary.json").unlink()
    assert testbed.open_run(run.folder).summary["loading_highest"] == pytest.approx(true, rel=1e-4)


def test_a_grid_with_no_ratings_says_so(simulate, refusal):
    run = simulate(pmus=[{"buses": "all"}], monitors={"thermal": "overload"})
    assert run.summary["loading_highest"] is None
    assert "thermal cannot judge any branch" in run.summary["notices"][0]
    assert "ratings.1-9: ieee14 has no branch 1-9" in refusal(ratings={"1-9": 10})


def test_losing_sight_of_an_overloaded_branch_does_not_clear_the_alarm():
    truth = truth_of("ieee39")
    monitor = OverloadMonitor(truth.network.grid, above=0.75, hysteresis=0.001)
    assert "10-32" in monitor.assess(truth).detail
    partial = truth.voltage.copy()
    partial[truth.network.grid.nodes([32])] = np.nan
    found = [monitor.assess(Estimate(truth.network, partial, time)) for time in range(1, 6)]
    assert (found[0].alarm, found[-1]) == (True, None)


@pytest.mark.long
def test_n_minus_1_ranks_every_branch_as_runpp_and_the_margins_do():
    grid = load_grid("pandapower:case24_ieee_rts")
    monitor = ContingencyMonitor(grid, outages="n-1", below=0, overload=0.9, low=0.93)
    found = monitor.assess(truth_of(grid))
    assert len(monitor.ranking) == len(grid.branches)
    overloading, sagging = set(), set()
    clearly_worse = max(0.9, highest_in_pandapower(to_pandapower(grid))) + 0.06
    for row in monitor.ranking:
        if row["margin"] > 0 and row["outage"] != "7-8":
            net = to_pandapower(Trip(branch=row["outage"]).applied_to(Network(grid)))
            overloading |= {row["outage"]} if highest_in_pandapower(net) > clearly_worse else set()
            sagging |= {row["outage"]} if net.res_bus.vm_pu.min() < 0.9 else set()
    assert overloading
    assert overloading <= {row["outage"] for row in monitor.ranking if row["overloads"]}
    assert sagging <= {row["outage"] for row in monitor.ranking if row["voltages"]}
    is_insecure = [
        bool(r["margin"] < 0 or r["overloads"] or r["voltages"]) for r in monitor.ranking
    ]
    assert is_insecure == sorted(is_insecure, reverse=True)
    narrowest = min(monitor.ranking, key=lambda row: row["margin"])["outage"]
    assert found.value == pytest.approx(
        find_margin(grid, outages=[narrowest]).max_loading - 1, abs=2e-3
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "branch 23-24 at 15"),
        ({"overload": False}, None),
        ({"overload": False, "low": 0.98}, " pu without 21-22"),
    ],
)
def test_an_outage_alarms_by_overload_or_voltage_with_margin_to_spare(simulate, keys, words):
    monitor = {"method": "contingency", "source": "scada", "outages": "21-22", **keys}
    run = simulate(**TRIP | {"events": []}, monitors={"next": monitor})
    alarms = run.log.text[run.log.kind == "alarm"].tolist()
    assert [words in alarm for alarm in alarms] == [True] * bool(words)


def test_n_minus_1_on_a_feeder_ranks_by_lost_load_and_says_that_it_raises_no_alarm():
    truth = truth_of("pandapower:case33bw")
    monitor = ContingencyMonitor(truth.network.grid, outages=["16-17", "1-2", "5-25"])
    assert not monitor.assess(truth).alarm
    ranked = [(row["outage"], round(row["lost_mw"], 3)) for row in monitor.ranking]
    assert ranked == [("1-2", 3.255), ("5-25", 0.92), ("16-17", 0.09)]
    assert "would cut load off, which raises no alarm" in monitor.remark


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"monitors": {"m": {"method": "overload", "above": 90}}}, "is 9000 % of the rating"),
        (
            {"monitors": {"m": {"method": "contingency", "outages": "n-1", "overload": 120}}},
            "is 12000 %",
        ),
        ({"ratings": {"21-22": 200, "22-21": 2000}}, "this is the same branch as 21-22"),
    ],
)
def test_limits_that_would_hide_an_overload_are_refused(refusal, keys, words):
    assert words in refusal(**TRIP | keys)


def test_a_rating_may_be_in_kva(simulate):
    rows = simulate(ratings={"1-5": "50000 kVA"}).table("loadings")
    assert rows.rating_mva.tolist() == pytest.approx([50])


def test_flows_that_short_lines_spoil_come_with_a_warning(simulate):
    run = simulate(**TRIP | {"grid": "pandapower:mv_oberrhein", "events": []})
    with pytest.warns(UserWarning, match="stream's voltages imply are off by"):
        run.loadings("stream")
    assert run.flows("scada").shape[1] == len(run.flows().columns)


def test_an_outage_with_no_solution_is_named():
    assert describe_margin(-1, "without 1-2").startswith("no margin without 1-2: no power-flow")
