"""Whether a voltage out of band always shows at a critical location (§6.6)."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from testbed.grid import Collapse, Grid, load_grid, solve_base_case
from testbed.grid.arrays import Bools, Floats
from testbed.published.experiment import Compared, Results, Setup, beside
from testbed.published.onwuachumba.locations import PUBLISHED, selections
from testbed.published.onwuachumba.observations import DISPATCHES, dispatched, large

LEVELS = (0.2, 0.3, 0.4, 0.5, 1.5, 1.6, 1.7, 1.8)
"""The load of each scenario, as a factor on the base case."""
BAND = 0.05
"""A voltage is a violation if it is off its value in the base case by more than this share."""
COUNTS = (
    (7, 3, 2, 0, 0, 2, 9, 18),
    (8, 3, 2, 0, 4, 11, 23, 28),
    (7, 3, 2, 0, 0, 2, 9, 18),
    (6, 3, 2, 0, 10, 21, 37, 49),
    (6, 3, 1, 0, 2, 6, 13, 30),
    (7, 3, 2, 0, 0, 2, 13, 23),
)
"""The buses out of band, by dispatch and level (Tables 6.9–6.14)."""
SHARES = {"Threshold": 78, "R-squared": 60}
"""The published per cent of the violations that lie at each method's locations."""
BUS_1 = (0.9864, 0.9825, 0.9786, 0.9746, 0.9393, 0.9297, 0.9197, 0.9079)
"""The published voltage of bus 1 at each level of the first dispatch, in pu (Table B.2)."""
DRAWS = 1000
"""How many sets of buses are drawn at random, as a baseline."""


def caught(setup: Setup) -> Results:
    grid = load_grid("ieee118")
    base = solve_base_case(grid).vm
    vm = np.array([_voltages(grid, name) for name in setup.each(list(DISPATCHES))])
    outside, solved = np.abs(vm / base - 1) > BAND, np.isfinite(vm[..., 0])
    counts, published = outside.sum(axis=2), np.array(COUNTS)
    violating, at_bus_1 = outside[counts > 0], np.abs(vm[0, :, 0] - BUS_1).max()
    scenarios = [
        Compared("Scenarios with a solution", int(solved.sum()), published.size),
        Compared("With a violation", len(violating), int((published > 0).sum())),
        Compared(
            "Violations in those that we solve", int(counts.sum()), int(published[solved].sum())
        ),
        Compared("Largest difference at bus 1 (pu)", at_bus_1, None, "Table B.2"),
    ]

    observations, random = large(grid, setup.size(251, 21)), np.random.default_rng(setup.seed)
    rows, chance = [], []
    for name, selection in selections(observations).items():
        ours = observations.locations(selection.columns)
        for whose, buses in (("of ours", ours), ("published", PUBLISHED[name])):
            seen, share = _seen(violating, np.isin(grid.buses, buses))
            label = f"{name}, {len(buses)} {whose}"
            rows.append(Compared(f"{label}: scenarios seen (%)", seen, 100))
            rows.append(Compared(f"{label}: violations there (%)", share, SHARES[name]))
        marks = np.arange(len(grid.buses)) < len(ours)
        draws = np.array([_seen(violating, random.permutation(marks)) for _ in range(DRAWS)])
        chance.append([len(ours), *draws.mean(axis=0), 100 * np.mean(draws[:, 0] == 100)])

    levels = [f"{level:g}" for level in LEVELS]
    totals = counts.sum(axis=0), (published * solved).sum(axis=0)
    series = beside("Buses out of band", levels, *totals)
    lost = [f"{list(DISPATCHES)[row]} at {LEVELS[at]}" for row, at in np.argwhere(~solved)]
    notes = [
        "A violation is a voltage more than 5 % from the bus's own in the base case. The loads "
        "and plants follow one level, within reactive limits. The share of violations at the "
        "locations is the mean over the scenarios that have any.",
        "The thesis's plants stop at limits of power that it does not give; ours have none. "
        f"Without a solution here, and left out on both sides: {', '.join(lost) or 'none'}.",
        "The locations are nearly two thirds of all buses, and most scenarios have several "
        "violations. So buses drawn at random see most scenarios too: read the figures beside "
        "theirs.",
    ]
    columns = ["Buses", "Scenarios seen (%)", "Violations there (%)", "Draws that see all (%)"]
    results = Results("The IEEE 118-bus system, as in the thesis.", notes)
    results.compare("Scenarios", "Tables 6.9–6.14", scenarios)
    results.compare("Seen at the critical locations", "§6.6", rows)
    results.plot("Violations over the dispatches", "Load level", "Buses", series, bars=True)
    results.tabulate(f"As many buses at random, over {DRAWS} draws", columns, chance)
    return results


def _voltages(grid: Grid, dispatch: str) -> Floats:
    """Return the magnitudes at each level, or NaN where the power flow has no solution."""
    vm = np.full((len(LEVELS), len(grid.buses)), np.nan)
    for row, level in enumerate(LEVELS):
        with suppress(Collapse):
            vm[row] = dispatched(grid, dispatch, [1.0, level])[-1][1].vm
    return vm


def _seen(violating: Bools, watched: Bools) -> tuple[float, float]:
    """Return the per cent of scenarios with a violation at a watched bus, and of violations."""
    shares = violating[:, watched].sum(axis=1) / violating.sum(axis=1)
    return 100 * float(np.mean(shares > 0)), 100 * float(shares.mean())
