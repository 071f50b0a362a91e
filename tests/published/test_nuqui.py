from pathlib import Path

import numpy as np
import pytest

from testbed.estimation import Snapshot, TwoStageEstimator, WlsEstimator
from testbed.estimation.measurements import VM, P
from testbed.grid import State, load_grid
from testbed.grid.solver_choice import base_state
from testbed.published.nuqui import trials
from testbed.studies import study
from tests.support import shared_file


def table(result, place=0):
    return result.summary["experiments"][0]["tables"][place]["rows"]


@pytest.mark.long
def test_depths_on_utility_a_are_the_proven_minima():
    result = study("nuqui-depth", quick=True, grid=shared_file("grids/utility_a_lines.csv"))
    counts = list(result.ours("PMUs on Utility A").values())
    assert counts[:4] == [85, 50, 34, 28]
    his = [row["published"] for row in result.figures if row["comparison"] == "PMUs on Utility A"]
    assert all(counts[depth] < his[depth] < counts[4 + depth] for depth in (1, 2, 3))
    ieee = result.ours("PMUs on the IEEE grids")
    assert [ieee[f"ieee{size}, depth 0"] for size in (14, 30)] == [3, 7]
    for cell in (cell for row in table(result) for cell in row[1:]):
        least, searched = map(int, cell.split("/"))
        assert least <= searched


@pytest.mark.long
def test_without_utility_a_a_public_grid_stands_in():
    result = study("nuqui-phases", quick=True)
    assert "--grid. ieee30 stands in" in result.summary["experiments"][0]["grid"]
    pmus = list(result.ours("PMUs per 100 buses").values())[:6]
    assert pmus == sorted(pmus)
    assert pmus[-1] == pytest.approx(100 * 4 / 30)


def test_another_grid_is_not_taken_for_utility_a():
    name = "a&b.csv"
    Path(name).write_text("from_bus,to_bus\n" + "".join(f"{n},{n + 1}\n" for n in range(1, 20)))
    result = study("nuqui-phases", grid=name)
    # Each PMU on a chain sees three buses, and one may lie between them: five for twenty.
    assert result.ours("PMUs per 100 buses")["Depth 1"] == 25
    result.write("page")
    assert "a&amp;b.csv has 20 buses" in Path("page/report.html").read_text(encoding="utf-8")


def test_annealing_keeps_to_the_links_and_phases_only_grow():
    result = study("nuqui-communication", quick=True)
    rows = table(result)
    assert all(row[2] <= row[1] for row in rows if row[0] == "Everywhere")
    assert {row[4] for row in rows if row[0] != "Everywhere"} == {0}
    assert any(row[4] for row in rows if row[0] == "Everywhere")
    pmus, dark = zip(*[(row[3], row[5]) for row in rows if row[0] == "Phase"], strict=True)
    assert list(pmus) == sorted(pmus, reverse=True)
    assert list(dark) == sorted(dark)
    whole = result.ours("Complete observability, per 100 buses")
    assert round(whole["PMUs"] * 0.14) >= max(3, pmus[0] + (dark[0] > 0))


@pytest.mark.long
def test_more_and_better_pmus_make_better_estimates():
    rows = {name: figures for name, *figures in table(study("nuqui-accuracy", quick=True))}
    assert rows["Partial: class 0.3"][0] > rows["Full: class 0.3"][0]
    for metering in ("Full", "Partial"):
        his = [rows[f"{metering}: class {kind}"] for kind in (0.3, 0.6, 1.2)]
        full = [rows[f"{metering}: class {kind}, full covariance"] for kind in (0.3, 0.6, 1.2)]
        assert his[0][2] > his[1][2] > his[2][2]
        assert full[0][2] > full[1][2] > full[2][2] > 0
        assert full[0][2] > full[0][1] > 0
        assert all(ours[2] > theirs[2] for ours, theirs in zip(full, his, strict=True))


@pytest.mark.parametrize("pmus", [0, 6])
def test_trials_scatter_as_dense_algebra_predicts(pmus):
    grid = load_grid("ieee39")
    truth = base_state(grid)
    metered = trials.metering(grid, 53, 21, np.random.default_rng(1))
    scans = trials.scans(truth, *metered, 80, 1)
    points, currents = scans[0].points, truth.network.currents.toarray()
    assert len(points) == 106 + 21
    frames = trials.frames(truth, np.arange(pmus), "nuqui-0.3", 80, 1) if pmus else [None] * 80

    def weighed(voltage):
        power = voltage[points.node] * (currents @ voltage)[points.row].conj()
        value = np.where(points.kind == P, power.real, power.imag)
        value = np.where(points.kind == VM, abs(voltage[points.node]), value) / scans[0].sigma
        if not pmus:
            return value
        frame = frames[0]
        row, node = frame.points.row, frame.points.node
        turned = np.where(row < 0, voltage[node], (currents @ voltage)[row]) / np.exp(
            1j * np.angle(frame.value)
        )
        return np.r_[value, turned.real / frame.sigma.real, turned.imag / frame.sigma.imag]

    def slopes(function):
        steps = 1e-6 * np.r_[np.eye(39), 1j * np.eye(39)]
        ends = [function(truth.voltage + s) - function(truth.voltage - s) for s in steps]
        return np.transpose(ends) / 2e-6

    of_flows = slopes(lambda voltage: trials.flows(State(truth.network, voltage)).real)
    spread = of_flows @ np.linalg.pinv(slopes(weighed), rcond=1e-8)
    kind = TwoStageEstimator if pmus else WlsEstimator
    snapshots = [Snapshot(truth.network, *pair) for pair in zip(scans, frames, strict=True)]
    found = trials.errors(kind(grid, zero_injection=False, bad_data=False), snapshots, truth)
    assert found[0] == pytest.approx(np.sqrt((spread**2).sum(axis=1).mean()), rel=0.1)


@pytest.mark.long
def test_updating_leaves_the_error_of_the_last_scans_age():
    result = study("nuqui-ramp", quick=True)
    gains = {name: figures for name, *figures in table(result)}
    # On a straight ramp the errors are as the mean times since the start and since the scan.
    ages = np.arange(260)
    assert gains["His set-up"] == pytest.approx([ages.mean() / (ages % 10).mean()] * 3, rel=0.2)
    assert 1 < gains["Equation 5.59 as printed"][0] < gains["His set-up"][0]


@pytest.mark.long
def test_trees_beat_the_majority_class():
    rows = table(study("nuqui-trees", quick=True))
    assert all(wrong < majority for _, _, _, wrong, majority, _, _ in rows)
    five, six, plants = (row[1].split() for row in rows)
    assert six[:5] == five
    assert len(set(six)) == 6
    assert sorted(map(int, plants)) == [1, 2, 3, 6, 8]
