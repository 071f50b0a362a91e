"""Grows and prunes security trees, and chooses their PMUs (Nuqui §4.5, Appendix C)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from devices.emulated import PmuModel
from testbed.errors import InputError
from testbed.grid import Grid, find_margin
from testbed.grid.arrays import Floats
from testbed.learning.attributes import angle_attributes, var_attributes
from testbed.learning.cases import FIT, PRUNE, TEST, UNSEEN
from testbed.learning.model import Trained
from testbed.learning.security_cases import SecurityCaseFactory, SecurityCases
from testbed.learning.tree import Tree
from testbed.parallel import Progress

MOST_CANDIDATES = 120
"""The limit on the default sites for a PMU, as a tree is grown to try each of them."""
MOST_PMUS = 40
"""The limit on a tree's PMUs, as the angles between them grow with the square of their number."""
SIZES_TRIED = 24
"""At most this many sizes of a tree are compared when it is pruned."""
LEAST_LEAF = 5
"""A leaf holds at least this many cases, so that it cannot learn a single one."""
TRIAL_LEAVES = 60
"""The leaves of the small trees that are grown to compare sites for a PMU."""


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
    """Train a classification or regression tree. The keywords are keys of ``train``."""
    sites = _sites(grid, attributes, pmus, add, candidates)
    factory = SecurityCaseFactory(grid, grid.nodes([*pmus, *sites]), instruments, **making)
    trainer = _TreeTrainer(grid, factory.make(cases, progress), attributes, is_regression)
    buses, additions = list(pmus), []
    if add and not buses and attributes == "angles":
        # One PMU makes no angle, so the search starts from the bus that sags first.
        weakest = [bus for bus in find_margin(grid).weakest if bus in sites]
        buses, add = [(weakest or sites)[0]], add - 1
    for _ in range(add):
        ranking = trainer.rank_sites(buses, [bus for bus in sites if bus not in buses])
        buses.append(ranking[0]["bus"])
        additions.append(ranking)
    fitted = trainer.pruned(buses)
    scores = {"pmus": buses, "levels": list(factory.levels), "nodes": int(fitted.tree_.node_count)}
    scores |= trainer.scores(buses, fitted, making["margin"]) | {"additions": additions}
    return scores, {"attributes": attributes, "pmus": buses, **Tree.as_data(fitted)}


def _sites(
    grid: Grid, attributes: str, pmus: Sequence[int], add: int, candidates: Sequence[int] | None
) -> list[int]:
    """Return where a PMU may be added: by default anywhere, or on a large grid at its hubs."""
    units = grid.generators
    plants = np.unique(units.bus[units.machine & (units.setpoint > 0)]).tolist()
    for bus in (*pmus, *(candidates or ())) if attributes == "vars" else ():
        grid.names.generators(bus)  # This refuses a bus without a plant.
    if candidates is None:
        degree = np.bincount(grid.branches.nodes.ravel(), minlength=grid.size)
        buses = np.array(plants) if attributes == "vars" else grid.buses
        by_degree = np.argsort(-degree[grid.nodes(buses)], kind="stable")
        candidates = sorted(buses[by_degree[:MOST_CANDIDATES]].tolist())
    sites = [bus for bus in candidates if bus not in pmus] if add else []
    least = 2 if attributes == "angles" else 1
    if not least <= len(pmus) + add <= MOST_PMUS or len(sites) < add:
        cause = f"a tree cannot have {len(pmus) + add} PMUs here"
        raise InputError(cause, f"Give 2 to {MOST_PMUS} in 'pmus' and 'add', with sites enough.")
    return sites


