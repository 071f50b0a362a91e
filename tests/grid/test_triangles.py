import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu

from testbed.grid.triangles import Triangles, _kernel_in_place


@given(size=st.integers(1, 60), seed=st.integers(0, 1000))
def test_substitution_equals_a_dense_solution_whatever_the_pivoting(size, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.1)
    matrix += 5 * random.permutation(np.eye(size))
    right = random.normal(size=size)
    triangles = Triangles.of(splu(sparse.csc_array(matrix.T)))
    assert triangles.solve(right) == pytest.approx(np.linalg.solve(matrix, right), abs=1e-9)


def test_a_kernel_that_does_not_work_in_place_is_not_used(monkeypatch):
    from scipy.sparse import _sparsetools

    kernel = _sparsetools.csr_matvec
    monkeypatch.setattr(_sparsetools, "csr_matvec", lambda *a: kernel(*a[:5], a[5].copy(), a[6]))
    monkeypatch.setattr("testbed.grid.triangles._kernel_in_place", _kernel_in_place.__wrapped__)
    matrix = np.random.default_rng(0).normal(size=(8, 8))
    assert Triangles.of(splu(sparse.csc_array(matrix))) is None
