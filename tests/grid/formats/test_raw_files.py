import re

import numpy as np
import pytest

from testbed import InputError
from testbed.grid import load_grid
from testbed.grid.solvers.first_guess import STATED
from tests.grid.samples import BRANCH, loaded, raw_file, reference, tables, voltages
from tests.support import phasors, runpp_voltages, shared_file

VERSIONS = range(29, 36)
GNE = "'mine','model',1,45,0,0,0\n1,1,45"


def said(grid):
    return " ".join(grid.notices)


def gap_to_own_voltages(grid):
    ours, theirs = voltages(grid), phasors(*grid.source.net.bus[STATED].to_numpy().T)
    return abs(ours - theirs)[ours != 0].max()


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("v29_powerfactory_9bus", 1e-5),
        ("v30_psse_sample", 3e-4),
        ("v33_ieee14_completed", 3e-5),
        ("v35_psse_sample", 2e-4),
    ],
)
def test_solved_files_return_their_own_voltages(name, tolerance):
    grid = load_grid(shared_file(f"grids/{name}.raw"))
    assert gap_to_own_voltages(grid) < tolerance
    assert abs(runpp_voltages(grid.source.net) - voltages(grid)).max() < 1e-8


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "words"),
    [("v33_nordic44", "bus 5300, by 64.9 MW .* Each has a plant"), ("v33_frankenstein_70", "1005")],
)
def test_files_that_disagree_with_themselves_say_where(name, words):
    grid = load_grid(shared_file(f"grids/{name}.raw"))
    assert gap_to_own_voltages(grid) > 0.01
    assert re.search(f"no solution of it.*{words}", said(grid))


@pytest.mark.long
@pytest.mark.parametrize("version", VERSIONS)
def test_every_version_gives_the_same_grid(version):
    grid = loaded(raw_file(version))
    assert abs(voltages(grid) - reference()).max() < 1e-8
    assert grid.frequency == 50
    assert grid.shunts.installed[2] == pytest.approx(0.18j)
    assert "holds no solution" in said(grid)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_wrong_version_names_a_line_unless_the_layout_is_the_same(version):
    for label in {*range(28, 37)} - {version} - ({32, 33} if version in (32, 33) else set()):
        with pytest.raises(InputError, match=r"line \d+: .*version"):
            loaded(raw_file(version, label=label))


@pytest.mark.long
def test_a_file_that_stops_before_its_motors_says_so():
    text = raw_file().partition("0 / END OF GNE")[0]
    assert f"ends at line {text.count(chr(10))} with no Q" in said(loaded(text))
    with pytest.raises(InputError, match="ends in its GNE data"):
        loaded(text.rstrip() + ", BEGIN GNE DATA")


@pytest.mark.long
def test_stale_reactive_outputs_do_not_make_a_file_unsolved():
    grid = loaded(raw_file(solved=True))
    assert "solution" not in said(grid)
    assert gap_to_own_voltages(grid) < 1e-6


@pytest.mark.long
@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("2,1", "0.003,0.11,100", "224.25,0", "115,0"),
        ("3,1", "0.003,0.11,100", "1,224.25", "0.5,230"),
        ("1,2", "0.0015,0.055,50", "0.975,0", "1,0"),
        ("1,3", f"75000,{np.hypot(0.0015, 0.055)},50", "0.975,0", "1,0"),
    ],
)
def test_a_transformer_is_the_same_in_any_units(codes, impedance, first, second):
    other = f"30,45,0,'1',{codes},1,0,0,2,'',1\n{impedance}\n{first}\n{second}\n"
    text, count = re.subn(r"30,45,0,(?:.*\n){4}", other, raw_file())
    assert count == 1
    assert abs(voltages(loaded(text)) - reference()).max() < 1e-8


@pytest.mark.parametrize(
    ("star", "status", "out"),
    [((0.1, 0.05, 0.2), 1, None), ((0.1, 0, 0.2), 1, None)]
    + [((0.1, -0.01, 0.2), status, out) for status, out in ((2, 1), (3, 2), (4, 0))],
)
def test_three_windings_are_three_branches_to_a_star_point(star, status, out):
    buses, ratios, shifts = (20, 30, 45), (1.02, 0.99, 1.01), (0, 2, -3)
    pairs = ",".join(f"0,{star[n] + star[(n + 1) % 3]:.3f},100" for n in range(3))
    sides = "".join(f"\n{ratio},0,{shift}" for ratio, shift in zip(ratios, shifts, strict=True))
    grid = loaded(raw_file(transformer=f"20,30,45,'T',1,1,1,0,0,2,'',{status}\n{pairs}{sides}"))
    case = tables()
    case["bus"] = np.vstack([case["bus"], [99, 1, 0, 0, 0, 0, 1, 1 / 0.99, -2, 1, 1, 2, 0]])
    legs = [
        [buses[n], 99, 0, star[n] or 1e-6, 0, 0, 0, 0, ratios[n], shifts[n], n != out, -360, 360]
        for n in range(3)
    ]
    case["branch"] = np.array(BRANCH + legs, float)
    assert abs(voltages(grid) - reference(case)[:4]).max() < (1e-8 if all(star) else 1e-5)
    assert len(grid.names.branches("30-45/T")) == 3


def test_a_dc_line_follows_its_set_point_in_a_file_with_no_solution():
    grid = loaded(raw_file(dc="'link',1,10,20,200\n30,1\n45,1"))
    case = tables()
    case["bus"][2:, 2:4] += [[20, 10], [-19.9, 9.95]]
    assert abs(voltages(grid) - reference(case)).max() < 1e-8
    assert "set-points say: DC line link" in said(grid)


def test_a_users_model_is_refused_unless_the_solution_shows_what_it_draws():
    with pytest.raises(InputError, match=r"line \d+: GNE device mine"):
        loaded(raw_file(gne=GNE))
    without_load = raw_file(solved=True, gne=GNE).replace("45,'1',1,1,1,40", "45,'1',0,1,1,40")
    grid = loaded(without_load)
    assert grid.fixed_injection[3] == pytest.approx(-0.4 - 0.1j, abs=1e-5)
    assert "GNE device mine" in said(grid)
