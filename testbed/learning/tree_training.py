"""Growing and pruning security trees, and choosing their PMUs (Nuqui §4.5, Appendix C)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from devices.emulated import PmuModel
from testbed.errors import InputError
from testbed.grid.arrays import Floats
from testbed.grid.margins.margin import find_margin
from testbed.grid.model import Grid
from testbed.learning.attributes import angle_attributes, var_attributes
from testbed.learning.cases import FIT, PRUNE, TEST, UNSEEN
from testbed.learning.model import Trained
from testbed.learning.security_cases import SecurityCaseMaker, SecurityCases
from testbed.learning.tree import Tree
from testbed.parallel import Progress

MOST_CANDIDATES, MOST_PMUS = 120, 40
SIZES_TRIED, LEAST_LEAF = 24, 5
SCOUT_LEAVES = 60
"""The size of the trees that compare sites for a PMU."""


def train_tree(
    grid: Grid,
    is_regression: bool,
    instruments: PmuModel,
    progress: Progress | None,
    *,
    attributes: str,
    pmus: Sequence[int],
    add: int,
    candidates: Sequence[int] | None,
    cases: int,
    **making: Any,
) -> Trained:
    sites = _sites(grid, attributes, pmus, add, candidates)
    maker = SecurityCaseMaker(grid, grid.nodes([*pmus, *sites]), instruments, **making)
    grower = _Grower(grid, maker.make(cases, progress), attributes, is_regression)
    buses, additions = list(pmus), []
    if add and not buses and attributes == "angles":
        # One PMU makes no angle, so the search starts from the bus that sags first.
        weakest = [bus for bus in find_margin(grid).weakest if bus in sites]
        buses, add = [(weakest or sites)[0]], add - 1
    for _ in range(add):
        ranking = grower.rank_sites(buses, [bus for bus in sites if bus not in buses])
        buses.append(ranking[0]["bus"])
        additions.append(ranking)
    fitted = grower.pruned(buses)
    scores = {"pmus": buses, "levels": list(maker.levels), "nodes": int(fitted.tree_.node_count)}
    scores |= grower.scores(buses, fitted, making["margin"]) | {"additions": additions}
    return scores, {"attributes": attributes, "pmus": buses, **Tree.as_data(fitted)}


def _sites(
    grid: Grid, attributes: str, pmus: Sequence[int], add: int, candidates: Sequence[int] | None
) -> list[int]:
    """Return where a PMU may be added: by default anywhere, or on a large grid at its hubs."""
    units = grid.generators
    plants = np.unique(units.bus[units.machine & (units.setpoint > 0)]).tolist()
    for bus in (*pmus, *(candidates or ())) if attributes == "vars" else ():
        grid.names.generators(bus)
    if candidates is None:
        degree = np.bincount(grid.branches.nodes.ravel(), minlength=grid.size)
        buses = np.array(plants) if attributes == "vars" else grid.buses
        candidates = sorted(
            buses[np.argsort(-degree[grid.nodes(buses)], kind="stable")[:MOST_CANDIDATES]].tolist()
        )
    sites = [bus for bus in candidates if bus not in pmus] * bool(add)
    if not 1 + (attributes == "angles") <= len(pmus) + add <= MOST_PMUS or len(sites) < add:
        cause = f"a tree cannot have {len(pmus) + add} PMUs here"
        raise InputError(cause, f"Give 2 to {MOST_PMUS} in 'pmus' and 'add', with sites enough.")
    return sites


class _Grower:
    """Fits on some curves' cases, chooses on others', and is judged on the rest."""

    def __init__(
        self, grid: Grid, cases: SecurityCases, attributes: str, is_regression: bool
    ) -> None:
        self._grid, self._cases, self._attributes = grid, cases, attributes
        self._is_regression = is_regression
        self._target = cases.margin if is_regression else cases.insecure
        self._fit, self._prune = cases.use == FIT, cases.use == PRUNE
        if (
            np.bincount(cases.use, minlength=3)[:3].min() < 10
            or not 0 < cases.insecure[self._fit].mean() < 1
        ):
            cause = (
                f"{100 * cases.insecure.mean():.0f} % of the {len(cases.use)} cases are insecure"
            )
            raise InputError(
                f"{cause}, which is nothing to learn from", "Change 'levels', 'low' or 'cases'."
            )

    def rank_sites(self, buses: list[int], sites: list[int]) -> list[dict[str, Any]]:
        def error(bus: int) -> float:
            table = self._table([*buses, bus])
            return self._error(self._grown(table, max_leaf_nodes=SCOUT_LEAVES), table)

        errors = Parallel(n_jobs=-1, prefer="threads")(map(delayed(error), sites))
        return [
            {"bus": bus, "error": error} for error, bus in sorted(zip(errors, sites, strict=True))
        ]

    def pruned(self, buses: list[int]) -> Any:
        """Cut the weakest links, as far as the error stays within 2 % of its least."""
        table = self._table(buses)
        path = self._grown(table).cost_complexity_pruning_path(
            table[self._fit], self._target[self._fit]
        )
        places = len(path.ccp_alphas) - np.geomspace(1, len(path.ccp_alphas), SIZES_TRIED).astype(
            int
        )
        alphas = np.unique(np.maximum(path.ccp_alphas[places], 0))[::-1]
        trees = Parallel(n_jobs=-1, prefer="threads")(
            delayed(self._grown)(table, ccp_alpha=a) for a in alphas
        )
        errors = np.array([self._error(tree, table) for tree in trees])
        return trees[int(np.argmax(errors <= 1.02 * errors.min()))]

    def scores(self, buses: list[int], tree: Any, least_margin: float) -> dict[str, Any]:
        table, cases = self._table(buses), self._cases
        said = tree.predict(table)
        if self._is_regression:
            plain = LinearRegression().fit(table[self._fit], cases.margin[self._fit]).predict(table)
        else:
            plain = np.full(len(said), cases.insecure[self._fit].mean() > 0.5)

        def judged(chosen: Any) -> dict[str, Any] | None:
            if not chosen.any():
                return None
            true = (
                cases.margin[chosen] < least_margin
                if self._is_regression
                else cases.insecure[chosen]
            )
            alarm = said[chosen] < least_margin if self._is_regression else said[chosen]
            return {
                "cases": int(chosen.sum()),
                "insecure": float(true.mean()),
                "error": self._distance(said[chosen], self._target[chosen]),
                "baseline": self._distance(plain[chosen], self._target[chosen]),
                "missed": float((~alarm[true]).mean()) if true.any() else None,
                "false_alarms": float(alarm[~true].mean()) if not true.all() else None,
            }

        uses = {"fit": FIT, "test": TEST, "unseen_outages": UNSEEN}
        return {name: judged(cases.use == use) for name, use in uses.items()}

    def _table(self, buses: list[int]) -> Floats:
        columns = np.searchsorted(self._cases.nodes, self._grid.nodes(buses))
        if self._attributes == "vars":
            return var_attributes(self._cases.outflow[:, columns], self._grid.base_mva)
        return angle_attributes(self._cases.voltage[:, columns])

    def _grown(self, table: Floats, **limits: Any) -> Any:
        limits |= {"min_samples_leaf": LEAST_LEAF, "random_state": 0}
        tree = (
            DecisionTreeRegressor(**limits)
            if self._is_regression
            else DecisionTreeClassifier(criterion="entropy", **limits)
        )
        return tree.fit(table[self._fit], self._target[self._fit])

    def _error(self, tree: Any, table: Floats) -> float:
        return self._distance(tree.predict(table[self._prune]), self._target[self._prune])

    def _distance(self, said: Any, true: Any) -> float:
        """Return the RMS error of margins, or the share of classes that are wrong."""
        return float(
            np.sqrt(np.mean((said - true) ** 2)) if self._is_regression else np.mean(said != true)
        )
