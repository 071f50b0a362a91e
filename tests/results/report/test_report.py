import os
import re
import subprocess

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
