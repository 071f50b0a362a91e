from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from testbed.grid import load_grid, solve_base_case
from testbed.grid.solvers.bordered import MOST_BORDERS, BorderedJacobian


@cache
def solved():
    return solve_base_case(load_grid("pegase1354"))


@settings(max_examples=15, deadline=None)
@given(seed=st.integers(0, 1000), counts=st.lists(st.integers(0, MOST_BORDERS), max_size=3))
def test_borders_give_the_step_of_new_factors(seed, counts):
    state, random = solved(), np.random.default_rng(seed)
    grid, at = state.network.grid, (state.network.admittance, state.voltage)
    units, free_angle, first = grid.generators, np.ones(grid.size, bool), np.ones(grid.size, bool)
    free_angle[units.node[units.slack]] = first[units.node[units.slack]] = False
    machines = np.unique(units.node[~units.slack])
    first[machines] = random.random(len(machines)) < 0.2
    kept = BorderedJacobian(grid.pattern, first, free_angle)
    kept.factorise(*at)
    for count in counts:
        free = first.copy()
        free[random.choice(machines[:40], count, replace=False)] ^= True
        kept.set_free(free)
        fresh, mismatch = (
            BorderedJacobian(grid.pattern, free, free_angle),
            random.normal(size=2 * grid.size),
        )
        fresh.factorise(*at)
        assert kept.factorised
        assert kept.solve(mismatch) == pytest.approx(fresh.solve(mismatch), abs=1e-9)
        assert not kept.solve(mismatch)[::2][~free].any()
