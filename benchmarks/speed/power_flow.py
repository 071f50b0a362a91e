"""Steps along a ramp with fluctuating loads, and the maximum loading."""

import numpy as np
import pandapower
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.network import init_from_matpower
from lightsim2grid.timeSerie import TimeSeriesCPP

from benchmarks.speed.branches import pi_model
from benchmarks.speed.race import Row, agreeing, race, timed
from devices.emulated.streams import RandomStreams
from testbed.engine.process.demand import Demand, Fluctuation
from testbed.engine.process.pickup import pickup_by
from testbed.grid import Dispatch, Network, PowerFlow, find_margin, load_grid, to_pandapower

RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}
STEPS, RUNPP_STEPS, RATE = 150, 10, 30
WORK = "Power-flow step"


def ramp(grid):
    """Return a run's dispatches: 3 % more a minute, and 0.5 % of fluctuation at each load."""
    demand = Demand(grid, pickup_by("proportional", PowerFlow(grid).solve()))
    loads = np.flatnonzero(grid.load)
    demand.ramps.move(loads, 1.03, 0, 60)
    demand.fluctuations.append(
        Fluctuation(loads, RandomStreams(0, map(str, loads), ""), 0, 0.005, 10)
    )
    return [demand.at(step / RATE)[0] for step in range(STEPS + 1)]


def voltages(net):
    return (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()


def flow_rows():
    for name, peer, target in (
        ("ieee118", runpp, 50),
        ("pegase9241", runpp, 10),
        ("pegase2869", lightsim, 1),
        ("pegase9241", lightsim, 1),
    ):
        grid = load_grid(name)
        network, dispatches = Network(grid), ramp(grid)

        def ours(grid=grid, network=network, dispatches=dispatches):
            flow = PowerFlow(grid, q_limits=False)
            flow.solve(network, dispatches[0])
            return timed(
                lambda: [flow.solve(network, d) for d in dispatches[1:]][-1].voltage, STEPS
            )

        (own, answer), (other, theirs) = race(ours, peer(network, dispatches))
        difference = agreeing(answer[grid.node_of_bus], theirs, 1e-6)
        yield Row(WORK, name, peer.__doc__, own, other, target, difference)


def tables(network, dispatches):
    """Return pandapower's network, and a row of its loads and generation for each step."""
    net = to_pandapower(network, dispatches[0])
    place = {index: at for at, index in enumerate(net.bus.index)}
    at_loads = net.load.bus.map(place).to_numpy()
    base = (net.load.p_mw + 1j * net.load.q_mvar).to_numpy()
    load = np.array([base * (d.load[at_loads] / dispatches[0].load[at_loads]) for d in dispatches])
    level = np.array([d.generation.sum() / dispatches[0].generation.sum() for d in dispatches])
    gen, sgen = (np.outer(level, net[key].p_mw) for key in ("gen", "sgen"))
    return net, gen, sgen, load.real.copy(), load.imag.copy()


def runpp(network, dispatches):
    """`runpp`, recycled"""
    net, *series = tables(network, dispatches)
    options = {"numba": False, "tolerance_mva": 1e-8 * net.sn_mva}
    pandapower.runpp(net, **options)

    def solve():
        for row in zip(*(each[-RUNPP_STEPS:] for each in series), strict=True):
            net.gen["p_mw"], net.sgen["p_mw"], net.load["p_mw"], net.load["q_mvar"] = row
            pandapower.runpp(net, recycle=RECYCLE, **options)
        return voltages(net)

    return lambda: timed(solve, RUNPP_STEPS)


def lightsim(network, dispatches):
    """lightsim2grid, KLU, as one series"""
    grid, units = network.grid, network.grid.generators
    start = PowerFlow(grid, q_limits=False).solve(network, dispatches[0]).voltage
    held, fed = np.unique(units.node[units.setpoint > 0]), np.flatnonzero(~grid.zero_injection)
    # As a MATPOWER case: its reader of pandapower's networks is 0.09 pu off on these grids.
    bus, gen, branch = (
        np.zeros(shape) for shape in ((grid.size, 13), (len(held), 21), (len(grid.branches), 13))
    )
    impedance, charging, tap, shunt = pi_model(network)
    bus[:, 0], bus[:, [1, 6, 7, 9, 10]], bus[fed, 2] = np.arange(grid.size) + 1, 1, 1
    bus[held, 1], bus[units.node[units.slack], 1] = 2, 3
    bus[:, 4], bus[:, 5] = shunt.real * grid.base_mva, shunt.imag * grid.base_mva
    gen[:, 0], gen[:, 3:5], gen[:, 5], gen[:, 7] = held + 1, [1e9, -1e9], abs(start[held]), 1
    branch[:, :2], branch[:, 10] = grid.branches.nodes + 1, 1
    branch[:, 2:5] = np.c_[impedance.real, impedance.imag, charging.imag]
    branch[:, 8:10] = np.c_[abs(tap), np.angle(tap, deg=True)]
    case = {"baseMVA": grid.base_mva, "bus": bus, "gen": gen, "branch": branch}
    computer = TimeSeriesCPP(init_from_matpower(case))
    computer.change_algorithm(AlgorithmType.NR_KLU)
    load = -grid.base_mva * np.array([each.injection(network)[fed] for each in dispatches])
    series = (
        np.zeros((len(load), len(held))),
        np.zeros((len(load), 0)),
        load.real.copy(),
        load.imag.copy(),
    )

    def solve():
        assert computer.compute_Vs(*series, start, 10, 1e-8 * grid.base_mva) == 1
        return computer.get_voltages()[-1].copy()

    return lambda: timed(solve, STEPS + 1)


def bisection(grid):
    """Return the maximum loading to 0.01 %, each try starting from the last that had a solution."""
    net = to_pandapower(Network(grid), Dispatch.base(grid))
    options = {"numba": False, "enforce_q_lims": True, "max_iteration": 30}
    pandapower.runpp(net, **options)
    low, high, solved = 1.0, 3.0, net.res_bus.copy()
    while high - low > 1e-4 * low:
        middle = (low + high) / 2
        net.load["scaling"] = net.gen["scaling"] = middle
        net.sgen["p_mw"] = grid.source.net.sgen.p_mw * middle
        try:
            pandapower.runpp(
                net, init_vm_pu=solved.vm_pu, init_va_degree=solved.va_degree, **options
            )
        except pandapower.LoadflowNotConverged:
            high = middle
            continue
        # runpp also accepts a generator at its upper limit and above its set-point.
        is_spent = net.res_gen.q_mvar >= net.gen.max_q_mvar - 1e-6
        if (is_spent & (net.res_gen.vm_pu > net.gen.vm_pu + 1e-3)).any():
            high = middle
        else:
            low, solved = middle, net.res_bus.copy()
    return np.array(low)


def margin_rows():
    for name in ("ieee118", "pegase1354"):
        grid = load_grid(name)
        (own, ours), (other, theirs) = race(
            lambda grid=grid: timed(lambda: np.array(find_margin(grid).max_loading)),
            lambda grid=grid: timed(lambda: bisection(grid)),
            rounds=3,
        )
        # runpp never releases a generator from its limit, which costs it up to 1.2 % here.
        difference = agreeing(ours / theirs, 1, 0.02, " of it")
        yield Row("Maximum loading", name, "Bisection with `runpp`", own, other, 20, difference)
