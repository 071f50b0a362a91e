"""What files state besides their equipment: a solution, taps' controls, names and resources."""

import math

import pandapower as pp
import pandapower.networks
import pytest

from testbed import InputError
from testbed.grid import MoveTap, Network, PowerFlow, find_margin, load_grid, solve_base_case
from testbed.placement import observe, place
from tests.grid.samples import loaded, m_file, raw_file, reference, tables, voltages
from tests.support import shared_file

X, B, P = 0.2, 3.0, 4.0
UPPER, LOWER = (
    math.sqrt((1 + sign * math.sqrt(1 - 4 * (P * X * (1 - X * B)) ** 2)) / 2) / (1 - X * B)
    for sign in (1, -1)
)
"""Both solutions of a load P behind a reactance X, with a capacitor B."""


def two_buses(vm, setpoint=1):
    va = -math.degrees(math.asin(P * X / vm))
    return f"""mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 230; 2 1 {100 * P} 0 0 {100 * B} 1 {vm:.6f} {va:.6f} 230];
    mpc.gen = [1 0 0 9999 -9999 {setpoint} 100 1 999];
    mpc.branch = [1 2 0 {X} 0 0 0 0 0 0 1];"""


@pytest.mark.parametrize("vm", [UPPER, LOWER])
def test_the_solution_that_a_file_holds_is_the_one_that_is_found(vm):
    grid = loaded(two_buses(vm))
    assert (solve_base_case(grid).vm[1], grid.notices) == (pytest.approx(vm), ())
    net = grid.source.net
    net.res_bus = net.bus[["stated_vm_pu", "stated_va_degree"]].set_axis(
        ["vm_pu", "va_degree"], axis=1
    )
    net.bus = net.bus.drop(columns=["stated_vm_pu", "stated_va_degree", "bus_number"])
    pp.to_json(net, "solved.json")
    assert solve_base_case("solved.json").vm[1] == pytest.approx(vm)


def test_a_notice_says_so_where_ours_differs():
    (notice,) = loaded(two_buses(UPPER, setpoint=1.02)).notices
    assert "holds a solution. Ours is up to 0.06" in notice


def test_several_shunts_at_one_bus_add_up():
    case = tables()
    case["bus"][2, 5] += 7
    grid = loaded(raw_file(fixed_shunt="30,'1',1,0,3\n30,'2',1,0,4\n30,'3',0,0,9"))
    assert abs(voltages(grid) - reference(case)).max() < 1e-8


def with_control(version, mode, band="1.03,1.01"):
    """The transformer 30-45, at 0.975, gets steps of 0.0125 from 0.9 to 1.05, and holds bus 45."""
    node, ratings = "0," * (version >= 35), "0," * (12 if version >= 34 else 3)
    plain = f"0.975,0,0,{ratings}0,0\n"
    control = f"0.975,0,0,{ratings}{mode},45,{node}1.05,0.9,{band},13\n"
    loaded(raw_file(version).replace(plain, control))
    return "grid.dat"


@pytest.mark.long
@pytest.mark.parametrize("version", [30, 33, 34, 35])
def test_a_raw_file_gives_each_tap_its_range_and_its_step(version):
    grid, case = load_grid(with_control(version, 1)), tables()
    assert grid.branches.tap_range[grid.names.branches("30-45")].tolist() == [[-6, 6]]
    moved = MoveTap(branch="30-45", position=-6).applied_to(Network(grid))
    case["branch"][4, 8] = 0.9
    assert abs(PowerFlow(grid, q_limits=False).solve(moved).voltage - reference(case)).max() < 1e-8


def settled(simulate, grid, **taps):
    taps |= {"delay": 1, "interval": 1}
    run = simulate(grid=grid, duration=30, dynamics={"taps": taps, "step": 1})
    return run.vm()[45].iloc[-1], run.log.text[run.log.kind == "tap"].tolist()