class _TreeTrainer:
    """Grows trees on the fitting cases, chooses among them on the pruning cases, and tests them."""

    def __init__(
        self, grid: Grid, cases: SecurityCases, attributes: str, is_regression: bool
    ) -> None:
        self._grid, self._cases, self._attributes = grid, cases, attributes
        self._is_regression = is_regression
        self._target = cases.margin if is_regression else cases.insecure
        self._fit, self._prune = cases.use == FIT, cases.use == PRUNE
        fewest = np.bincount(cases.use, minlength=3)[[FIT, PRUNE, TEST]].min()
        if fewest < 10 or not 0 < cases.insecure[self._fit].mean() < 1:
            share = f"{100 * cases.insecure.mean():.0f} % of the {len(cases.use)} cases"
            cause = f"{share} are insecure, which is nothing to learn from"
            raise InputError(cause, "Change 'levels', 'low' or 'cases'.")

    def rank_sites(self, buses: list[int], sites: list[int]) -> list[dict[str, Any]]:
        """Return the error with one more PMU at each of the sites, the best site first."""

        def error(bus: int) -> float:
            table = self._table([*buses, bus])
            return self._error(self._grown(table, max_leaf_nodes=TRIAL_LEAVES), table)

        errors = Parallel(n_jobs=-1, prefer="threads")(map(delayed(error), sites))
        ranked = sorted(zip(errors, sites, strict=True))
        return [{"bus": bus, "error": error} for error, bus in ranked]

    def pruned(self, buses: list[int]) -> Any:
        """Return the smallest pruned tree whose error is within 2 % of the least."""
        table = self._table(buses)
        fitting = table[self._fit], self._target[self._fit]
        path = self._grown(table).cost_complexity_pruning_path(*fitting).ccp_alphas
        # The path ends with the smallest tree, and the sizes tried are densest there.
        from_the_end = np.geomspace(1, len(path), SIZES_TRIED).astype(int)
        alphas = np.unique(np.maximum(path[-from_the_end], 0))[::-1]
        calls = (delayed(self._grown)(table, ccp_alpha=alpha) for alpha in alphas)
        trees = Parallel(n_jobs=-1, prefer="threads")(calls)
        errors = np.array([self._error(tree, table) for tree in trees])
        return trees[int(np.argmax(errors <= 1.02 * errors.min()))]

    def scores(self, buses: list[int], tree: Any, least_margin: float) -> dict[str, Any]:
        """Score a tree beside its baseline: a linear regression, or the commoner class."""
        table, cases = self._table(buses), self._cases
        predicted = tree.predict(table)
        if self._is_regression:
            line = LinearRegression().fit(table[self._fit], cases.margin[self._fit])
            baseline = line.predict(table)
            insecure, alarms = cases.margin < least_margin, predicted < least_margin
        else:
            baseline = np.full(len(predicted), cases.insecure[self._fit].mean() > 0.5)
            insecure, alarms = cases.insecure, predicted

        def scored(chosen: Any) -> dict[str, Any] | None:
            if not chosen.any():
                return None
            true, alarm = insecure[chosen], alarms[chosen]
            return {
                "cases": int(chosen.sum()),
                "insecure": float(true.mean()),
                "error": self._distance(predicted[chosen], self._target[chosen]),
                "baseline": self._distance(baseline[chosen], self._target[chosen]),
                "missed": float((~alarm[true]).mean()) if true.any() else None,
                "false_alarms": float(alarm[~true].mean()) if not true.all() else None,
            }

        uses = {"fit": FIT, "test": TEST, "unseen_outages": UNSEEN}
        return {name: scored(cases.use == use) for name, use in uses.items()}

    def _table(self, buses: list[int]) -> Floats:
        columns = np.searchsorted(self._cases.nodes, self._grid.nodes(buses))
        if self._attributes == "vars":
            return var_attributes(self._cases.outflow[:, columns], self._grid.base_mva)
        return angle_attributes(self._cases.voltage[:, columns])

    def _grown(self, table: Floats, **limits: Any) -> Any:
        limits |= {"min_samples_leaf": LEAST_LEAF, "random_state": 0}
        if self._is_regression:
            tree = DecisionTreeRegressor(**limits)
        else:
            tree = DecisionTreeClassifier(criterion="entropy", **limits)
        return tree.fit(table[self._fit], self._target[self._fit])

    def _error(self, tree: Any, table: Floats) -> float:
        return self._distance(tree.predict(table[self._prune]), self._target[self._prune])

    def _distance(self, predicted: Any, true: Any) -> float:
        """Return the RMS error of margins, or the share of classes that are wrong."""
        if self._is_regression:
            return float(np.sqrt(np.mean((predicted - true) ** 2)))
        return float(np.mean(predicted != true))
