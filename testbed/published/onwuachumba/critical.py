"""Principal components, and the variables and locations that they mark (§5.1, §6.1–6.5)."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from testbed.errors import listing
from testbed.grid import load_grid
from testbed.grid.arrays import Floats
from testbed.published.experiment import Compared, Results, Setup, beside
from testbed.published.onwuachumba.locations import PUBLISHED, VARIABLES, selections
from testbed.published.onwuachumba.observations import ALONE, READINGS, Observations, large, small

SMALL_SHARES = (52.6748, 20.9395, 10.9705, 5.2002, 3.8218, 2.0643, 1.1539, 0.8206, 0.645, 0.4827)
"""The published variance of each component on 14 buses, in % (Table 5.2)."""
LARGE_SHARES = (
    *(79.9943, 8.1245, 6.1586, 2.6551, 1.1696, 0.5996, 0.3552, 0.2342),
    *(0.222, 0.1292, 0.1161, 0.0614, 0.0504, 0.0411, 0.0293),
)
"""The same on 118 buses (Table 6.3)."""
SMALL_VARIABLES = (
    *("P1", "P2", "Q2", "P4", "P9", "Q9", "P13", "P14", "P1-2", "P1-5", "P2-4"),
    *("P4-5", "P4-7", "Q4-7", "P5-6", "Q5-6", "P6-13", "P7-9", "Q7-9", "P9-14", "P13-14"),
)
"""The published critical variables of 14 buses (Table 5.3)."""
SMALL_LOCATIONS = (1, 2, 4, 5, 6, 7, 9, 13, 14)
MEGAWATTS = (40, 60, 50)
"""The output of the plant at bus 2 in each of the three dispatches."""
NOTES = (
    "The observations are exact power flows within reactive limits, with powers in MW and Mvar. "
    "The threshold is 1.81 / √m, which reads the sum in equation 46 as a mean.",
    "The thesis does not say how the loads of 14 buses vary. Its 112 observations are read as 14 "
    "levels of each of the 8 load buses in turn. The table of readings shows the others: with "
    "all loads together, far fewer components and variables are left.",
    "On 14 buses the thesis keeps six components, though its own rule of 1 % would keep seven.",
    "On 118 buses, all loads and plants follow one level in each of the six dispatches. The "
    "thesis's plants also keep to limits that it does not give. Our case has 99 loads to its 91, "
    "and so 16 more variables. Why it finds more components is not established.",
)


def variables(setup: Setup) -> Results:
    results = Results("The IEEE 14 and 118-bus systems, as in the thesis.", NOTES)
    _on_14(results, setup)
    setup.progress(1, 2)
    _on_118(results, large(load_grid("ieee118"), setup.size(251, 21)))
    return results


def _scree_plot(results: Results, title: str, ours: Floats, published: Sequence[float]) -> None:
    series = beside("Share", range(1, len(published) + 1), ours[: len(published)], published)
    results.plot(f"Components of {title}", "Component", "% of the variance", series, log=True)


def _common(first: Collection[object], second: Collection[object]) -> int:
    return len(set(first) & set(second))


def _chosen(observations: Observations) -> tuple[set[str], list[int]]:
    """Name the variables as Table 5.3 does, which does not tell a bus's load from its plant."""
    columns = observations.critical().columns
    names = {re.sub("[GL]", "", observations.names[column]) for column in columns}
    return names, observations.locations(columns)


def _on_14(results: Results, setup: Setup) -> None:
    grid = load_grid("ieee14")
    dispatches = [small(grid, megawatts, ALONE, setup.seed) for megawatts in MEGAWATTS]
    first, everywhere = dispatches[0], set.intersection(*(_chosen(d)[0] for d in dispatches))
    scores, shares, (names, locations) = first.critical().scores, first.shares(), _chosen(first)
    rows = [
        Compared("Variables", scores["variables"], 100),
        Compared("Components kept", scores["components"], 6),
        Compared("Variance in the first (%)", shares[0], SMALL_SHARES[0], "Table 5.2"),
        Compared("Variance in the first six (%)", shares[:6].sum(), 95.6711, "Table 5.2"),
        Compared("Threshold", scores["threshold"], 0.18),
        Compared("Critical variables", len(names), len(SMALL_VARIABLES), "Table 5.3"),
        Compared("Of them, published", _common(names, SMALL_VARIABLES), None, "Table 5.3"),
        Compared(
            "Of them, critical in all three dispatches", len(everywhere), len(SMALL_VARIABLES)
        ),
        Compared("Critical locations", len(locations), len(SMALL_LOCATIONS), "§5.1.1"),
        Compared("Which", listing(locations, 14), listing(SMALL_LOCATIONS), "§5.1.1"),
    ]
    readings = []
    for reading in READINGS:
        observations = small(grid, MEGAWATTS[0], reading, setup.seed)
        names, locations = _chosen(observations)
        kept = observations.critical().scores["components"]
        in_thesis = _common(names, SMALL_VARIABLES)
        readings.append([reading, kept, len(names), in_thesis, len(locations)])
    columns = ["Loads vary", "Components", "Variables", "Of them, published", "Locations"]
    results.compare("14 buses", "§5.1", rows)
    results.tabulate("Readings", columns, readings)
    _scree_plot(results, "14 buses (Table 5.2)", shares, SMALL_SHARES)


def _on_118(results: Results, observations: Observations) -> None:
    found, shares = selections(observations), observations.shares()
    scores = found["Threshold"].scores
    places = {name: observations.locations(each.columns) for name, each in found.items()}
    components = [
        Compared("Observations", len(observations.states), 1506),
        Compared("Variables", scores["variables"], 898),
        Compared("Components kept", scores["components"], 11),
        Compared("Variance in them (%)", 100 * scores["variance"], 99.76),
        Compared("Variance in the first (%)", shares[0], LARGE_SHARES[0], "Table 6.3"),
    ]
    for_95 = observations.critical("r-squared", 0.95)
    critical = [
        Compared("Threshold", scores["threshold"], 0.06),
        Compared("Threshold: variables", len(found["Threshold"].columns), VARIABLES),
        Compared("Threshold: R² from them alone (%)", 100 * scores["r_squared"], 87.05),
        Compared("R-squared: variables for 95 %", len(for_95.columns), 214, "§6.4"),
    ]
    for (name, ours), where in zip(places.items(), ("Table 6.5", "Table 6.7"), strict=True):
        theirs = PUBLISHED[name]
        by_chance = len(ours) * len(theirs) / len(observations.grid.buses)
        critical += [
            Compared(f"{name}: locations", len(ours), len(theirs), where),
            Compared(f"{name}: of them, published", _common(ours, theirs), None, where),
            Compared(f"{name}: as many at random would share", by_chance, None, where),
        ]
    first, second = (each.columns for each in found.values())
    shared = 100 * _common(*places.values()) / len(places["Threshold"])
    critical += [
        Compared("Variables in both (%)", 100 * np.isin(first, second).mean(), 63.58, "Table 6.8"),
        Compared("Locations in both (%)", shared, 86.84, "Table 6.8"),
    ]
    results.compare("118 buses: components", "§6.2", components)
    results.compare("118 buses: critical variables and locations", "§6.3", critical)
    _scree_plot(results, "118 buses (Table 6.3)", shares, LARGE_SHARES)
