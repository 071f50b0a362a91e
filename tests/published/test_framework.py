import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from testbed import InputError
from testbed.published import catalogue
from testbed.published.experiment import Compared, Results
from testbed.published.text import text_tables
from testbed.studies import study


def test_listing_names_every_author_and_loads_no_numerical_library():
    script = (
        "import sys; from testbed.cli import app; app(['study', '--json'], standalone_mode=False);"
        "sys.exit(bool({'numpy', 'scipy', 'pandas', 'sklearn'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    names = [each["name"] for each in json.loads(done.stdout)["experiments"]]
    assert {name.partition("-")[0] for name in names} == set(catalogue.THESES)
    assert len(set(names)) == len(names)


def test_every_experiment_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
    assert [each.name for each in catalogue.experiments() if each.name not in manual] == []


def test_the_command_prints_and_keeps_the_same_figures(cli):
    shown = cli("study", "Doshi-Meters", "--quick", "--out", "kept")
    assert shown.status == 0
    assert "quick run" in shown.out
    assert "quick run" in shown.err
    assert ["2", "channels", "4", "5", "+1", "Table", "5.10"] in map(
        str.split, shown.out.split("\n")
    )
    kept = json.loads(Path("kept/study.json").read_text(encoding="utf-8"))
    assert (kept["format"], kept["quick"]) == (1, True)
    assert "quick run" in Path("kept/report.html").read_text(encoding="utf-8")
    printed = cli("study", "doshi-meters", "--quick", "--json").json
    assert "quick run" in printed.pop("notices")[0]
    assert printed == kept
    assert Path("runs/doshi-meters-001/report.html").exists()


def test_nothing_is_replaced_unasked(cli):
    Path("kept").mkdir()
    Path("kept/study.json").write_text("{}")
    assert "--overwrite" in cli("study", "doshi-meters", "--out", "kept").err
    assert cli("study", "doshi-meters", "--out", "kept", "--overwrite").status == 0
    Path("kept/study.json").unlink()
    Path("kept/report.html").write_text("a run's")
    assert cli("study", "doshi-meters", "--out", "kept", "--overwrite").status == 2
    assert cli("study", "doshi-meters", "--out", "kept/report.html/in").status == 2
    assert Path("kept/report.html").read_text() == "a run's"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nuqui-dept", "Did you mean 'nuqui-depth'?"),
        ("nuqi", "Did you mean 'nuqui'?"),
        ("--quick", "no study is named"),
        ("doshi --seed -1", "not a seed"),
        ("doshi --grid lines.csv", "--grid is for nuqui-depth"),
        ("nuqui-depth --grid absent.csv", "no such file"),
        ("nuqui-phases --grid lines.csv", "line 3"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(cli, arguments, message):
    Path("lines.csv").write_text("from_bus,to_bus\n1,2\n2,x\n")
    result = cli("study", *arguments.split())
    assert result.status == 2
    assert message in result.err
    assert not Path("runs").exists()


def test_progress_rises_to_the_end():
    calls = []
    result = study("doshi-meters", progress=lambda *call: calls.append(call))
    assert calls == sorted(calls)
    assert calls[-1] == (1, 1, "doshi-meters")
    with pytest.raises(InputError, match="no comparison"):
        result.ours("Voltages")


def test_figures_become_plain_data():
    rows = [("a", np.int64(3), 5), ("b", np.nan, 1.5, "Table 2"), ("c", 2e-6, "few")]
    results = Results("")
    results.compare("Counts", "Table 1", [Compared(*row) for row in rows])
    kept = json.loads(json.dumps(vars(results)))
    assert text_tables(kept)[0][1][1:] == [
        ["a", "5", "3", "-2", "Table 1"],
        ["b", "1.5", "–", "–", "Table 2"],
        ["c", "few", "2.00e-06", "–", "Table 1"],
    ]
