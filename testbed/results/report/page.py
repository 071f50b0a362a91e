"""Writes report.html, one file that needs no network."""

from __future__ import annotations

from pathlib import Path

from testbed.files.replacing import write_whole
from testbed.files.text import read_text
from testbed.learning.model import load_model
from testbed.results.recording import layout
from testbed.results.report import detail_tables, verdict
from testbed.results.report.model_summary import ModelSummary
from testbed.results.report.rendering import render
from testbed.results.report.run_charts import RunCharts
from testbed.results.run_view import RunView

MOST_LOG_ROWS = 300
"""How many entries of the log the report lists."""


def write_report(run: RunView) -> Path:
    manifest, summary = layout.read_json(run.folder, layout.MANIFEST), run.summary
    figures, log = RunCharts(run, manifest), run.log
    page = render(
        __package__,
        "report.html",
        **verdict.in_brief(run),
        manifest=manifest,
        has_truth=figures.has_truth,
        errors=log[log.kind == "error"].drop_duplicates("source").itertuples(),
        **detail_tables.estimators(summary),
        faults=detail_tables.faults(run),
        doubts=detail_tables.doubts(summary),
        blind_spots=verdict.blind_spots(run),
        models=[
            (each["name"], ModelSummary(load_model(run.folder / each["file"])))
            for each in manifest["models"]
        ],
        busiest=detail_tables.busiest_branches(run),
        worst_links=detail_tables.worst_links(run),
        log=list(log.head(MOST_LOG_ROWS).itertuples()),
        log_length=len(log),
        figures=figures,
        scenario=read_text(run.folder / layout.SCENARIO, layout.MOST_BYTES),
    )
    write_whole(path := run.folder / layout.REPORT, page)
    return path
