"""Filling in the report's template."""

from __future__ import annotations

from pathlib import Path

from testbed.files.replacing import write_whole
from testbed.files.text import read_text
from testbed.learning.model import load_model
from testbed.results.recording import layout
from testbed.results.report import estimator_tables, verdict
from testbed.results.report.figures import Figures
from testbed.results.report.model_summary import ModelSummary
from testbed.results.report.rendering import render
from testbed.results.run import Run

MOST_LOG_ROWS = 300
WORST_LINKS = BUSIEST_BRANCHES = 8


def write_report(run: Run) -> Path:
    manifest, summary = layout.read_json(run.folder, layout.MANIFEST), run.summary
    figures, log = Figures(run, manifest), run.log
    page = render(
        __package__,
        "report.html",
        summary=summary,
        manifest=manifest,
        has_truth=figures.has_truth,
        headline=verdict.headline(summary),
        tone=verdict.tone(summary),
        findings=[*verdict.findings(summary), *verdict.negative_margins(run)],
        expectations=verdict.expectation_lines(summary),
        errors=log[log.kind == "error"].drop_duplicates("source").itertuples(),
        tables=verdict.score_tables(summary),
        biases=estimator_tables.biases(summary),
        health=estimator_tables.health(summary),
        detection=estimator_tables.detection(summary),
        faults=estimator_tables.faults(run),
        doubts=estimator_tables.doubts(summary),
        blind_spots=verdict.blind_spots(run),
        models=[
            (each["name"], ModelSummary(load_model(run.folder / each["file"])))
            for each in manifest["models"]
        ],
        busiest=_busiest_branches(run),
        worst_links=_worst_links(run),
        log=list(log.head(MOST_LOG_ROWS).itertuples()),
        log_length=len(log),
        figures=figures,
        scenario=read_text(run.folder / layout.SCENARIO, layout.MOST_BYTES),
    )
    path = run.folder / layout.REPORT
    write_whole(path, page)
    return path


def _busiest_branches(run: Run) -> list[list[str]]:
    if "loadings" not in run.tables:
        return []
    busiest = run.table("loadings").nlargest(BUSIEST_BRANCHES, "highest")
    rows = [
        [row.branch, verdict.figure(row.rating_mva), f"{row.highest:.0%}", f"{row.final:.0%}"]
        for row in busiest.itertuples()
    ]
    return [["Branch", "Rating (MVA)", "Highest loading", "At the end"], *rows]


def _worst_links(run: Run) -> list[list[str]]:
    if "links" not in run.tables:
        return []
    links = run.table("links")
    links["bad"] = links.late + links.lost + links.silent
    links["share"] = links.bad / (links.bad + links.on_time)
    worst = links[links.bad > 0].sort_values("share", ascending=False, kind="stable")
    rows = [
        [
            link.device,
            verdict.figure(link.share, "%"),
            *map(verdict.figure, (link.late, link.lost, link.silent)),
        ]
        for link in worst.head(WORST_LINKS).itertuples()
    ]
    return [["Worst devices", "Unusable", "Late", "Lost", "Not sent"], *rows] if rows else []
