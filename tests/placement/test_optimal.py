from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st

from testbed.grid import load_grid
from testbed.placement import optimal_buses
from testbed.placement.channels import assign_channels

PROVEN = {
    "ieee9": 3,
    "ieee14": 4,
    "ieee30": 10,
    "ieee39": 13,
    "ieee57": 17,
    "ieee118": 32,
    "ieee300": 87,
}


@pytest.mark.parametrize(("name", "count"), PROVEN.items())
def test_reaches_the_proven_minimum_and_sees_every_bus(name, count):
    grid = load_grid(name)
    buses = set(optimal_buses(grid))
    assert len(buses) == count
    assert buses.union(*(p for p in grid.branches.buses.tolist() if buses.intersection(p))) == set(
        grid.buses
    )


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), min_size=1, max_size=8),
    st.integers(0, 3),
)
def test_few_channels_reach_as_many_buses_as_a_full_search(candidates, channels):
    device, far = np.array(candidates).T
    chosen = assign_channels(device, far, np.ones(len(far), bool), channels)
    allowed = (np.array(pick) for pick in product([False, True], repeat=len(far)))
    best = max(
        len(set(far[pick])) for pick in allowed if np.bincount(device, pick).max() <= channels
    )
    assert len(set(far[chosen])) == best
    assert np.array_equal(np.bincount(device, chosen), np.minimum(np.bincount(device), channels))
