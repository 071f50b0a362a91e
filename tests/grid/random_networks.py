"""Small pandapower networks with random elements and options, each from one seed."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

OPTIONS = {
    "distributed_slack": [True],
    "enforce_p_lims": [True],
    "calculate_voltage_angles": [False],
    "trafo_model": ["pi"],
    "trafo3w_losses": ["star", "mv", "lv"],
    "switch_rx_ratio": [0.5],
    "neglect_open_switch_branches": [True],
    "consider_line_temperature": [True],
    "voltage_depend_loads": [False],
    "delta_q": [1.5],
    "init_vm_pu": [1.02],
    "init_va_degree": ["dc"],
    "max_iteration": [40],
}
LINE = "184-AL1/30-ST1A 110.0"


def random_network(seed):
    random = np.random.default_rng(seed)
    net = pp.create_empty_network(sn_mva=float(random.choice([1, 10, 100])))
    first, count = int(random.integers(3)), int(random.integers(3, 7))
    buses = [pp.create_bus(net, 110, index=first + 2 * n) for n in range(count)]
    pp.create_ext_grid(net, buses[0], 1.02, random.choice([0, 20]))
    for n in range(1, count):
        pp.create_line(net, buses[random.integers(n)], buses[n], random.uniform(5, 40), LINE)
        pp.create_load(net, buses[n], *random.uniform(0, [15, 6]), scaling=random.choice([1, 0.7]))
    for add in random.choice(ELEMENTS, random.integers(2, 9)):
        add(net, random, *random.permutation(buses)[:2].tolist())
    for table in ("gen", "sgen", "load", "shunt", "trafo", "trafo3w", "xward", "impedance"):
        net[table]["in_service"] &= random.random(len(net[table])) > 0.1
    net.line["temperature_degree_celsius"], net.line["alpha"] = 70.0, 0.004
    chosen = {k: v[random.integers(len(v))] for k, v in OPTIONS.items() if random.random() < 0.2}
    pp.set_user_pf_options(net, **chosen)
    return net


def _setpoint(net, random, bus):
    there = [*net.ext_grid.vm_pu[net.ext_grid.bus == bus], *net.gen.vm_pu[net.gen.bus == bus]]
    return there[0] if there else random.uniform(0.99, 1.04)


def _limits(random):
    return {
        "min_q_mvar": -random.uniform(1, 20),
        "max_q_mvar": random.uniform(1, 20),
        "min_p_mw": random.uniform(0, 5),
        "max_p_mw": random.uniform(8, 30),
        "scaling": random.choice([1, 0.8]),
    }


def _curve(net, random):
    if random.random() < 0.6:
        return {}
    before = net.get("q_capability_curve_table")
    number = 0 if before is None else int(before.id_q_capability_curve.max()) + 1
    points = pd.DataFrame(
        {
            "id_q_capability_curve": number,
            "p_mw": [0.0, 10.0, 30.0],
            "q_min_mvar": -random.uniform(0.5, 8, 3),
            "q_max_mvar": random.uniform(0.5, 8, 3),
        }
    )
    net["q_capability_curve_table"] = pd.concat([before, points], ignore_index=True)
    return {
        "reactive_capability_curve": True,
        "id_q_capability_characteristic": number,
        "curve_style": "straightLineYValues",
    }


def _renew_curves(net):
    if "q_capability_curve_table" in net:
        create_q_capability_characteristics_object(net)


def gen(net, random, bus, _):
    vm, weight = _setpoint(net, random, bus), random.choice([0, 1, 2.5])
    keys = _limits(random) | _curve(net, random) | {"slack": random.random() < 0.1}
    pp.create_gen(net, bus, random.uniform(0, 25), vm, slack_weight=weight, **keys)
    _renew_curves(net)


def sgen(net, random, bus, _):
    keys = _limits(random) | _curve(net, random) | {"type": random.choice(["wye", "PV", "WP"])}
    pp.create_sgen(net, bus, random.uniform(0, 25), random.uniform(-12, 12), **keys)
    _renew_curves(net)


def second_grid(net, random, bus, _):
    if bus not in net.ext_grid.bus.to_numpy():
        angle = net.ext_grid.va_degree.iloc[0] + 1
        pp.create_ext_grid(net, bus, _setpoint(net, random, bus), angle)


def line(net, random, start, end):
    index = pp.create_line(net, start, end, 20, LINE, parallel=int(random.integers(1, 3)))
    pp.create_switch(net, start, index, "l", closed=random.random() < 0.5)


def idle_with_odd_data(net, random, start, end):
    odd = random.choice([0, np.nan])
    pp.create_line_from_parameters(net, start, end, 1, odd, odd, odd, odd, in_service=False)
    pp.create_gen(net, start, 1, odd, in_service=False)
    pp.create_impedance(net, start, end, odd, odd, 10, in_service=False)


def transformer(net, random, bus, _):
    low = pp.create_bus(net, 20, in_service=random.random() > 0.1)
    index = pp.create_transformer(net, bus, low, "25 MVA 110/20 kV", tap_pos=random.integers(-3, 4))
    net.trafo.loc[index, "shift_degree"] = random.choice([0, 150])
    pp.create_switch(net, low, index, "t", closed=random.random() > 0.2)
    pp.create_motor(net, low, 2, 0.85, efficiency_percent=90, loading_percent=80)


def three_windings(net, random, bus, _):
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    index = pp.create_transformer3w(net, bus, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_switch(net, low, index, "t3", closed=random.random() > 0.3)
    pp.create_load(net, middle, 6, 2)
    pp.create_storage(net, low, -2, 5, 0.5)


def coupler(net, random, bus, _):
    other = pp.create_bus(net, 110)
    pp.create_switch(net, bus, other, "b", random.random() > 0.2, z_ohm=random.choice([0, 0.5]))
    pp.create_asymmetric_load(net, other, 1, 2, 0.5, 0.3, 0.2, 0.1)


def shunt(net, random, bus, _):
    pp.create_shunt(net, bus, random.uniform(-4, 4), 0.1, vn_kv=115, step=2, max_step=3)


def equivalents(net, random, bus, other):
    pp.create_ward(net, bus, 2, 1, 1, 0.5)
    pp.create_xward(net, other, 2, 1, 1, 0.5, 5, 60, 1.01)


def impedance(net, random, start, end):
    pp.create_impedance(net, start, end, 0.02, 0.1, 50, rtf_pu=0.03, xtf_pu=0.12)


def dc_line(net, random, start, end):
    setpoints = _setpoint(net, random, start), _setpoint(net, random, end)
    limits = {f"{m}_q_{e}_mvar": q for m, q in (("min", -9), ("max", 9)) for e in ("from", "to")}
    pp.create_dcline(net, start, end, 8, 1, 0.2, *setpoints, **limits)


def zip_load(net, random, bus, _):
    pp.create_load(net, bus, 4, 1, const_z_p_percent=40, const_i_q_percent=30)


ELEMENTS = [
    *(gen, gen, gen, sgen, sgen, second_grid, line, idle_with_odd_data, transformer),
    *(three_windings, coupler, shunt, equivalents, impedance, dc_line, zip_load),
]
