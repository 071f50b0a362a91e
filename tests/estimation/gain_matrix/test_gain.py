import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse

from testbed.estimation.gain_matrix import gain as module
from testbed.estimation.gain_matrix.gain import Gain


def random_gain(random, nodes):
    """Return a gain matrix, its H in blocks and whole, and the unknowns that are free."""
    pattern = sparse.csr_array(np.r_[np.eye(nodes), random.random((2 * nodes, nodes)) < 0.2])
    entries = random.normal(size=(pattern.nnz, 2, 2))
    entries[:nodes] += 4 * np.eye(2)
    whole = sparse.bsr_array((entries, pattern.indices, pattern.indptr), (6 * nodes, 2 * nodes))
    free = random.random(2 * nodes) < 0.9
    return Gain(pattern.indptr, pattern.indices, nodes), entries, whole.toarray() * free, free


@given(nodes=st.integers(1, 25), seed=st.integers(0, 1000))
def test_amended_factors_and_their_variances_equal_dense_algebra(nodes, seed):
    random = np.random.default_rng(seed)
    gain, entries, h, free = random_gain(random, nodes)
    weight, right = random.uniform(1, 2, len(h)), random.normal(size=2 * nodes)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "MANY_ROWS", 0)
        patch.setattr(module, "FEW", 1)
        for _ in range(3):
            weight = weight.copy()
            weight[random.integers(2 * nodes, len(h), 3)] = 0, 0, 5
            gain.factorise(entries, weight, free)
            inverse = np.linalg.pinv(h.T * weight @ h)
            assert gain.solve(right) == pytest.approx(inverse @ right, abs=1e-9)
    of_unknowns, of_rows = gain.variances()
    assert of_unknowns == pytest.approx(np.diag(inverse), abs=1e-9)
    assert of_rows == pytest.approx(np.diag(h @ inverse @ h.T), abs=1e-9)


def test_drawn_errors_have_the_inverse_for_their_covariance():
    gain, entries, h, free = random_gain(np.random.default_rng(0), 20)
    gain.factorise(entries, np.ones(len(h)), free)
    errors = gain.errors(np.eye(len(free)), np.flatnonzero(free))
    assert errors @ errors.T == pytest.approx(np.linalg.inv(h[:, free].T @ h[:, free]), abs=1e-9)