@pytest.mark.long
def test_a_tap_that_the_file_has_regulating_moves_into_its_band(simulate):
    vm, moves = settled(simulate, with_control(33, 1))
    assert 1.01 < vm < 1.03
    assert moves == [f"Taps move: 30-45 to {-n}" for n in range(1, len(moves) + 1)]


@pytest.mark.long
def test_a_tap_stops_at_the_end_of_its_range_and_stays_if_its_control_is_off(simulate):
    assert settled(simulate, with_control(33, 1, "1.21,1.2"))[1][-1].endswith("to -6")
    assert [settled(simulate, with_control(33, mode))[1] for mode in (0, -1)] == [[], []]


@pytest.mark.long
def test_a_scenario_sets_a_single_transformer(simulate):
    own = {"bus": "Town", "vm": 1.2, "step": "2.5 %", "range": "16 %"}
    _, moves = settled(simulate, with_control(33, 0), transformers={"East/1-Town": own})
    assert [float(move.split()[-1]) for move in moves] == pytest.approx(
        [-n * 0.025 / (0.0125 / 0.975) for n in range(1, 7)]
    )


@pytest.mark.long
def test_the_taps_of_psse_s_sample_are_the_same_in_two_versions():
    old, new = (load_grid(shared_file(f"grids/v{v}_psse_sample.raw")).source.net for v in (30, 35))
    held = [set(net.trafo.held_bus.dropna()) for net in (old, new)]
    assert held[0]
    assert held[0] <= held[1]


def test_matpower_s_fuels_mark_wind_and_pv():
    grid = loaded(m_file() + "mpc.genfuel = {'coal'; 'wind'};")
    assert grid.generators.resource.tolist() == ["", "wind"]


@pytest.mark.long
def test_names_stand_for_buses_branches_and_generators(simulate, cli):
    grid = loaded(m_file())
    assert grid.names.branches("north - East/1/2") == grid.names.branches("10-30/2")
    by_name = find_margin(grid, grow=["Town"], outages=["gen O'Hare, 2"]).max_loading
    assert by_name == find_margin(grid, grow=[45], outages=["gen 20"]).max_loading
    assert observe(grid, ["Town"]).unobserved == [10]
    assert 10 in place(grid, existing=["North"]).buses
    assert cli("margin", "grid.dat", "--grow", "Town:2,30", "--json").json == (
        cli("margin", "grid.dat", "--grow", "45:2,30", "--json").json
    )

    def scenario(town, east):
        return {
            "events": [{"at": 1, "step": {"to": 1.3, "bus": town}}],
            "pmus": [{"buses": [town, east]}],
            "monitors": {"low": {"method": "voltage", "buses": town}},
        }

    runs = [
        simulate(grid="grid.dat", **scenario(*buses)) for buses in (("TOWN", "East/1"), (45, 30))
    ]
    assert runs[0].summary["monitors"] == runs[1].summary["monitors"]


def test_a_name_that_is_unknown_or_shared_is_refused(refusal):
    loaded(m_file().replace("'North'", "'Town'"))
    said = refusal(grid="grid.dat", pmus=[{"buses": ["Town", "Est/1"]}])
    assert "pmus.0.buses.0: 'Town' is the name of buses 10, 45" in said
    assert "no bus named 'Est/1'. Did you mean 'east/1'?" in said
    with pytest.raises(InputError, match="name of buses 10, 45"):
        find_margin("grid.dat", outages=["Town-30"])


def test_a_tap_may_not_hold_a_bus_that_it_cannot_move(refusal):
    net = pandapower.networks.mv_oberrhein()
    name = "{}-{}".format(*net.trafo.iloc[0][["hv_bus", "lv_bus"]])
    taps = {"transformers": {name: {"bus": int(net.trafo.lv_bus.iloc[1])}}}
    assert "hardly moves the voltage of bus" in refusal(grid=net, dynamics={"taps": taps})
