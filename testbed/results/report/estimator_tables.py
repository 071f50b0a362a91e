"""The report's tables that set the estimators side by side, each with its header first."""

from __future__ import annotations

import math

from testbed.errors import listing
from testbed.results.report.verdict import Summary, figure, seconds
from testbed.results.run import Run

Rows = list[list[str]]
MOST_FAULTS = 200


def biases(summary: Summary) -> Rows:
    quantities = {"vm": "magnitude (pu)", "va": "angle (°)", "flow": "flow (MVA)"}
    rows = [
        [
            f"{name}, {label}",
            *(figure(score[f"{key}_bias"][index]) for index in ("mean", "std", "max")),
            figure(score[f"{key}_worst"]),
        ]
        for name, score in summary["estimators"].items()
        for key, label in quantities.items()
    ]
    return [["Error of", "Mean bias", "Deviation", "Largest bias", "Worst single error"], *rows]


def health(summary: Summary) -> Rows:
    def power(value: float | None) -> str:
        return "–" if value is None else f"{value:.3g}"

    scores = {name: score["health"] for name, score in summary["estimators"].items()}
    rows = [
        [
            name,
            *(
                figure(score[key])
                for key in ("iterations_mean", "iterations_max", "objective_ratio")
            ),
            *(power(score[key]) for key in ("condition_max", "singular_min")),
        ]
        for name, score in scores.items()
    ]
    header = (
        "Estimator|Mean iterations|Most|Objective / freedom|Worst condition|Least singular value"
    )
    return [header.split("|"), *rows]


def detection(summary: Summary) -> Rows:
    counts = ("faults", "detected", "named", "alarms", "false_alarms")
    rows = [
        [
            name,
            *(figure(score["detection"][key]) for key in counts),
            seconds(score["detection"]["delay"]),
            figure(len(score["critical"])),
        ]
        for name, score in summary["estimators"].items()
    ]
    header = "Estimator|Faults|Detected|Named|Estimates in alarm|False|Mean delay|Critical points"
    return [header.split("|"), *rows]


def faults(run: Run) -> Rows:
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


def doubts(summary: Summary) -> list[str]:
    said = []
    for name, score in summary["estimators"].items():
        if wrong := score["detection"]["wrongly_named"]:
            said.append(f"Estimator {name} also blamed {listing(wrong)}.")
        if score["critical"]:
            said.append(f"Estimator {name} cannot see an error in {listing(score['critical'])}.")
    return said
