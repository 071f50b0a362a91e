from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from testbed import InputError
from testbed.grid import load_grid
from tests.grid.samples import NAMES, loaded, m_file, reference, tables, voltages

LAST = m_file().count("\n")


@pytest.mark.long
@pytest.mark.parametrize(
    ("statements", "factor"),
    [
        ("define_constants; mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) * 1.5;", 1.5),
        ("k = 2^2, mpc.bus(:, [3 4]) = ...\n mpc.bus(:, [3 4]) ./ sqrt(k);", 0.5),
        ("mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) * 2^(1^2) / 2^2;", 0.5),
        ("mpc.title = 'a; b', mpc.bus(:, [3 4]) = 0;", 0),
        ("mpc.gencost = [2 0 0], mpc.bus(:, [3 4]) = 0;", 0),
        ("baseMVA = 10; bus = [1 2]; other.baseMVA = 5;", 1),
        ("if 0\n mpc.bus(:, 3) = rand(4, 1);\nend", 1),
        ("%{\nmpc.baseMVA = 10;\n%}", 1),
        ("return;\nmpc.baseMVA = 10;", 1),
        ("function mpc = helper\nmpc.baseMVA = 10;", 1),
    ],
)
def test_statements_have_the_effect_that_matlab_gives_them(statements, factor):
    case = tables()
    case["bus"][:, 2:4] *= factor
    assert abs(voltages(loaded(m_file() + statements)) - reference(case)).max() < 1e-8


@pytest.mark.parametrize(
    "statements",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "mpc.branch(2, :) = [];",
        "mpc.bus(mpc.bus(:, 2) == 1, 3) = 0;",
        "k = [1 2] * 2; mpc.bus(2, [3 4]) = k;",
        "mpc.gen = [1 2]';",
        "mpc.baseMVA = 2^3^2;",
        "mpc.baseMVA = (2^3^2);",
        "mpc.baseMVA = 2^-(3)^(2);",
        "system('touch made');",
        "mpc.baseMVA = __import__('os').mkdir('made');",
    ],
)
def test_other_statements_are_refused_and_never_run(statements):
    with pytest.raises(InputError, match=f"line {LAST + 1}: .* cannot be worked out"):
        loaded(m_file() + statements)
    assert not Path("made").exists()


def test_the_oldest_cases_have_plain_variables():
    text = m_file().replace("mpc.", "").replace("mpc =", "[baseMVA, bus, gen, branch] =")
    assert abs(voltages(loaded(text)) - reference()).max() < 1e-8


def test_further_tables_are_refused_or_listed():
    with pytest.raises(InputError, match=f"line {LAST + 1}: the table 'busdc' holds a DC grid"):
        loaded(m_file() + "mpc.busdc = [1 1 0];")
    notices = loaded(m_file() + "mpc.storage = [1 2]; mpc.bus3p = [];").notices
    assert notices == ("These fields are not read: storage.",)


def test_a_dc_line_is_two_injections_with_its_loss():
    grid = loaded(m_file() + "mpc.dcline = [30 45 1 20 0 -3 2 1 1 0 99 -9 9 -9 9 1 0.05];")
    case = tables()
    case["bus"][2:, 2:4] += [[20, 3], [-18, -2]]
    assert abs(voltages(grid) - reference(case)).max() < 1e-8
    assert "DC 30-45" in grid.notices[0]


@pytest.mark.parametrize("as_struct", [True, False])
def test_a_mat_file_is_read_as_a_struct_or_as_variables(as_struct):
    case = tables() | {"bus_name": np.array(NAMES, object), "version": "2"}
    savemat("grid.mat", {"anything": case} if as_struct else case, do_compression=as_struct)
    grid = load_grid("grid.mat")
    assert (grid.bus_names, grid.notices) == (NAMES, ())
    assert abs(voltages(grid) - reference()).max() < 1e-8


def test_a_mat_file_that_is_cut_short_or_holds_no_case_is_refused():
    savemat("grid.mat", {"mpc": tables()})
    Path("grid.mat").write_bytes(Path("grid.mat").read_bytes()[:600])
    with pytest.raises(InputError, match="MAT-file cannot be read"):
        load_grid("grid.mat")
    savemat("grid.mat", {"x": np.eye(2)})
    with pytest.raises(InputError, match="no 'baseMVA'"):
        load_grid("grid.mat")


def test_a_small_grid_on_a_large_base_is_solved_as_closely():
    statements = """
        mpc.baseMVA = 1e6;
        mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) * 1e4;
        mpc.branch(:, 5) = mpc.branch(:, 5) / 1e4;
    """
    assert abs(voltages(loaded(m_file() + statements)) - reference()).max() < 1e-7


def test_a_mat_file_that_could_be_misread_is_refused():
    case = tables()
    for content, version, words in (
        ({"before": case, "after": case}, "5", "several cases: before, after"),
        ({"mpc": case | {"bus": case["bus"] + 1j}}, "5", "must be real"),
        (case, "4", "of version 4"),
    ):
        savemat("grid.mat", content, format=version)
        with pytest.raises(InputError, match=words):
            load_grid("grid.mat")
