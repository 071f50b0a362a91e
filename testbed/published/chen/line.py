"""A plant feeds a growing load through a line that the model has open (§3.3–3.4, ch. 4)."""

from __future__ import annotations

from contextlib import suppress
from itertools import count

import numpy as np

from testbed.estimation.measurements import P, Q
from testbed.grid import Collapse, Dispatch, Grid, Network, PowerFlow, State, load_grid
from testbed.grid.arrays import Complexes
from testbed.published.chen import textbook
from testbed.published.chen.textbook import Textbook, from_bus_1, loaded, with_voltages, without
from testbed.published.experiment import Compared, Results, Series, Setup

LIMITS = {
    (98, 100): (1639, 1697),
    (60, 61): (2410, 2215),
    (14, 15): (2290, 2369),
    (88, 89): (1186, 1478),
    (7, 6): (2367, 3412),
    (11, 12): (2016, 2345),
    (17, 18): (5025, 3935),
    (39, 40): (1023, 1121),
    (67, 66): (1310, 2220),
    (79, 80): (3354, 4836),
}
"""By the load's bus and the plant's: the most MW without and with 20 PMUs (Table 4.2)."""
ERRORS = {
    0: (1.54, 10.50, 75.57),
    20: (0.88, 5.55, 82.60),
    40: (0.86, 5.09, 83.27),
    59: (0.86, 5.03, 81.88),
    118: (0.62, 4.04, 47.26),
}
"""By the PMUs: the magnitude's mean and largest error, and the angle's mean, in % (Table 3.4)."""
VOLTAGES = 20
"""How many buses have a voltage meter, or a PMU in its place."""
MOST_MW = 10_000
"""The load stops growing here even if the estimator still converges. It is twice his most."""
NOTES = (
    "As in chapter 4, only the injections at the line's two ends change, and every other "
    "measurement keeps its base value. The limits are thus of the estimator, on data that no "
    "state of the grid would give.",
    "The load keeps its power factor, and the plant's P and Q rise by as much. The thesis can "
    "also be read as raising the plant's P alone; the table of readings shows what that changes. "
    "What is left of the differences is not explained.",
    "Table 3.4 follows true power flows up to the last that has a solution. It names no bus, and "
    "is compared at bus 98. An angle's error in per cent has no bound where the true angle passes "
    "the reference's, so it depends on the steps; its RMSE is given beside it.",
    "The 3-bus example is left out: its impedances are given only in a figure.",
)

Estimates = dict[int, Complexes]
"""The estimated voltages, by the further load in MW."""


def run(setup: Setup) -> Results:
    grid = load_grid("ieee118")
    base, step = loaded(grid, [0])[0], setup.size(10, 100)
    estimators = [Textbook(grid, with_voltages(grid, VOLTAGES, pmus)) for pmus in (False, True)]
    lines = list(LIMITS)[: setup.size(None, 4)]
    paths: dict[tuple[int, int], list[Estimates]] = {}
    readings = []
    for line in setup.each(lines):
        paths[line] = [_path(each, base, line, step, setup.seed) for each in estimators]
        other = (_path(each, base, line, 5 * step, setup.seed, False) for each in estimators)
        readings.append([_label(line), *(max(path, default=0) for path in (*paths[line], *other))])
    limits = {line: [max(path, default=0) for path in both] for line, both in paths.items()}
    rows = [
        Compared(f"{_label(line)}, {name}", limits[line][pmus], LIMITS[line][pmus])
        for line in lines
        for pmus, name in enumerate(("no PMU", "20 PMUs"))
    ]
    worse = [
        ", ".join(_label(line) for line in lines if found[line][1] < found[line][0])
        for found in (limits, LIMITS)
    ]
    rows.append(Compared("Lines on which PMUs lower the limit", *worse))
    bars = [
        Series(name, list(map(_label, lines)), [found[line][pmus] for line in lines], published)
        for pmus, name in enumerate(("No PMU", "20 PMUs"))
        for found, published in ((limits, False), (LIMITS, True))
    ]
    columns = ["Line", "P and Q, no PMU", "20 PMUs", "P alone, no PMU", "20 PMUs"]

    results = Results(textbook.ON_118, NOTES)
    results.compare("Most further load before divergence (MW)", "Table 4.2", rows)
    results.plot("Most further load before divergence", "Line", "MW", bars, bars=True)
    for line, figure in (((60, 61), "Fig. 4.7"), ((88, 89), "Figs. 4.11–4.12")):
        series = [
            Series(f"Bus {bus}, {name}", list(path), [abs(v[node]) for v in path.values()])
            for name, path in zip(("no PMU", "20 PMUs"), paths[line], strict=True)
            for bus, node in zip(line, grid.nodes(line), strict=True)
        ]
        title = f"Estimated voltages with {_label(line)} wrongly open ({figure})"
        results.plot(title, "Further load (MW)", "pu", series)
    _accuracy(results, grid, setup)
    results.tabulate("Readings of what the plant raises (MW)", columns, readings)
    return results


