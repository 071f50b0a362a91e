"""Networks as objects, their own measurements, and a run as a cell's output."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pandapower.estimation import estimate as estimate_in_pandapower

import testbed
from testbed.grid import (
    coordinates,
    find_margin,
    from_pandapower,
    load_grid,
    pv_curve,
    rank_outages,
)
from testbed.placement import observe, optimal_buses, place
from testbed.studies import estimate, sweep
from tests.support import runpp_voltages, substation_network

WATCHED = {
    "events": [{"at": 1, "step": {"to": 1.2}}],
    "rtus": [{"buses": "all", "period": 1}],
    "estimators": {"scada": "wls"},
    "monitors": {"margin": "loadability"},
}


@pytest.mark.long
@pytest.mark.parametrize(
    "convert", [lambda net: net, pytest.param(from_pandapower, marks=pytest.mark.long)]
)
def test_an_object_runs_and_replays_like_its_file(convert):
    pp.to_json(net := pandapower.networks.case9(), "nine.json")
    run, of_file = (
        testbed.run({"grid": grid, "duration": 2, **WATCHED}, report=False)
        for grid in (convert(net), "nine.json")
    )
    assert run.summary["errors"] == of_file.summary["errors"] == 0
    assert run.vm().to_numpy() == pytest.approx(of_file.vm().to_numpy())
    assert (
        testbed.replay(run.folder, out="again", report=False).summary["monitors"]
        == run.summary["monitors"]
    )
    assert testbed.check("starter", overrides={"grid": convert(pandapower.networks.case14())})


@pytest.mark.long
def test_a_network_goes_wherever_a_grid_is_named():
    grid = load_grid(net := pandapower.networks.case9())
    assert load_grid(grid) is grid
    for job in (
        lambda given: find_margin(given).max_loading,
        lambda given: pv_curve(given).loading.tolist(),
        lambda given: coordinates(given).tolist(),
        lambda given: place(given).buses,
        lambda given: observe(given, [4]).unobserved,
        optimal_buses,
        rank_outages,
    ):
        assert job(net) == job(grid)
    with pytest.raises(testbed.InputError, match="a DataFrame is not a grid"):
        load_grid(net.bus)


@pytest.mark.long
def test_a_campaign_takes_a_network_and_resumes():
    scenario, notices = {"grid": pandapower.networks.case9(), "duration": 1}, []
    first = sweep(scenario, "campaign", seeds=2, jobs=1)
    again = sweep(scenario, "campaign", seeds=2, jobs=1, on_notice=notices.append)
    assert again.table.equals(first.table)
    assert "2 had finished before" in notices[-1]


def measured_network(noise=0):
    """With noise, it has no star point and no open line end, which pandapower takes as idle."""
    net = substation_network()
    if noise:
        net.switch["closed"] = True
        pp.create_transformer(net, net.bus.index[3], net.bus.index[5], "40 MVA 110/20 kV")
        pp.create_transformer(net, net.bus.index[3], net.bus.index[6], "40 MVA 110/10 kV")
        pp.toolbox.drop_trafos(net, [0], "trafo3w")
    runpp_voltages(net)
    random = np.random.default_rng(0)

    def add(kind, table, row, column, sigma, side=None):
        value = random.normal(net[f"res_{table}"].loc[row, column], noise * sigma)
        pp.create_measurement(net, kind, table, value, sigma, row, side)

    for bus in net.bus.index:
        add("v", "bus", bus, "vm_pu", 0.004)
    for kind, unit, sigma in (("p", "mw", 0.2), ("q", "mvar", 0.2), ("i", "ka", 0.005)):
        for table, sides in (("line", "from to"), ("trafo", "hv lv"), ("trafo3w", "hv mv lv")):
            for row, side in ((r, s) for r in net[table].index for s in sides.split()):
                if (table, row) != ("line", 3):
                    add(kind, table, row, f"{kind}_{side}_{unit}", sigma, side)
        for bus in net.bus.index[[0, 4, 5, 6, 8, 9]] if kind != "i" else ():
            add(kind, "bus", bus, f"{kind}_{unit}", sigma)
    return net


@pytest.mark.long
@pytest.mark.parametrize("noise", [0, 1])
def test_a_network_s_own_measurements_give_pandapower_s_estimate(cli, noise):
    net = measured_network(noise)
    found = estimate(net, zero_injection=False)
    assert (found["converged"], found["findings"]) == (True, [])
    pp.to_json(net, "measured.json")
    assert cli("estimate", "measured.json", "--json").json["converged"]
    assert estimate_in_pandapower(net, init="results", tolerance=1e-9, zero_injection="aux_bus")
    assert [bus["vm"] for bus in found["buses"]] == pytest.approx(
        list(net.res_bus_est.vm_pu), abs=1e-5
    )
    assert [bus["va"] for bus in found["buses"]] == pytest.approx(
        list(net.res_bus_est.va_degree), abs=1e-3
    )


def test_faults_in_that_table_are_named_by_their_row(cli):
    net = measured_network()
    net.measurement.loc[3, "std_dev"], net.measurement.loc[12, "side"] = 0, "left"
    with pytest.raises(
        testbed.InputError, match=r"(?s)measurement 3: .*std_dev.*measurement 12: 'left'"
    ):
        estimate(net)
    assert "has no measurements of its own" in cli("estimate", "ieee14").err


def test_a_run_shows_its_verdict_with_users_text_as_text(simulate):
    shown = simulate(name="<b>bold</b>", **WATCHED)._repr_html_()
    assert "&lt;b&gt;bold&lt;/b&gt;: The grid survived all 2 s." in shown
    assert "<td>scada</td>" in shown


@pytest.mark.long
def test_one_call_plots_voltages_flows_and_monitors(simulate):
    run = simulate(grid=(net := pandapower.networks.case9()), **WATCHED)
    runpp_voltages(net)
    assert run.flows().iloc[0].to_numpy() == pytest.approx(
        net.res_line.p_from_mw.to_numpy(), abs=1e-5
    )
    titles = [axis.title.text.partition("<")[0] for axis in run.plot().select_yaxes()]
    assert titles == ["Voltage", "Flow", "Loading", "margin: Margin"]
    voltage, flow = run.plot(
        "voltages", "flows", buses=[5], branches=["4-5"], estimator="scada"
    ).data
    assert voltage.y == pytest.approx(run.vm("scada")[5].tolist(), rel=1e-5)
    assert flow.y == pytest.approx(run.flows("scada")["4-5"].tolist(), rel=1e-5)
    lines = run.plot("voltages", "flows", buses="5", branches="4-5").data
    assert [line.name for line in lines] == ["Bus 5", "Branch 4-5"]
    assert testbed.replay(run, report=False).vm("scada").equals(run.vm("scada"))
    with pytest.raises(testbed.InputError, match="one table is not a grid"):
        simulate(grid=net.bus)
    with pytest.raises(testbed.InputError, match="Did you mean 'flows'"):
        run.plot("flow")


@pytest.mark.long
@pytest.mark.parametrize(
    "command", ["flow", "margin", "place", "place --compare", "observe --pmus 1"]
)
def test_a_grid_s_notices_are_in_each_command_s_json(cli, command):
    (net := pandapower.networks.case9()).line["parallel"] = 2
    pp.to_json(net, "doubled.json")
    name, *options = command.split()
    printed = cli(name, "doubled.json", *options, "--json").json
    notices = (printed["integer"] if "--compare" in options else printed)["notices"]
    assert any("'parallel' above 1" in notice for notice in notices)


@pytest.mark.parametrize("command", ["list", "study"])
def test_commands_with_nothing_to_note_have_an_empty_list(cli, command):
    assert cli(command, "--json").json["notices"] == []
