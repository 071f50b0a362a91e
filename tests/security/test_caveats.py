"""What monitors, controllers and studies say, or refuse, where a figure would mislead."""

from pathlib import Path

import numpy as np
import pytest

from testbed.estimation import Estimate
from testbed.grid import Dispatch, PowerFlow, load_grid
from testbed.security import AngleMonitor, SingularValueMonitor
from testbed.studies import train
from tests.support import IDEAL

SCADA = {"rtus": [{"buses": "all"} | IDEAL], "estimators": {"scada": "wls"}}


def test_monitors_log_once_that_a_generator_stands_in_for_the_slack(simulate):
    run = simulate(
        duration=8,
        events=[{"at": 3, "trip": {"generator": 1}}],
        monitors={"now": "loadability", "next": {"method": "contingency", "outages": ["gen 1"]}}
        | {"left": "reserve"},
        **SCADA,
    )
    said = run.log[run.log.text.str.contains("bus 2 stands in")]
    assert list(zip(said.source, said.time.round(), strict=True)) == [
        ("next", 0),
        ("now", 4),
        ("left", 4),
    ]


def test_a_slack_of_no_stated_capacity_is_never_above_it(simulate):
    events = [{"at": 0.5, "trip": {"generator": 58}}, {"at": 1, "reclose": {"generator": 58}}]
    log = simulate(grid="pandapower:mv_oberrhein", events=events).log
    assert log[log.text.str.contains("now balances")].text.item().endswith("with 17 MW")


def test_least_shed_says_once_why_it_does_nothing(simulate):
    run = simulate(
        duration=16,
        events=[{"step": {"to": 1.5}}],
        monitors={"secure": "criterion"},
        controllers={"relief": "least-shed"},
        **SCADA,
    )
    assert run.log.query("source == 'relief'").text.tolist() == [
        "Does nothing: the margin is already 15 % or more"
    ]


@pytest.mark.parametrize("rate", [1, 5])
def test_thevenin_takes_no_noise_for_a_change_of_load(simulate, rate):
    run = simulate(
        grid="pandapower:mv_oberrhein",
        duration=60,
        pmus=[{"buses": [37], "rate": rate}],
        monitors={"z": {"method": "thevenin", "bus": 37}},
    )
    assert run.table("monitors").value.isna().all()


def test_thevenin_is_refused_where_a_generator_holds_the_voltage(refusal):
    monitors = {"z": {"method": "thevenin", "bus": 2}}
    assert "holds the voltage of bus 2" in refusal(pmus=[{"buses": "all"}], monitors=monitors)


def test_a_transformers_phase_shift_is_no_angle():
    grid = load_grid("pandapower:mv_oberrhein")
    state = PowerFlow(grid).solve()
    assert np.ptp(state.va) > 150
    assert 1 < AngleMonitor(grid).assess(Estimate(state.network, state.voltage)).value < 15


def test_an_index_does_not_jump_while_a_generator_hovers_at_its_limit():
    grid = load_grid("ieee14")

    def values(*factors):
        monitor = SingularValueMonitor(grid)
        states = (PowerFlow(grid).solve(None, Dispatch.base(grid, f)) for f in factors)
        return [monitor.assess(Estimate(s.network, s.voltage)).value for s in states]

    factors = np.linspace(1, 1.1, 21)
    rising = np.array(values(*factors))
    jump = np.abs(np.diff(rising)).argmax()
    *_, held, released = values(factors[jump + 1], factors[jump], 1)
    assert abs(held - rising[jump + 1]) < abs(held - rising[jump])
    assert released == pytest.approx(rising[0], rel=1e-3)


def test_a_file_without_a_models_inputs_is_told_which_they_are(cli):
    model = train("neural", "ieee14", cases=300, hidden=2)
    model.save("net.json")
    Path("few.csv").write_text("kind,bus,to_bus,value,sigma\np,1,,232.4,1\n")
    result = cli("estimate", "ieee14", "few.csv", "--method", "neural", "--set", "model=net.json")
    assert result.status == 2
    assert all(name in result.err for name in model.scores["inputs"])
    assert "unobservable" not in result.err
