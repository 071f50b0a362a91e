"""Describes a trained model in sentences, tables and a drawing, for the terminal and reports."""

from __future__ import annotations

from typing import Any

from testbed.errors import listing, name_buses
from testbed.learning import Model
from testbed.learning.tree import Tree
from testbed.results.report.charts import ALARM, FONT, Figure
from testbed.results.report.verdict import Rows, figure

_SETS = {"fit": "Fitted on", "test": "Test", "unseen_outages": "Outages never trained on"}
SITES_SHOWN = 4
"""How many of the best buses are listed for each PMU that could be added."""


class ModelSummary:
    """A model's ``facts`` in sentences, its ``tables`` of scores, and a tree's drawing."""

    def __init__(self, model: Model) -> None:
        self.facts: list[str] = []
        self.tables: list[Rows] = []
        self.tree: Figure | None = None
        try:
            if model.kind in ("tree", "regression-tree"):
                self.tree = _drawn(Tree(model), model.kind == "tree")
                self._add_tree(model.scores, model.kind == "tree")
            else:
                self._add_reduced(model.scores)
        except (LookupError, TypeError, ValueError):
            self.facts, self.tables = ["Its scores are damaged."], []

    def _add_tree(self, scores: dict[str, Any], classifies: bool) -> None:
        low, high = scores["levels"]
        tree = f"{scores['nodes']} nodes, on PMUs at {name_buses(scores['pmus'])}"
        self.facts.append(f"{tree}, for {low:.2f} to {high:.2f} × the base load.")
        columns = {"insecure": "Insecure"}
        if classifies:
            columns |= {"error": "Misclassified", "baseline": "Majority class"}
        else:
            columns |= {"error": "RMSE of the margin", "baseline": "Linear regression"}
        columns |= {"missed": "Insecure but missed", "false_alarms": "Secure but alarmed"}
        self.tables.append(_table(scores, columns))
        rows = [["Added PMU", "Best bus", *["Next"] * (SITES_SHOWN - 1)]]
        for number, ranking in enumerate(scores["additions"], 1):
            sites = [f"{site['bus']}: {_percent(site['error'])}" for site in ranking[:SITES_SHOWN]]
            rows.append([str(number), *sites, *[""] * (SITES_SHOWN - len(sites))])
        if len(rows) > 1:
            self.tables.append(rows)

    def _add_reduced(self, scores: dict[str, Any]) -> None:
        """Describe a model that rests on a few variables: the critical ones, or a network's."""
        if "components" in scores:
            held = f"{_percent(scores['variance'])} of the variance of {scores['variables']}"
            self.facts.append(f"{scores['components']} components hold {held} variables.")
        if "locations" in scores:
            critical, locations = scores["critical"], scores["locations"]
            self.facts.append(f"{len(critical)} are critical: {listing(critical)}.")
            self.facts.append(f"{len(locations)} locations: {listing(locations, 200)}.")
            columns = {"violations": "With a violation", "caught": "Seen at a location"}
            columns |= {"baseline": "At random buses"}
            self.tables.append(_table(scores, columns))
            return
        self.facts.append(f"{len(scores['inputs'])} inputs: {listing(scores['inputs'])}.")
        columns = {"mse": "MSE", "r_squared": "Least R²", "baseline_mse": "Linear MSE"}
        columns |= {"baseline_r_squared": "Linear R²", "flagged": "Flagged"}
        for key, title in (("noisy", "With noise"), ("noise_free", "Its twin without noise")):
            self.tables.append(_table(scores[key], columns, title))


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def _table(scores: dict[str, Any], columns: dict[str, str], title: str = "Set") -> Rows:
    def shown(key: str, value: Any) -> str:
        if key.endswith(("mse", "r_squared")):
            return f"{value:.2g}" if key.endswith("mse") else f"{value:.5f}"
        return figure(value) if key in ("cases", "violations") else _percent(value)

    rows = [
        [label, *(shown(key, scores[name][key]) for key in ("cases", *columns))]
        for name, label in _SETS.items()
        if scores.get(name)
    ]
    return [[title, "Cases", *columns.values()], *rows]


def _drawn(tree: Tree, classifies: bool) -> Figure:
    """Draw a tree as rows of boxes, each as wide as the training cases that reach it."""
    unit = "°" if tree.attributes == "angles" else " Mvar"
    parents, labels = [""] * len(tree.left), []
    for node, value in enumerate(tree.value):
        verdict = f"{100 * value:.0f} % insecure" if classifies else f"margin {100 * value:.1f} %"
        if tree.left[node] >= 0:
            parents[tree.left[node]] = parents[tree.right[node]] = f"n{node}"
            test = f"{tree.names[tree.attribute[node]]} ≤ {tree.split[node]:.4g}{unit}?"
            verdict = f"{test}<br>{verdict}"
        labels.append(verdict)
    shades = [[0, "#eef2f6"], [1, ALARM]]
    drawing = {
        "type": "icicle",
        "ids": [f"n{node}" for node in range(len(labels))],
        "parents": parents,
        "labels": labels,
        "values": tree.cases,
        "branchvalues": "total",
        "sort": False,
        "maxdepth": 7,
        "tiling": {"orientation": "v"},
        "textposition": "middle center",
        "hoverinfo": "label+value",
        "marker": {"colors": tree.value, "colorscale": shades, "reversescale": not classifies},
    }
    margin, font = {"l": 0, "r": 0, "t": 24, "b": 0}, {"family": FONT}
    return {"data": [drawing], "layout": {"height": 440, "margin": margin, "font": font}}
