"""A trained model in words, tables and a drawing, for the terminal and for reports."""

from __future__ import annotations

from typing import Any

from testbed.errors import listing, name_buses
from testbed.learning.model import Model
from testbed.learning.tree import Tree
from testbed.results.report.charts import Figure
from testbed.results.report.verdict import Rows, figure

_SETS = {"fit": "Fitted on", "test": "Test", "unseen_outages": "Outages never trained on"}
SITES_SHOWN = 4


class ModelSummary:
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
        self.facts.append(
            f"{scores['nodes']} nodes, on PMUs at {name_buses(scores['pmus'])}, "
            f"for {low:.2f} to {high:.2f} × the base load."
        )
        error, baseline = (
            ("Misclassified", "Majority class")
            if classifies
            else ("RMSE of the margin", "Linear regression")
        )
        columns = {"insecure": "Insecure", "error": error, "baseline": baseline}
        columns |= {"missed": "Insecure but missed", "false_alarms": "Secure but alarmed"}
        self.tables.append(_table(scores, columns))
        rows = [
            [
                str(number),
                *(f"{site['bus']}: {_percent(site['error'])}" for site in ranking[:SITES_SHOWN]),
            ]
            for number, ranking in enumerate(scores["additions"], 1)
        ]
        if rows:
            header = ["Added PMU", "Best bus", *["Next"] * (SITES_SHOWN - 1)]
            self.tables.append([header, *(row + [""] * (len(header) - len(row)) for row in rows)])

    def _add_reduced(self, scores: dict[str, Any]) -> None:
        if "components" in scores:
            self.facts.append(
                f"{scores['components']} components hold {_percent(scores['variance'])} of the "
                f"variance of {scores['variables']} variables."
            )
        if "locations" in scores:
            self.facts.append(
                f"{len(scores['critical'])} are critical: {listing(scores['critical'])}."
            )
            self.facts.append(
                f"{len(scores['locations'])} locations: {listing(scores['locations'], 200)}."
            )
            columns = {
                "violations": "With a violation",
                "caught": "Seen at a location",
                "baseline": "At random buses",
            }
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
    unit, parents, labels = (
        "°" if tree.attributes == "angles" else " Mvar",
        [""] * len(tree.left),
        [],
    )
    for node, value in enumerate(tree.value):
        verdict = f"{100 * value:.0f} % insecure" if classifies else f"margin {100 * value:.1f} %"
        if tree.left[node] >= 0:
            parents[tree.left[node]] = parents[tree.right[node]] = f"n{node}"
            verdict = (
                f"{tree.names[tree.attribute[node]]} ≤ {tree.split[node]:.4g}{unit}?<br>{verdict}"
            )
        labels.append(verdict)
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
        "marker": {
            "colors": tree.value,
            "colorscale": [[0, "#eef2f6"], [1, "#c0392b"]],
            "reversescale": not classifies,
        },
    }
    layout = {
        "height": 440,
        "margin": {"l": 0, "r": 0, "t": 24, "b": 0},
        "font": {"family": "system-ui, sans-serif"},
    }
    return {"data": [drawing], "layout": layout}