def _label(line: tuple[int, int]) -> str:
    return f"{min(line)}-{max(line)}"


def _path(
    estimator: Textbook,
    base: State,
    line: tuple[int, int],
    step: int,
    seed: int,
    with_vars: bool = True,
) -> Estimates:
    """Return the estimates by the further load in MW, until the first that fails."""
    grid, metering = base.network.grid, estimator.metering
    model = without(grid, grid.names.branches(_label(line))[0])
    points, load = metering.points, grid.load[grid.names.buses(line)[0]]
    is_injection = points.row >= 2 * len(grid.branches)
    at_load, at_plant = (1.0 * (is_injection & (points.bus == bus)) for bus in line)
    per_mw = (points.kind == P) * (at_plant - at_load)
    per_mw += (points.kind == Q) * (with_vars * at_plant - at_load) * load.imag / load.real
    start, path = metering.exact(base) + metering.noise(seed), {}
    for megawatts in range(0, MOST_MW + 1, step):
        fit = estimator.estimate(model, start + per_mw * megawatts / grid.base_mva).fit
        if fit is None:
            break
        path[megawatts] = fit.voltage
    return path


def _true_path(grid: Grid, step: float) -> dict[float, State]:
    """Raise the load at bus 98 by shares of itself, and the plant at bus 100 by as much."""
    flow, network, states = PowerFlow(grid, q_limits=False), Network(grid), {}
    own = grid.load * (grid.buses == 98)
    with suppress(Collapse):
        for share in count(0.0, step):
            more = share * own.real.sum()
            generation = grid.generators.p + more * (grid.generators.bus == 100)
            state = flow.solve(network, Dispatch(grid.load + share * own, generation))
            states[more * grid.base_mva] = from_bus_1(state)
    return states


def _accuracy(results: Results, grid: Grid, setup: Setup) -> None:
    """Compare the errors at bus 98 along true power flows, for each number of PMUs."""
    states = _true_path(grid, setup.size(0.1, 1.0))
    model, nodes = without(grid, grid.names.branches("98-100")[0]), grid.nodes([98, 100])
    true = np.array([state.voltage[nodes] for state in states.values()])
    rows, estimates = [], {}
    for pmus, (mean, largest, of_angle) in ERRORS.items():
        metering = with_voltages(grid, pmus or VOLTAGES, pmus > 0)
        estimator, noise = Textbook(grid, metering), metering.noise(setup.seed)
        fits = (estimator.estimate(model, metering.exact(s) + noise).fit for s in states.values())
        estimates[pmus] = np.array([fit.voltage[nodes] if fit else [np.nan] * 2 for fit in fits])
        found, wanted = estimates[pmus][:, 0], true[:, 0]
        magnitude, angle = 100 * np.abs(np.abs(found / wanted) - 1), np.angle(found / wanted, True)
        share = 100 * np.abs(angle / np.angle(wanted, True))
        rows += [
            Compared(f"{pmus} PMUs: magnitude, mean (%)", np.nanmean(magnitude), mean),
            Compared(f"{pmus} PMUs: magnitude, largest (%)", np.nanmax(magnitude), largest),
            Compared(f"{pmus} PMUs: angle, mean (%)", np.nanmean(share), of_angle),
            Compared(f"{pmus} PMUs: angle, RMSE (°)", np.sqrt(np.nanmean(angle**2))),
        ]
    series = [
        Series(f"Bus {bus}, {name}", list(states), np.abs(voltage[:, end]).tolist())
        for name, voltage in (("true", true), ("estimated", estimates[0]))
        for end, bus in enumerate((98, 100))
    ]
    title = "Voltages along true power flows, with 98-100 wrongly open (Figs. 3.6, 3.8)"
    results.compare("Errors at bus 98 with 98-100 wrongly open", "Table 3.4", rows)
    results.plot(title, "Further load (MW)", "pu", series)
