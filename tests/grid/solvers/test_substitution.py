import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.grid.solvers import substitution
from testbed.grid.solvers.substitution import LuSubstitution


@given(size=st.integers(1, 60), seed=st.integers(0, 1000))
def test_substitution_equals_a_dense_solution_whatever_the_pivoting(size, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.1)
    matrix += 5 * random.permutation(np.eye(size))
    right = random.normal(size=size)
    triangles = LuSubstitution.of(splu(sparse.csc_array(matrix.T)))
    assert triangles.solve(right) == pytest.approx(np.linalg.solve(matrix, right), abs=1e-9)


@pytest.mark.parametrize("name", ["csr_matvec", "csr_matvecs"])
def test_a_kernel_that_does_not_work_in_place_is_not_used(monkeypatch, name):
    from scipy.sparse import _sparsetools

    kernel = getattr(_sparsetools, name)
    monkeypatch.setattr(_sparsetools, name, lambda *a: kernel(*a[:-2], a[-2].copy(), a[-1]))
    monkeypatch.setattr(substitution, "_works_in_place", substitution._works_in_place.__wrapped__)
    matrix = np.random.default_rng(0).normal(size=(8, 8))
    solution = LuSubstitution.of(splu(sparse.csc_array(matrix.T))).solve(np.ones(8))
    assert matrix @ solution == pytest.approx(np.ones(8))
    below, right = sparse.csr_array(np.tril(matrix, -1)), matrix[:, :3].copy()
    solution = substitution.Triangle(below.indptr, below.indices, below.data).substitute(
        right.copy()
    )
    assert solution - below @ solution == pytest.approx(right)
