"""What holds for grid files of every format."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import testbed
from testbed import InputError
from testbed.grid import Dispatch, Network, PowerFlow, drawing, load_grid
from testbed.grid.formats.recognising import MOST_LINES, NotAGrid
from testbed.grid.solvers import power_flow
from tests.grid.samples import NAMES, cdf_file, loaded, m_file, raw_file, reference, voltages
from tests.support import phasors, runpp_voltages, shared_file

TEXTS = {"m": m_file(), "cdf": cdf_file(), "raw": raw_file()}
SOLUTIONS = {
    **{f"case{name}.m": f"case{name}" for name in ("14", "118", "300", "33bw", "_RTS_GMLC")},
    "ieee14cdf.txt": "case14",
    "ieee30cdf.txt": "case_ieee30",
    "ieee118cdf.txt": "case118",
}


@pytest.mark.long
@pytest.mark.parametrize("file", SOLUTIONS)
def test_published_files_give_matpowers_solution(file):
    expected = pd.read_csv(shared_file(f"solutions/{SOLUTIONS[file]}.csv"))
    grid = load_grid(shared_file(f"grids/{file}"))
    assert list(grid.buses) == list(expected.bus)
    assert abs(voltages(grid) - phasors(expected.vm, expected.va)).max() < 1e-8


@pytest.mark.long
@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", " \r\r\n")]
)
def test_a_file_reads_alike_however_it_was_saved(kind, encoding, newline):
    grid = loaded(f"\n{TEXTS[kind]}\n\n".replace("\n", newline), encoding)
    assert (list(grid.buses), grid.bus_names) == ([10, 20, 30, 45], NAMES)
    assert abs(voltages(grid) - reference()).max() < 1e-8


def test_names_in_an_old_code_page_get_a_notice():
    grid = loaded(raw_file().replace("Town", "Malmö"), "cp1252")
    assert any("not UTF-8" in notice and "45" in notice for notice in grid.notices)


def test_blank_columns_of_a_card_are_zeros():
    assert abs(voltages(loaded(cdf_file(zero=""))) - reference()).max() < 1e-8


@pytest.mark.parametrize("kind", TEXTS)
def test_a_truncated_file_names_its_line(kind):
    text = TEXTS[kind]
    end = text.rindex({"m": "]", "cdf": "-999", "raw": "0 / END OF SWITCHED"}[kind])

    @given(st.integers(0, end))
    def check(length):
        with pytest.raises(InputError) as raised:
            loaded(text[:length])
        assert 1 <= raised.value.problems[0].line <= text[:length].count("\n") + 1

    check()


@pytest.mark.parametrize("kind", TEXTS)
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("0.08", "0.o8", "number"), ("0.975", "975.0", "ratio of 975")],
)
def test_a_wrong_value_names_its_line(kind, old, new, words):
    text = TEXTS[kind]
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}: .*{words}"):
        loaded(text.replace(old, new))


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"", "is empty"), (b"\nfrom,to\n1,2\n", "line 2: no grid file starts like 'from,to'")],
)
def test_other_text_is_not_a_grid(content, words):
    Path("grid.raw").write_bytes(content)
    with pytest.raises(NotAGrid, match=words):
        load_grid("grid.raw")


def test_a_pickle_is_never_opened():
    pd.to_pickle({"bus": []}, "grid.p")
    with pytest.raises(InputError, match="pickle"):
        load_grid("grid.p")


def test_files_beyond_the_limits_are_refused():
    with pytest.raises(InputError, match=f"limit of {MOST_LINES} lines"):
        loaded(m_file() + "\n" * MOST_LINES)
    with pytest.raises(InputError, match=r"200001 buses\. The limit is 200000"):
        loaded("mpc.bus = [" + "1;" * 200_001 + "];")


@pytest.mark.parametrize("kind", TEXTS)
def test_pandapower_solves_the_network_alike(kind):
    net = loaded(TEXTS[kind]).source.net
    assert abs(runpp_voltages(net) - reference()).max() < 1e-8


@pytest.mark.long
def test_a_run_on_a_file_trips_a_circuit_by_its_id_and_opens_without_the_file(tmp_path):
    Path("four.raw").write_text(raw_file())
    events = [{"at": 1, "trip": {"branch": "30-10/b2"}}]
    testbed.run({"grid": "four.raw", "duration": 2, "events": events}, tmp_path / "run")
    Path("four.raw").unlink()
    assert not testbed.open_run(tmp_path / "run").summary["errors"]
    grid = load_grid(tmp_path / "run" / "grid.json")
    assert grid.bus_names == NAMES
    assert grid.names.branch_labels[1:3] == ["10-30/A", "10-30/B2"]
    assert abs(voltages(grid) - reference()).max() < 1e-8


def test_the_files_voltages_are_the_start_when_a_flat_one_fails(monkeypatch):
    grid = loaded(raw_file(solved=True))
    useless = np.array([0, np.nan, np.nan, np.nan])
    monkeypatch.setattr(power_flow, "spread_angles", lambda *_: useless)
    state = PowerFlow(grid, q_limits=False).solve(Network(grid), Dispatch.base(grid))
    assert abs(state.voltage - reference()).max() < 1e-6


def test_a_layout_keeps_buses_apart_and_neighbours_near():
    grid = load_grid("ieee118")
    places = drawing.coordinates(grid) @ [1, 1j]
    gaps = abs(places[:, None] - places)
    assert gaps[np.triu_indices(118, 1)].min() > 0.01
    assert gaps[tuple(grid.branches.nodes.T)].mean() < gaps.mean() / 4


def test_a_layout_puts_islands_side_by_side():
    x = drawing.layout(np.array([[0, 1], [1, 2], [3, 4]]), 6)[:, 0]
    assert x[:3].max() < x[3:5].min() <= x[3:5].max() < x[5]
