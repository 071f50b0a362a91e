import os
import re
import subprocess

import pytest

from testbed.results.report import verdict
from tests.support import tool

SCENARIO = {
    "name": "</title><script>document.title='x'</script>",
    "description": "<img src=x onerror=alert(1)>",
    "duration": 8,
    "events": [{"at": 1, "step": {"to": 1.6}}, {"at": 6, "step": {"to": 3}}],
    "pmus": [{"buses": "optimal", "link": {"loss": 0.05}}],
    "rtus": [{"buses": "all", "period": 1}],
    "estimators": {"scada": "wls", "stream": "linear"},
    "monitors": {"margin": {"method": "loadability", "source": "scada"}},
    "controllers": {"relief": "shed"},
    "expect": {"outcome": "completed"},
}


def markup(run):
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    return page[: page.index("<footer>")]


def test_the_verdict_comes_first_and_users_text_stays_text(simulate):
    page = markup(simulate(**SCENARIO))
    parts = ["collapsed at 6 s", "outcome is collapsed; expected completed", "Timeline", "Shed 5 %"]
    parts += ["<h2>Voltages", "<h2>Monitors", "<h2>Estimation errors", "<h2>Link health"]
    assert sorted(parts, key=page.index) == parts
    assert "<script>document" not in page
    assert "<img" not in page
    assert not re.search(r'(src|href)="(?!data:)', page)


def test_the_verdict_says_who_did_what_and_when(simulate):
    sheds = [{"at": at, "by": "operator", "shed": {"fraction": 0.05}} for at in (1, 1.5, 2)]
    trips = [
        {"at": 2.5, "by": "modbus", "trip": {"branch": branch}}
        for branch in ("2-4", "6-12", "9-14", "10-11")
    ]
    relief = {"method": "shed", "when": "low", "stages": [{"after": 0, "shed": 0.1}]}
    run = simulate(
        duration=3,
        events=[*sheds, *trips],
        rtus=[{"buses": "all", "period": 1}],
        estimators={"scada": "wls"},
        monitors={"low": {"method": "voltage", "low": 1.05}},
        controllers={"relief": relief},
    )
    first = run.table("actions").groupby("source").time.min().map(verdict.seconds)
    assert [point for point in verdict.key_points(run) if " acted " in point] == [
        f"The controller relief acted once, at {first.relief}, to shed 10 % of all loads.",
        f"The operator acted 3 times, from {first.operator}, to shed 5 % of all loads.",
        "The master modbus acted 4 times, from 2.5 s, to trip branch 2-4; to trip branch 6-12; "
        "to trip branch 9-14; and 1 more.",
    ]


@pytest.mark.long
def test_a_browser_draws_every_chart_without_errors(simulate, tmp_path):
    run = simulate(**SCENARIO)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " enable-logging=stderr virtual-time-budget=5000"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " no-sandbox"
    command = [
        tool("chromium"),
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    shown = subprocess.run(
        [*command, (run.folder / "report.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert "CONSOLE" not in shown.stderr
    assert (
        shown.stdout.count('class="chart js-plotly-plot"')
        == markup(run).count('class="chart"')
        == 13
    )
