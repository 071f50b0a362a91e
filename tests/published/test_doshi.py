"""Her small grids allow a full search, with no code of the optimiser's."""

from itertools import combinations

import pytest

from testbed.grid import load_grid
from testbed.published.doshi.printed import WSCC_LINES
from testbed.studies import study
from tests.placement.judge import unseen, unwatched


@pytest.fixture(scope="module")
def result():
    return study("doshi")


def sets(result, title):
    tables = (table for each in result.summary["experiments"] for table in each["tables"])
    return [
        row for table in tables if table["title"] == f"{title}: the sets" for row in table["rows"]
    ]


@pytest.mark.parametrize("grid", ["9 buses", "14 buses", "14 buses, zero injection"])
def test_each_outage_agrees_with_a_full_search(result, grid):
    lines = WSCC_LINES[:-1] if grid == "9 buses" else load_grid("ieee14").branches.buses.tolist()
    buses, title = sorted({bus for line in lines for bus in line}), f"One line out, {grid}"

    def holds(pmus, lost):
        dark = unwatched(buses, lines, dict.fromkeys(pmus), lost)
        if "zero" in grid and len(dark) == 1:
            dark = unseen(buses, lines, dict.fromkeys(pmus), [7], lost_line=lost)
        return not dark

    rows = sets(result, title)
    assert len(rows) == len(lines) - ("zero" in grid)
    for label, hers, ours, verdict in rows:
        lost = list(map(set, lines)).index(set(map(int, label.split()[1].split("-"))))
        hers, ours = ([int(bus) for bus in each.split(",")] for each in (hers, ours))
        assert holds(ours, lost)
        assert len(ours) == result.ours(title)[label]
        assert not any(holds(fewer, lost) for fewer in combinations(buses, len(ours) - 1))
        assert verdict.startswith("misses") != holds(hers, lost)
        assert (verdict == "is minimal") == (holds(hers, lost) and len(hers) == len(ours))


def test_the_known_minima_and_her_known_errors(result):
    counts = result.ours("PMUs")
    assert [counts[label] for label in ("1 channel", "2 channels", "3 channels")] == [7, 5, 4]
    assert (counts["14 buses, integer"], counts["14 buses, integer, zero injection"]) == (4, 3)
    lost = result.ours("Any PMU lost")
    assert (lost["14 buses"], lost["14 buses, zero injection"]) == (9, 7)
    assert "14" in sets(result, "Any PMU lost")[2][3]
    assert {row[0]: row[3] for row in sets(result, "PMUs")}["2 channels"] == "is below the minimum"


def test_every_figure_says_where_it_stands(result):
    assert all(row["where"] and row["published"] for row in result.figures)
