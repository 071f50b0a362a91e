import csv
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import testbed
from testbed.exchange.registry import DEFAULT_FORMAT
from testbed.results.recording import schemas
from testbed.studies import export
from tests.exchange.exporting.reading import expected_signals, read_record
from tests.support import IDEAL, substation_network


def test_plain_export_writes_every_table(copy, run, cli):
    assert cli("export", copy).status == 0
    sheets = {path.stem: pd.read_csv(path) for path in (copy / "export").iterdir()}
    assert {name: len(rows) for name, rows in sheets.items()} == {
        name: len(run.table(name)) for name in run.tables
    }
    truth = pd.read_csv(copy / "export/truth.csv", float_precision="round_trip")
    assert truth["BUS 14/vm (pu)"].tolist() == run.vm()[14].tolist()
    assert truth["load (MW)"][0] == pytest.approx(259)
    assert sheets["networks"]["BRANCH 2-4/closed at 4"].iloc[[0, -1]].tolist() == [1, 0]
    reported = sheets["settings-pmus-0"].set_index("time")
    assert reported["BRANCH 6-13/closed at 6"].to_dict() == {0: 1, 0.5: 0, 1: 0}
    assert reported["GENERATOR 6/set-point (pu)"][0] == 1.07
    assert reported["BUS 9/shunt B (pu)"][0] == pytest.approx(0.19)


@pytest.mark.parametrize("group", ["pmus-0", "rtus-0"])
def test_csv_has_units_and_is_blank_where_nothing_arrived(run, group):
    export(run, "out")
    sheet, fate = pd.read_csv(f"out/{group}.csv"), np.stack(run.table(group).fate)
    for (station, name, unit), values in expected_signals(run, group).items():
        np.testing.assert_allclose(sheet[f"{station}/{name} ({unit})"], values, rtol=1e-12)
    assert (fate == 2).any()
    assert "nan" not in Path(f"out/{group}.csv").read_text()
    if group == "pmus-0":
        assert {1, 2} < set(fate[:, 0])
        for name in ("frequency (Hz)", "rocof (Hz/s)", "stat", "delay (s)"):
            assert sheet[f"BUS 2/{name}"].isna().tolist() == (fate[:, 0] == 2).tolist()


def test_a_column_that_is_added_to_a_groups_declaration_is_exported(run, monkeypatch):
    def row_of(key, value):
        return lambda row: [value] * len(row[key])

    added = (
        schemas.Column("heat", schemas.FLOATS, "K", "", "device", row_of("fate", 300.0)),
        schemas.Column("age", schemas.FLOATS, "s", "", "channel", row_of("value", 2.0)),
        schemas.Column("round", schemas.INT, "", "", default=7),
    )
    declared = schemas.TableSchema("", *schemas.TABLES["rtus-N"].columns, *added)
    monkeypatch.setitem(schemas.FAMILIES, "rtus-", declared)
    export(run, "out")
    sheet = pd.read_csv("out/rtus-0.csv")
    arrived = sheet["BUS 2/fate"] < 2
    for name, value in (("BUS 2/heat (K)", 300), ("BUS 2/P 2-4 age (s)", 2)):
        assert sheet[name].fillna(0).tolist() == (value * arrived).tolist()
    assert set(sheet["round"]) == {7}


def test_the_command_and_the_function_have_one_default_format(copy, cli):
    assert cli("export", copy, "--json").json["format"] == DEFAULT_FORMAT
    assert export(copy, "out")["format"] == DEFAULT_FORMAT


@pytest.mark.long
def test_units_agree_with_pandapower_on_a_grid_with_switches_and_star_points():
    pp.to_json(net := substation_network(), "yard.json")
    groups = [{"buses": "all", **IDEAL}]
    scenario = {"grid": "yard.json", "duration": 0.1, "pmus": groups, "rtus": groups}
    run = testbed.run(scenario, "run", report=False)
    export(run, "out"), export(run, "out", format="comtrade")
    pp.runpp(net, numba=False)
    pmus, rtus, truth = (pd.read_csv(f"out/{n}.csv").iloc[0] for n in ("pmus-0", "rtus-0", "truth"))
    line, kv = net.res_line, net.res_bus.vm_pu.iloc[8] * 20
    assert pmus["BUS 109/V magnitude (V)"] == pytest.approx(1000 * kv / np.sqrt(3), rel=1e-5)
    assert pmus["BUS 109/V angle (deg)"] == pytest.approx(net.res_bus.va_degree.iloc[8], abs=1e-3)
    assert pmus["BUS 109/I 109-108 magnitude (A)"] == pytest.approx(1e3 * line.i_to_ka[6], rel=1e-4)
    assert pmus["BUS 101/I 101-102/2 magnitude (A)"] == pytest.approx(1e3 * line.i_from_ka[1], 1e-4)
    assert rtus["BUS 109/V (kV)"] == pytest.approx(kv, rel=1e-4)
    assert rtus["BUS 102/Q 103-104 (Mvar)"] == pytest.approx(line.q_from_mvar[2], abs=0.02)
    assert sum(name.startswith("NODE") for name in truth.index) == 2
    assert read_record("out/truth.cfg").frequency == 50
    assert "settings 0" not in pd.read_csv("out/settings-rtus-0.csv")


def test_text_stays_text_and_unknown_tables_come_along(copy):
    texts = ["=1+1", "+x", "-y", "@z", "\t=1", "1-2", 'a, "b"\nc', "1.5 × load"]
    for table in ("notes", "waits"):
        (copy / "tables" / table).mkdir()
    for width in (2, 3):
        notes = {"text": texts, "time": np.arange(8.0), "list": [[1.0] * width] * len(texts)}
        pd.DataFrame(notes).to_parquet(copy / f"tables/notes/00000{width}.parquet")
    pd.DataFrame({"time": [np.nan, 1.0]}).to_parquet(copy / "tables/waits/000001.parquet")
    notices = export(copy, "dated", epoch="2025-03-01")["notices"]
    assert [notice.split("'")[1] for notice in notices] == ["notes", "waits"]
    assert Path("dated/waits.csv").read_text() == 'time,utc\n,\n1,"2025-03-01T00:00:01.000000Z"\n'
    export(copy, "out")
    assert Path("out/notes.csv").read_bytes().startswith(b"\xef\xbb\xbftime,")
    with Path("out/notes.csv").open(encoding="utf-8-sig", newline="") as file:
        head, *rows = csv.reader(file)
    assert head == ["time", "text", "list 0", "list 1", "list 2"]
    assert [row[1] for row in rows[:8]] == [f"'{text}" for text in texts[:6]] + texts[6:]
    assert [row[4] for row in rows] == [""] * 8 + ["1"] * 8
