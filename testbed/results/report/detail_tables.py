"""The tables and the remarks in the body of the report, below its verdict."""

from __future__ import annotations

import math
from collections.abc import Iterator

from testbed.errors import listing
from testbed.results.report.verdict import Rows, ScoreColumns, Summary, figure, score_table, seconds
from testbed.results.run_view import RunView

MOST_FAULTS = 200
"""How many injected faults are listed."""
MOST_RANKED = 8
"""How many of the busiest branches, and of the worst links, are listed."""


def _scientific(value: float | None) -> str:
    return "–" if value is None else f"{value:.3g}"


_BIAS_COLUMNS: ScoreColumns = {
    "Mean bias": ("mean", figure),
    "Deviation": ("std", figure),
    "Largest bias": ("max", figure),
    "Worst single error": ("worst", figure),
}
_HEALTH_COLUMNS: ScoreColumns = {
    "Mean iterations": ("iterations_mean", figure),
    "Most": ("iterations_max", figure),
    "Objective / freedom": ("objective_ratio", figure),
    "Worst condition": ("condition_max", _scientific),
    "Least singular value": ("singular_min", _scientific),
}
_DETECTION_COLUMNS: ScoreColumns = {
    "Faults": ("faults", figure),
    "Detected": ("detected", figure),
    "Named": ("named", figure),
    "Estimates in alarm": ("alarms", figure),
    "False": ("false_alarms", figure),
    "Mean delay": ("delay", seconds),
    "Critical points": ("critical", figure),
}


def estimators(summary: Summary) -> dict[str, Rows]:
    """Return the tables that set the estimators side by side."""
    scores = summary["estimators"].items()
    quantities = {"vm": "magnitude (pu)", "va": "angle (°)", "flow": "flow (MVA)"}
    biases = {
        f"{name}, {label}": score[f"{key}_bias"] | {"worst": score[f"{key}_worst"]}
        for name, score in scores
        for key, label in quantities.items()
    }
    detection = {name: s["detection"] | {"critical": len(s["critical"])} for name, s in scores}
    return {
        "biases": score_table("Error of", biases, _BIAS_COLUMNS),
        "health": score_table("Estimator", {n: s["health"] for n, s in scores}, _HEALTH_COLUMNS),
        "detection": score_table("Estimator", detection, _DETECTION_COLUMNS),
    }


def faults(run: RunView) -> Rows:
    """Return what each estimator made of each injected fault."""
    if "detections" not in run.tables:
        return []
    names = list(run.summary["estimators"])
    cells: dict[tuple[float, str], dict[str, str]] = {}
    for row in run.table("detections").itertuples():
        delay = row.detected if math.isnan(row.named) else row.named
        text = row.outcome if math.isnan(delay) else f"{row.outcome} after {seconds(delay)}"
        cells.setdefault((row.start, row.fault), {})[row.estimator] = text
    rows = [
        [f"{seconds(start)}: {fault}", *(found.get(name, "–") for name in names)]
        for (start, fault), found in sorted(cells.items())[:MOST_FAULTS]
    ]
    return [["Fault", *names], *rows]


def doubts(summary: Summary) -> Iterator[str]:
    """Say what the estimators blamed wrongly, and which errors they could not have seen."""
    for name, score in summary["estimators"].items():
        if wrong := score["detection"]["wrongly_named"]:
            yield f"Estimator {name} also blamed {listing(wrong)}."
        if score["critical"]:
            yield f"Estimator {name} cannot see an error in {listing(score['critical'])}."


def busiest_branches(run: RunView) -> Rows:
    if "loadings" not in run.tables:
        return []
    rows = [
        [row.branch, figure(row.rating_mva), f"{row.highest:.0%}", f"{row.final:.0%}"]
        for row in run.table("loadings").nlargest(MOST_RANKED, "highest").itertuples()
    ]
    return [["Branch", "Rating (MVA)", "Highest loading", "At the end"], *rows]


def worst_links(run: RunView) -> Rows:
    if "links" not in run.tables:
        return []
    links = run.table("links")
    unusable = links.late + links.lost + links.silent
    links["share"] = unusable / (unusable + links.on_time)
    worst = links[unusable > 0].sort_values("share", ascending=False, kind="stable")
    rows = [
        [row.device, figure(row.share, "%"), *map(figure, (row.late, row.lost, row.silent))]
        for row in worst.head(MOST_RANKED).itertuples()
    ]
    return [["Worst devices", "Unusable", "Late", "Lost", "Not sent"], *rows] if rows else []
