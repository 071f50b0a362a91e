"""The recipes of docs/architecture.md work as written, each with its one line in a registry."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import IDEAL, ROOT

SCENARIO = {
    "grid": "ieee14",
    "duration": 2,
    "events": [{"at": 1, "bus_trip": {"bus": 14}}],
    "pmus": [{"buses": "all", "rate": 10, **IDEAL}],
    "monitors": {"apart": {"method": "spread", "above": "0.05 pu"}},
}
RECIPE = r"```python\n(# .*?)```\s+Add `(\"\w+\": \"([\w.]+):\w+\")` to `(\w+)` in `(.*?)`"


@pytest.mark.long
def test_the_monitor_and_the_event_run_in_a_copy_of_the_source():
    shutil.copytree(ROOT / "testbed", "testbed")
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    for code, line, module, registry, file in re.findall(RECIPE, page, re.S):
        Path(module.replace(".", "/") + ".py").write_text(code, encoding="utf-8")
        source, opening = Path(file).read_text(encoding="utf-8"), f"\n{registry} = {{"
        Path(file).write_text(source.replace(opening, f"{opening}{line},"), encoding="utf-8")
    Path("trial.yaml").write_text(json.dumps(SCENARIO), encoding="utf-8")
    command = [sys.executable, "-m", "testbed", "run", "trial.yaml", "--json"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([".", str(ROOT)])}
    summary = json.loads(subprocess.check_output(command, env=environment))
    # In MATPOWER's solution, the voltages of this grid lie between 1.01 and 1.09 pu.
    assert summary["monitors"]["apart"]["lowest"] == pytest.approx(0.08, abs=1e-3)
    assert (summary["monitors"]["apart"]["alarms"], summary["errors"]) == (1, 0)
    assert summary["energy_lost_mwh"] == pytest.approx(14.9 / 3600, rel=0.01)
