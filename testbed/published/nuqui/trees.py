"""Security trees on five PMUs, on one more, and on generators' vars (Nuqui §4.5)."""

from __future__ import annotations

from typing import Any

import numpy as np

from testbed.analysis.training import train
from testbed.grid import load_grid
from testbed.published.experiment import Compared, Results, Series, Setup, series_of

FIVE, SIX, VARS = "Five PMUs", "Six PMUs", "Vars of five plants"
EXISTING = 5
"""How many PMUs he starts with."""
NOTES = (
    "The criterion is his (§4.4), without the plants' own minima. As he trains on power "
    "flows, no instrument errs. Cases have up to two outages, and each load scatters by 3 %.",
    "He chooses the pruning and the sixth PMU on the cases that he scores. We choose on "
    "one set and score on another.",
    "The grids differ, so only the order of the designs can be compared. What makes the "
    "rates differ is not established; a full run shows what transformers and the scatter "
    "of the loads do to ours.",
)


def run(setup: Setup) -> Results:
    grid = load_grid(setup.size("ieee39", "ieee14"))
    branches = np.bincount(grid.branches.nodes.ravel())[grid.node_of_bus]
    hubs = sorted(grid.buses[np.argsort(-branches, kind="stable")[:EXISTING]].tolist())
    common: dict[str, Any] = {"cases": setup.size(10_000, 600), "seed": setup.seed, "pmus": hubs}
    common |= {"ct": "ideal", "pt": "ideal", "noise": 0}
    designs: dict[str, dict[str, Any]] = {
        FIVE: {},
        SIX: {"add": 1},
        VARS: {"attributes": "vars", "pmus": None, "add": EXISTING},
    }
    if not setup.quick:
        designs["Six PMUs, class 0.3 transformers"] = {"add": 1, "ct": "0.3", "pt": "0.3"}
        designs["Six PMUs, all loads in step"] = {"add": 1, "scatter": 0}
    scores = {
        name: train("tree", grid, **(common | designs[name])).scores
        for name in setup.each(list(designs))
    }
    wrong = {name: 100 * each["test"]["error"] for name, each in scores.items()}
    published = [
        (FIVE, FIVE, 18.0, 25),
        (SIX, "Six PMUs, beside his best", 4.8, 33),
        (SIX, "Six PMUs, beside his small tree", 9.0, 13),
        (VARS, VARS, 10.8, 13),
    ]
    rates = [Compared(label, wrong[name], rate) for name, label, rate, _ in published]
    sizes = [Compared(label, scores[name]["nodes"], nodes) for name, label, _, nodes in published]
    (ranking,) = scores[SIX]["additions"]
    errors = [100 * site["error"] for site in ranking]
    sites = Series("On the pruning cases", [site["bus"] for site in ranking], errors)

    grids = (
        f"{grid.name} stands in for his model of over 6000 buses, which is not public. The five "
        "existing PMUs are at the buses with the most branches."
    )
    results = Results(grids, NOTES)
    results.compare("Misclassified (%)", "Table 4-1", rates)
    results.compare("Nodes", "Table 4-1", sizes)
    results.plot("The trees", "", "Misclassified (%)", series_of("Trees", rates), bars=True)
    results.plot("Where the sixth PMU goes", "Bus", "Misclassified (%)", [sites], bars=True)
    _details(results, scores)
    return results


def _details(results: Results, scores: dict[str, dict[str, Any]]) -> None:
    def percent(part: dict[str, Any] | None, key: str) -> float | None:
        return None if part is None or part[key] is None else 100 * part[key]

    rows = [
        [name, " ".join(map(str, each["pmus"])), each["test"]["cases"]]
        + [percent(each["test"], key) for key in ("error", "baseline", "missed")]
        + [percent(each["unseen_outages"], "error")]
        for name, each in scores.items()
    ]
    columns = ["Tree", "PMUs", "Cases", "Wrong", "Majority class", "Missed", "Unseen outages"]
    results.tabulate("Our trees on the test cases, in %", columns, rows)
