import json
import sys
from datetime import datetime
from pathlib import Path

import openpyxl
import pandapower.networks
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

from testbed import InputError
from testbed.grid import drawing, load_grid
from tests.grid.samples import voltages
from tests.support import runpp_voltages, substation_network


def sheets_of(net):
    """What pandapower.to_excel() writes, which would need XlsxWriter."""
    return to_dict_of_dfs(net, include_std_types=False, include_empty_tables=False)


def saved(sheets):
    with pd.ExcelWriter("grid.xlsx", engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name)
    return "grid.xlsx"


@pytest.mark.long
def test_a_workbook_keeps_its_solution_and_coordinates():
    net = pandapower.networks.case14()
    grid = load_grid(saved(sheets_of(net)))
    assert abs(voltages(grid) - runpp_voltages(net)).max() < 1e-8
    assert list(drawing.coordinates(grid)[3]) == json.loads(net.bus.geo[3])["coordinates"]


def test_a_workbook_edited_by_hand_reads_as_meant():
    net = substation_network()
    sheets = sheets_of(net)
    loads = sheets.pop("load").astype(object)
    loads.loc[1, "in_service"] = "false "
    sheets["Load"] = loads.reindex([0, None, *loads.index[1:]]).rename(columns={"p_mw": "P_MW"})
    net.load.loc[1, "in_service"] = False
    assert abs(voltages(load_grid(saved(sheets))) - runpp_voltages(net)).max() < 1e-8


@pytest.mark.long
@pytest.mark.parametrize(("rows", "line"), [([1], 3), (slice(None), 2)])
@pytest.mark.parametrize(
    ("column", "cell"),
    [("in_service", "no"), ("p_mw", "1,5"), ("p_mw", True), ("p_mw", datetime(2026, 5, 1))],
)
def test_a_wrong_cell_is_named(column, cell, rows, line):
    sheets = sheets_of(substation_network())
    sheets["load"] = sheets["load"].astype(object)
    sheets["load"].loc[rows, column] = cell
    with pytest.raises(InputError, match=f"line {line}: load.{column}: '{cell}' is not"):
        load_grid(saved(sheets))


def test_a_workbook_cannot_import_a_module(tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    foreign = json.dumps({"_module": "bystander", "_class": "Thing", "_object": "{}"})
    sheets = sheets_of(substation_network())
    sheets["bus"]["geo"] = foreign
    sheets["controller"] = pd.DataFrame({"object": [foreign], "in_service": [True]})
    assert "controllers" in load_grid(saved(sheets)).notices[0]
    assert "bystander" not in sys.modules


def test_other_workbooks_are_refused():
    with pytest.raises(InputError, match="no sheet 'bus'"):
        load_grid(file := saved({"Sheet1": pd.DataFrame({"a": [1]})}))
    Path(file).write_bytes(Path(file).read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable pandapower workbook"):
        load_grid(file)


@pytest.mark.long
def test_an_edit_that_would_read_as_nothing_is_refused():
    sheets = sheets_of(substation_network())
    original = Path(saved({k: v for k, v in sheets.items() if not k.startswith("res_")}))
    for sheet, column, row, typed, words in (
        ("load", None, 0, "Loads", "no sheet 'load'. Is that 'loads'"),
        ("gen", "max_q_mvar", 1, "Q max", "no column 'max_q_mvar'. Is that 'q max'"),
        ("trafo", "tap_pos", 2, "=1+1", "line 2: trafo: the cell .2 has no result"),
        ("trafo", "tap_pos", 2, "#REF!", "has #REF!"),
        ("parameters", "f_hz", 2, None, "f_hz: 'nan' is not a positive number"),
    ):
        cells = (book := openpyxl.load_workbook(original))[sheet]
        if column:
            cells.cell(row, [cell.value for cell in cells[1]].index(column) + 1).value = typed
        else:
            cells.title = typed
        book.save("edited.xlsx")
        with pytest.raises(InputError, match=words):
            load_grid("edited.xlsx")
